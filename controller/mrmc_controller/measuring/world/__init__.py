"""Builds the world of an experiment: a scenario of ours, a user's program, or a testbed."""
