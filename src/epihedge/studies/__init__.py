"""Studies made of many plans: comparisons, sweeps and the paper's experiments."""
