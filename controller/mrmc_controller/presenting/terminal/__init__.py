"""What a user sees of a run, a solution or a sweep, in a terminal or a notebook."""
