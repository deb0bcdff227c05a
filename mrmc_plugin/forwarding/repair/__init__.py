"""Repair on demand: a node that has missed a broadcast asks a neighbour. See docs/repair.md."""
