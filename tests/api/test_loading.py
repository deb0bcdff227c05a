"""Heavy libraries are loaded only when they are needed."""

import subprocess
import sys

STEPS = {
    "import mrmc, networkx as nx": "",
    "result = mrmc.run(nx.path_graph(4), algorithms=['mcsp'], broadcasts=1); str(result)": "",
    "mrmc.run(nx.path_graph(40), algorithms=['auto'], broadcasts=1)": "numba",
    "result.to_pandas()": "numba pandas",
    "result.plot()": "matplotlib numba pandas",
}
SHOW = "print(*sorted({'numba', 'matplotlib', 'pandas'} & sys.modules.keys()))"


def test_a_program_loads_only_what_it_has_used():
    program = "\n".join(["import sys", *(f"{step}\n{SHOW}" for step in STEPS)])
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.splitlines() == list(STEPS.values()), done.stderr
