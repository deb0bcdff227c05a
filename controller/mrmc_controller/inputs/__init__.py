"""What users give: an experiment's settings, and their files."""
