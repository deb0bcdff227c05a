"""A node's side of control: surveys, reports, plans and grafts. docs/control.md tells the story."""
