"""Shows results: in a report, and in a terminal or a notebook."""
