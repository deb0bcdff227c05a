"""Experiments: their settings, how they run, and the figures that they yield."""
