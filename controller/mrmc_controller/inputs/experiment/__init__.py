"""The settings of an experiment, as its file gives them."""
