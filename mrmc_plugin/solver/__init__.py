"""Pure functions from a network to a scheme."""
