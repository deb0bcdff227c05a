"""How often a run's interval holds the mean saving over many seeds, on 20 nodes under fading.

python -m benchmarks.calibration [NETWORK_SEED] [SEEDS] [BROADCASTS]
"""

import itertools
import logging
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from operator import attrgetter
from statistics import fmean, median, stdev

from benchmarks.tables import heading, row
from mrmc_controller import RunResult, run
from mrmc_controller.measuring.metrics.comparison import compare_sides
from mrmc_controller.measuring.metrics.savings import Comparison, Saving

FIRST_SEED = 101
NEEDED_DEVIATIONS = 2 * 1.96  # the width of an interval that knew the seeds' spread

Measure = Callable[[Comparison], Saving]
IN_ALL: Measure = attrgetter("whole_saving")


def in_data_frames(pair: Comparison) -> Saving:
    return Saving(pair.saving, pair.saving_interval)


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


def share_holding_the_mean(runs: Sequence[RunResult], measure: Measure = IN_ALL) -> float:
    """Return the share of the runs whose interval holds the mean saving of them all."""
    mean = fmean(_savings(runs, measure))
    return fmean(low <= mean <= high for low, high in _intervals(runs, measure))


def median_width(runs: Sequence[RunResult], measure: Measure = IN_ALL) -> float:
    """Return the median width of the runs' intervals."""
    return median(high - low for low, high in _intervals(runs, measure))


def share_of_false_verdicts(runs: Sequence[RunResult], place: int) -> float:
    """Return how often one algorithm is found to differ from itself on another seed."""
    pairs = itertools.combinations((one.results[place] for one in runs), 2)
    found = (compare_sides(*pair) for pair in pairs)
    return fmean(isinstance(one, str) or one.verdict != "unclear" for one in found)


def _savings(runs: Sequence[RunResult], measure: Measure) -> list[float]:
    return [measure(one.comparison).share for one in runs if one.comparison]


def _intervals(runs: Sequence[RunResult], measure: Measure) -> list[tuple[float, float]]:
    found = (one.comparison and measure(one.comparison).interval for one in runs)
    intervals = [one for one in found if isinstance(one, tuple)]
    assert len(intervals) == len(runs), "a run has no comparison"
    return intervals


def main(network_seed: int = 101, seeds: int = 40, broadcasts: int = 100) -> None:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        run_seed = partial(measured, network_seed, broadcasts)
        runs = list(pool.map(run_seed, range(FIRST_SEED, FIRST_SEED + seeds)))
    columns = "mean", "its deviation", "hold the mean", "median width", "over what the seeds need"
    heading(f"Network {network_seed}, {seeds} seeds", "saving", *columns)
    for name, measure in (("in all", IN_ALL), ("in data frames", in_data_frames)):
        savings, width = _savings(runs, measure), median_width(runs, measure)
        row(
            name,
            f"{fmean(savings):.1%}",
            f"{100 * stdev(savings):.1f} points",
            f"{share_holding_the_mean(runs, measure):.0%}",
            f"{100 * width:.1f} points",
            f"{width / (NEEDED_DEVIATIONS * stdev(savings)):.2f}",
        )
    auto, mcsp = (share_of_false_verdicts(runs, place) for place in (0, 1))
    print(f"\nOn another seed, auto is unlike itself {auto:.1%} of the time, and mcsp {mcsp:.1%}.")
    points = [one.comparison.coverage for one in runs if one.comparison]
    print(f"The point of comparison lies between {min(points):.2%} and {max(points):.2%}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
