"""An input past each limit is refused, within a gigabyte. benchmarks/reading.py times them."""

import gzip

import pytest
from support.commands import mrmc

from benchmarks.reading import OVERSIZED, refusal

SLOW = (
    "nodes in YAML",
    "nodes in TOML",
    "nodes in GraphML",
    "nodes in a table of links",
    "empty rows",
    "cells in one row",
    "empty rows above a table",
)


@pytest.mark.parametrize(
    "name", [pytest.param(one, marks=pytest.mark.slow if one in SLOW else ()) for one in OVERSIZED]
)
def test_an_input_past_a_limit_is_refused(tmp_path, name):
    (file := tmp_path / "network").write_bytes(gzip.compress(OVERSIZED[name]().encode(), 1))
    done = refusal(file)
    assert done.returncode == 2, done.stderr[-500:]
    assert "which is the limit" in done.stderr


@pytest.mark.parametrize(
    "words",
    [
        ("run", "--set", "network.nodes=1000000", "--set", "network.side=12000"),
        ("generate", "--nodes", "1000000"),
    ],
)
def test_a_network_past_a_limit_is_not_drawn(words):
    done = mrmc(*words)
    assert done.returncode == 2
    assert "which is the limit" in done.stderr
