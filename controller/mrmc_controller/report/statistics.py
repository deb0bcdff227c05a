"""Means and intervals. Runs that share a seed share their randomness, so they count as one."""

import math
from collections import defaultdict
from collections.abc import Iterable
from statistics import fmean, stdev
from typing import NamedTuple

from scipy.special import stdtrit

from mrmc_controller.metrics.intervals import CONFIDENCE
from mrmc_controller.study.database import StoredRun


class Estimate(NamedTuple):
    """A mean over seeds."""

    mean: float
    margin: float | None  # half the interval, by Student's t
    seeds: int


def estimate(values: Iterable[float]) -> Estimate:
    """Return the mean of one value for each seed, with its 95% interval."""
    sample = list(values)
    count, margin = len(sample), None
    if count > 1:
        margin = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2)) * stdev(sample) / math.sqrt(count)
    return Estimate(fmean(sample), margin, count)


def over_seeds(runs: Iterable[StoredRun], algorithm: str, figure: str) -> Estimate | None:
    """One figure's mean and interval, with each seed as one sample."""
    by_seed = defaultdict(list)
    for run in runs:
        if (value := run.figures.get(algorithm, {}).get(figure)) is not None:
            by_seed[run.seed].append(value)
    return estimate(map(fmean, by_seed.values())) if by_seed else None


def above_optimum(runs: Iterable[StoredRun], algorithm: str) -> float | None:
    """Return a plan's mean excess over the best bound that any algorithm proved in its run."""
    excesses = []
    for run in runs:
        bound = max((figures["lower_bound"] or 0 for figures in run.figures.values()), default=0)
        cost = run.figures.get(algorithm, {}).get("plan_cost")
        if bound and cost is not None:
            excesses.append(max(0.0, cost / bound - 1))
    return fmean(excesses) if excesses else None
