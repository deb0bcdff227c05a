"""Sweeps over experiments, and the results file that keeps them."""
