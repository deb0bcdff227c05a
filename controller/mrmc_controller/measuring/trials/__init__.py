"""Runs each algorithm of an experiment in its world."""
