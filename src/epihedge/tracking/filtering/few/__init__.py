"""Follow whole people while few are infected, which a Gaussian on logarithms cannot.

`handover` says when, and `particle_filter` does it. docs/small-outbreaks.md has the method.
"""
