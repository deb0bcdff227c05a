"""Runs a protocol's class on nodes: the same in ns-3, on Linux, and on an ideal air."""
