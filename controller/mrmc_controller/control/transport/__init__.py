"""Carries requests to the agents: the socket, the agents on it, and the simulator's process."""
