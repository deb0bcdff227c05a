"""Networks that are small, yet hard: python -m benchmarks.hard_cases [PART ...]"""

import itertools
import random
import sys
from statistics import fmean

import networkx as nx
import numpy as np

from benchmarks.tables import heading, row
from mrmc_plugin import Network, solve
from mrmc_plugin.solver.lossy.model import MAX_COPIES
from mrmc_plugin.solver.lossy.reliability import Reliability

SEEDS = range(1000, 1100)


def grids() -> None:
    heading("bmmn on grids up to 20 by 20", "costs", "grids", "mean time", "slowest", "its size")
    sizes = [(side, side) for side in range(2, 21)] + [(side, 20) for side in range(1, 20, 2)]
    for costs in ("unit", "random"):
        times_s = {}
        for size in sizes:
            graph, rng = nx.grid_2d_graph(*size), random.Random(str(size))
            for node in graph if costs == "random" else ():
                graph.nodes[node]["cost"] = rng.uniform(0.1, 10)
            times_s[size] = solve(graph, (0, 0), "bmmn").solve_seconds
        slowest = max(times_s, key=times_s.__getitem__)
        row(
            costs,
            len(sizes),
            f"{fmean(times_s.values()):.1f} s",
            f"{times_s[slowest]:.1f} s",
            slowest,
        )


def small_lossy_network(seed: int) -> tuple[Network, float]:
    """Five to eight nodes that the first can all reach, and a target."""
    rng = random.Random(seed)
    count, target = rng.randint(5, 8), rng.choice([0.8, 0.9, 0.95, 0.99])
    while True:
        channels = [rng.choice([[1], [1], [2], [1, 2]]) for _ in range(count)]
        costs = [1 if seed % 2 else rng.uniform(0.5, 2) for _ in channels]
        nodes = [{"id": str(v), "channels": channels[v], "cost": costs[v]} for v in range(count)]
        links = [
            {"source": str(u), "target": str(v), "channel": c, "delivery": rng.uniform(0.5, 1)}
            for u, v in itertools.permutations(range(count), 2)
            for c in channels[u]
            if c in channels[v] and rng.random() < 0.6
        ]
        network = Network.from_dict({"nodes": nodes, "links": links})
        if network.reached(0).all():
            return network, target


def optimum_by_brute_force(network: Network, target: float, known: float) -> float:
    """Return the least cost that meets the target, by trying all numbers of copies per radio."""
    reliability, price = Reliability(network, 0), network.radios.cost
    copies, max_missed = np.zeros(len(price), np.int32), (1 - target) * (len(network.nodes) - 1)

    def best_from(radio: int, cost: float, best: float) -> float:
        copies[radio:] = np.clip((best - cost - 1e-9) // price[radio:], 0, MAX_COPIES)
        if cost >= best or reliability.missed(copies).sum() > max_missed:
            return best
        if radio == len(price):
            return cost
        for count in range(copies[radio] + 1):
            copies[radio] = count
            best = best_from(radio + 1, cost + count * price[radio], best)
        return best

    return best_from(0, 0, known)


def excess_over_optimum(seed: int) -> float:
    network, target = small_lossy_network(seed)
    solution = solve(network, "0", coverage_target=target)
    assert solution.target_met
    return solution.cost / optimum_by_brute_force(network, target, solution.cost) - 1


def small_lossy() -> None:
    heading("Coverage targets, against brute force", "networks", "optimal", "mean excess", "worst")
    excess = list(map(excess_over_optimum, SEEDS))
    row(
        len(excess), sum(one < 1e-9 for one in excess), f"{fmean(excess):.2%}", f"{max(excess):.1%}"
    )


PARTS = {part.__name__: part for part in (grids, small_lossy)}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
