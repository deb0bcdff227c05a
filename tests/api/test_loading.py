"""Heavy libraries are loaded only when they are needed."""

import subprocess
import sys

import pytest

HEAVY = {"numba", "matplotlib", "pandas"}
RUN = "result = mrmc.run(nx.path_graph({}), algorithms={}, broadcasts=1); print(result)"


@pytest.mark.parametrize(
    ("program", "needed"),
    [
        ("pass", set()),
        (RUN.format(4, ["mcsp", "flooding"]), set()),
        (RUN.format(40, ["auto", "mcsp"]), {"numba"}),
        (RUN.format(4, ["mcsp"]) + "; result.to_pandas()", {"pandas"}),
        (RUN.format(4, ["mcsp"]) + "; result.plot()", {"matplotlib"}),
    ],
)
def test_a_program_loads_only_what_it_uses(program, needed):
    code = f"import sys, mrmc, networkx as nx; {program}; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert HEAVY & set(done.stdout.splitlines()[-1].split()) == needed
