"""Relay rules, by which each node decides alone. The solver and both agents run this same code.

A rule is a function from a Neighbourhood and the Copies heard so far to a list of channels, one for
each frame. It runs after a random back-off. If it returns None, the next copy starts another.
"""
