"""An input past each limit is refused, within a gigabyte. benchmarks/reading.py times them."""

import gzip

import pytest

from benchmarks.reading import OVERSIZED, refusal

SLOW = "nodes in YAML", "nodes in TOML", "nodes in GraphML", "nodes in a table of links"


@pytest.mark.parametrize(
    "name", [pytest.param(one, marks=pytest.mark.slow if one in SLOW else ()) for one in OVERSIZED]
)
def test_an_input_past_a_limit_is_refused(tmp_path, name):
    (file := tmp_path / "network").write_bytes(gzip.compress(OVERSIZED[name]().encode(), 1))
    done = refusal(file)
    assert done.returncode == 2, done.stderr[-500:]
    assert "which is the limit" in done.stderr
