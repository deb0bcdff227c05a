"""Measures the links for the experiment alone, from all that the agents have counted.

It explains misses and chooses the ladders. No planner ever sees what it finds.
"""
