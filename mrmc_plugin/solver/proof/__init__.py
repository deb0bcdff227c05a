"""Branch and cut: proves lower bounds, and in the end the optimum."""
