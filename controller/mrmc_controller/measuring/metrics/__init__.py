"""Computes the figures of a run from what the agents counted."""
