"""Real agents on a sparse network whose links lose a tenth of their frames, in bursts of 200 ms.

python -m benchmarks.bursts [SECONDS] [SEED]

It needs root, for network namespaces.
"""

import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np

from benchmarks.faults.bursts import Bursts
from benchmarks.faults.lab import Lab
from benchmarks.tables import heading, row
from mrmc_plugin import Network, from_networkx

LOST_SHARE = 0.1
BURST_S = 0.2
WARM_UP_S = 10.0
TIME_TO_ARRIVE_S = 3.0


class Delivery(NamedTuple):
    """What the applications received, and what the bridges counted."""

    coverage: float
    frames: float  # per broadcast, of any kind, probes included
    latency_p99_s: float
    duplicates: int


def sparse_network() -> Network:
    """Return a ring of six nodes, with a tail of two on its far side."""
    graph = nx.cycle_graph(6)
    nx.add_path(graph, [3, 6, 7])
    return from_networkx(nx.relabel_nodes(graph, str))


def measure(lab: Lab, duration_s: float, seed: int, warm_up_s: float = WARM_UP_S) -> Delivery:
    """Let the lab's stream of broadcasts meet bursts, and measure it once the plan has adapted."""
    with closing(Bursts(lab, lab.network, LOST_SHARE, BURST_S, seed)):
        time.sleep(warm_up_s)
        frames_before = sum(lab.frames_sent().values())
        first = len(lab.traffic.sent_s)
        time.sleep(duration_s)
        frames = sum(lab.frames_sent().values()) - frames_before
        numbers = range(first, len(lab.traffic.sent_s))
        time.sleep(TIME_TO_ARRIVE_S)
    arrivals_s = dict(lab.traffic.arrivals_s)
    measured = {key: times_s for key, times_s in arrivals_s.items() if key[1] in numbers}
    delays_s = [
        times_s[0] - lab.traffic.sent_s[number] for (_, number), times_s in measured.items()
    ]
    return Delivery(
        coverage=len(measured) / (len(numbers) * (len(lab.network.nodes) - 1)),
        frames=frames / len(numbers),
        latency_p99_s=float(np.percentile(delays_s, 99)),
        duplicates=sum(len(times_s) - 1 for times_s in arrivals_s.values()),
    )


def main(duration_s: float = 60, seed: int = 101) -> None:
    heading("Losses in bursts", "coverage", "frames", "p99 latency", "duplicates")
    with (
        tempfile.TemporaryDirectory() as folder,
        Lab(sparse_network(), Path(folder), "", {}) as lab,
    ):
        found = measure(lab, duration_s, seed)
    latency = f"{1000 * found.latency_p99_s:.0f} ms"
    row(f"{found.coverage:.2%}", f"{found.frames:.1f}", latency, found.duplicates)


if __name__ == "__main__":
    main(*(kind(word) for kind, word in zip((float, int), sys.argv[1:], strict=False)))
