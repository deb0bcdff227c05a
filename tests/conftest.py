from hypothesis import HealthCheck, settings

# Seeded, and with no deadline: the first example may have to compile the solver.
settings.register_profile(
    "mrmc",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("mrmc")
