from contextlib import closing

import pytest
from support.networks import drawn
from support.testbeds import LoopbackTestbed

from benchmarks.faults.forking import AGENT_MODULES, FORK_SERVER

collect_ignore = ["wifi_node.py"]  # a program, which looking for doctests would run
FORK_SERVER.set_forkserver_preload(
    [*AGENT_MODULES, "mrmc_controller.service.server", "benchmarks.faults.warm_solver"]
)

KITE = "s>ab a>sbz b>sa z>a"  # only "a" leads on to "z"


@pytest.fixture
def kite(tmp_path):
    with closing(LoopbackTestbed(tmp_path, drawn(KITE))) as testbed:
        yield testbed
