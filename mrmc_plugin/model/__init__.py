"""Networks, schemes and tables. Nothing here imports the solver, a socket or ns-3."""
