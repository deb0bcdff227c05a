"""An input past each limit is refused, within a gigabyte. benchmarks/reading.py times them."""

import gzip

import pytest

from benchmarks.reading import OVERSIZED, refusal


@pytest.mark.parametrize("name", OVERSIZED)
def test_an_input_past_a_limit_is_refused(tmp_path, name):
    (file := tmp_path / "network").write_bytes(gzip.compress(OVERSIZED[name]().encode(), 1))
    done = refusal(file)
    assert done.returncode == 2, done.stderr[-500:]
    assert "which is the limit" in done.stderr
