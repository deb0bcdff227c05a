"""The algorithms by which each node decides alone. The solver and both agents run this same code.

Each is a protocol, or a relay rule that `rule_protocol.py` makes one. A rule is a function from a
Neighbourhood and the Copies heard so far to a list of channels, one for each frame.
"""
