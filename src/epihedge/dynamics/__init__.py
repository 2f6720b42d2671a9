"""Compartments and flows, observations, actions, and the kernels that are derived from them."""
