from contextlib import closing

import pytest
from support.networks import drawn
from support.testbeds import LoopbackTestbed

KITE = "s>ab a>sbz b>sa z>a"  # only "a" leads on to "z"


@pytest.fixture
def kite(tmp_path):
    with closing(LoopbackTestbed(tmp_path, drawn(KITE))) as testbed:
        yield testbed
