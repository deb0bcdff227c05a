"""The results file: what is kept of each run, what it depended on, and older formats."""
