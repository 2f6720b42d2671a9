"""Grids of any dimension, and the rows of a model on one."""
