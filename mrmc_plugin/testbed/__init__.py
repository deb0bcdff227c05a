"""The agent for a Linux node. It imports pyzmq and pydantic, and nothing heavy."""
