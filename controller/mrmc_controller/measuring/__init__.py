"""Measures an experiment: builds its world, runs its trials, and computes their figures."""
