"""Sleeping radios against the physical limit, radios that are always on, and a sleeping mcsp.

python -m benchmarks.sleep [FIRST_SEED] [BROADCASTS]
"""

import logging
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

from benchmarks.tables import heading, row
from mrmc_controller import run
from mrmc_controller.measuring.metrics.savings import SleepSaving

NETWORKS = 10
BASELINE_BROADCASTS = 100  # enough for its mean, and it is run at four back-offs
SIZES = ({"nodes": 60, "radius": 40}, {"nodes": 100, "radius": 35})
FADING = {
    "network": {"nodes": 40, "radius": 35},
    "radio": {"propagation": "nakagami"},
    "plan": {"coverage_target": 0.999},
}


class Gains(NamedTuple):
    """A sleeping plan's savings against a sleeping mcsp, and each one's from switching off."""

    sleep: SleepSaving
    awake: float
    in_all: float
    switching_off: float
    baseline_switching_off: float


def asleep(algorithms: Sequence[str] = ("auto",), **settings: Any) -> SleepSaving:
    sleep = run(algorithms=list(algorithms), sleep={"enabled": True}, **settings).sleep
    assert sleep
    return sleep


def against_mcsp(**settings: Any) -> Gains:
    sleep = asleep(("auto", "mcsp"), **settings)
    pair = sleep.comparison
    assert pair
    assert pair.awake_and_total_savings
    assert pair.switching_off_savings
    return Gains(sleep, *pair.awake_and_total_savings, *pair.switching_off_savings)


def over_the_limit(sleep: SleepSaving) -> float:
    return (sleep.awake_energy_j - sleep.set_up_energy_j) / sleep.limit_awake_energy_j


def span(values: Sequence[float], form: str) -> str:
    return f"{min(values):{form}} to {max(values):{form}}"


def under_disk(seeds: range, broadcasts: int) -> None:
    columns = "coverage", "awake, over the limit", "total, below always on"
    heading("Under disk", "nodes", *columns)
    for network in SIZES:
        long = [asleep(network=network, seed=seed, broadcasts=broadcasts) for seed in seeds]
        row(
            network["nodes"],
            f"{min(one.coverage for one in long):.4%}",
            span([over_the_limit(one) for one in long], ".2f"),
            span([one.saving for one in long], ".1%"),
        )
    columns = "switching off, auto", "switching off, mcsp", "saved in all, with nothing off"
    heading("Against a sleeping mcsp", "nodes", "saved awake", *columns)
    for network in SIZES:
        gains = [
            against_mcsp(network=network, seed=seed, broadcasts=BASELINE_BROADCASTS)
            for seed in seeds
        ]
        row(
            network["nodes"],
            span([one.awake for one in gains], ".0%"),
            span([one.switching_off for one in gains], ".0%"),
            span([one.baseline_switching_off for one in gains], ".0%"),
            span([one.in_all for one in gains], ".1%"),
        )


def under_losses(seeds: range) -> None:
    heading("Fading, at a target of 0.999", "seed", "coverage", "mcsp's", "saved awake")
    for seed in seeds:
        sleep, awake, *_ = against_mcsp(**FADING, seed=seed, broadcasts=300)
        assert sleep.comparison
        at = sleep.comparison.baseline_coverage
        row(seed, f"{sleep.coverage:.3%}", f"{at:.2%}", f"{awake:.0%}")
    heading("Walking", "seed", "coverage asleep", "coverage always on", "total, below always on")
    for seed in seeds:
        walking: dict[str, Any] = {"mobility": {}, "seed": seed, "broadcasts": 300}
        sleep, [awake_too] = asleep(**walking), run(algorithms=["auto"], **walking).results
        row(seed, f"{sleep.coverage:.3%}", f"{awake_too.coverage:.3%}", f"{sleep.saving:.1%}")


def main(first_seed: int = 101, broadcasts: int = 1000) -> None:
    under_disk(range(first_seed, first_seed + NETWORKS), broadcasts)
    under_losses(range(first_seed, first_seed + 3))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main(*map(int, sys.argv[1:]))
