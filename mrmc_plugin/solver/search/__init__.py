"""Local search: finds cheap schemes, and proves nothing."""
