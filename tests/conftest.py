import gc
import os

import pytest
from hypothesis import HealthCheck, settings

# As the command sets them, for the runs that tests make in their own process.
gc.set_threshold(100_000)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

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


@pytest.fixture
def no_pictures(monkeypatch):
    """Leave the charts out of any report, as they take seconds to draw."""
    monkeypatch.setattr("mrmc_controller.presenting.report.page.pictures_of", lambda *_: [])
