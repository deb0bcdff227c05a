"""Lean plans, whose losses are repaired on demand. docs/repair.md describes the method."""
