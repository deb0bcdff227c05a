"""The algorithms of the paper. docs/paper.md maps its sections to these modules."""
