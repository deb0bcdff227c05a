"""Estimates the links from the agents' reports, their history and the nodes' movement."""
