"""Repeats an experiment over a grid of settings and many seeds."""
