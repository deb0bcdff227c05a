"""The control loop, which is the same for a simulation and for a testbed."""
