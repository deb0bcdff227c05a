"""How often a run's interval holds the mean saving over many seeds, on 20 nodes under fading.

python -m benchmarks.calibration [NETWORK_SEED] [SEEDS] [LONG_SEEDS]
"""

import itertools
import logging
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from statistics import fmean, median, stdev

from benchmarks.tables import heading, row
from mrmc_controller import RunResult, run
from mrmc_controller.measuring.metrics.comparison import compare_sides

BROADCASTS = 200
FIRST_SEED = 101


def measured(network_seed: int, broadcasts: int, seed: int) -> RunResult:
    """Return one run on the network, with default settings."""
    logging.disable(logging.WARNING)
    return run(
        algorithms=["auto", "mcsp"],
        broadcasts=broadcasts,
        seed=seed,
        network={"nodes": 20, "seed": network_seed},
        radio={"propagation": "nakagami"},
        simulator={"jobs": 1},
    )


def share_holding_the_mean(runs: Sequence[RunResult]) -> float:
    """Return the share of the runs whose interval holds the mean saving of them all."""
    mean = fmean(_savings(runs))
    return fmean(low <= mean <= high for low, high in _intervals(runs))


def median_width(runs: Sequence[RunResult]) -> float:
    """Return the median width of the runs' intervals."""
    return median(high - low for low, high in _intervals(runs))


def share_of_false_verdicts(runs: Sequence[RunResult], place: int) -> float:
    """Return how often one algorithm is found to differ from itself on another seed."""
    pairs = itertools.combinations((one.results[place] for one in runs), 2)
    found = (compare_sides(*pair) for pair in pairs)
    return fmean(isinstance(one, str) or one.verdict != "unclear" for one in found)


def _savings(runs: Sequence[RunResult]) -> list[float]:
    return [one.comparison.whole_saving.share for one in runs if one.comparison]


def _intervals(runs: Sequence[RunResult]) -> list[tuple[float, float]]:
    found = (one.comparison and one.comparison.whole_saving.interval for one in runs)
    intervals = [one for one in found if isinstance(one, tuple)]
    assert len(intervals) == len(runs), "a run has no comparison"
    return intervals


def main(network_seed: int = 101, seeds: int = 40, long_seeds: int = 10) -> None:
    columns = "seeds", "mean saving", "its deviation", "hold the mean", "median width"
    selves = "auto unlike itself", "mcsp unlike itself"
    heading(f"Network {network_seed}", "broadcasts", *columns, *selves)
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for broadcasts, count in ((BROADCASTS, seeds), (4 * BROADCASTS, long_seeds)):
            measure = partial(measured, network_seed, broadcasts)
            runs = list(pool.map(measure, range(FIRST_SEED, FIRST_SEED + count)))
            row(
                broadcasts,
                count,
                f"{fmean(_savings(runs)):.1%}",
                f"{100 * stdev(_savings(runs)):.1f} points",
                f"{share_holding_the_mean(runs):.0%}",
                f"{100 * median_width(runs):.1f} points",
                *(f"{share_of_false_verdicts(runs, place):.1%}" for place in (0, 1)),
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
