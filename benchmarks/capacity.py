"""How `auto` and `mcsp` fare in ns-3 at half the load that flooding can carry.

python -m benchmarks.capacity [SEED ...]
"""

import logging
import sys
from functools import partial

from benchmarks.tables import heading, row
from mrmc_controller import run

NETWORKS = {
    "30 nodes, five channels": {"nodes": 30},
    "30 nodes, one channel": {"nodes": 30, "channels": 1},
}
BROADCASTS = 200
FIRST_RATE, RATE_STEP = 20.0, 2**0.5
MAX_LOSS = 0.01  # beyond what flooding loses when it has the air to itself
LONGEST_LATENCY_S = 0.2  # a longer queue than this does not count as carried


def flooding_capacity(network: dict[str, int], seed: int) -> float:
    """Return the most broadcasts a second that flooding carries, or 0 if it fails at the first."""
    flood = partial(run, network=network, seed=seed, algorithms=["flooding"], broadcasts=BROADCASTS)
    rate = FIRST_RATE
    carried_rate = 0.0
    best_coverage = 0.0
    while True:
        [result] = flood(interval_s=1 / rate).results
        best_coverage = max(best_coverage, result.coverage)
        is_queued = (result.latency_s or 0) > LONGEST_LATENCY_S
        if is_queued or result.coverage < best_coverage - MAX_LOSS:
            return carried_rate
        carried_rate = rate
        rate *= RATE_STEP


def main(*seeds: int) -> None:
    logging.disable(logging.WARNING)
    heading("At half of flooding's capacity", "network", "seed", "a second", "`auto`", "`mcsp`")
    for name, network in NETWORKS.items():
        for seed in seeds or (301, 302, 303):
            rate = flooding_capacity(network, seed) / 2
            if not rate:
                row(name, seed, f"flooding does not carry {FIRST_RATE:g}")
                continue
            results = run(
                network=network,
                seed=seed,
                algorithms=["auto", "mcsp"],
                broadcasts=BROADCASTS,
                interval_s=1 / rate,
            ).results
            cells = (f"{one.coverage:.2%}, {1e3 * one.tx_energy_j:.1f} mJ" for one in results)
            row(name, seed, f"{rate:.0f}", *cells)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
