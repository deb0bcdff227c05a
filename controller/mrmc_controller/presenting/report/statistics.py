"""Means and intervals. Runs that share a seed share their randomness, so they count as one."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from statistics import fmean, stdev
from typing import Any, NamedTuple

from scipy.special import stdtrit

from mrmc_controller.measuring.metrics.intervals import CONFIDENCE
from mrmc_controller.storage.stored import StoredRun
from mrmc_plugin.solver.outcome import RELATIVE_TOLERANCE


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
    """Return one figure's mean and interval, with each seed as one sample."""
    by_seed = defaultdict(list)
    for run in runs:
        if (value := run.figures.get(algorithm, {}).get(figure)) is not None:
            by_seed[run.seed].append(value)
    return estimate(map(fmean, by_seed.values())) if by_seed else None


def above_optimum(runs: Iterable[StoredRun], algorithm: str) -> float | None:
    """Return a plan's mean excess over the best bound that holds for it in each run.

    A bound holds for the plans that serve the same nodes as its own. If in some run only other
    bounds are known, there is no answer.
    """
    excesses = []
    for run in runs:
        ours = run.figures.get(algorithm)
        bounded = [one for one in run.figures.values() if one["lower_bound"]]
        if ours and bounded and ours["plan_cost"] is not None:
            holding = [one["lower_bound"] for one in bounded if _serves_as_many(ours, one)]
            if not holding or ours["plan_cost"] < max(holding) * (1 - RELATIVE_TOLERANCE):
                return None
            excesses.append(ours["plan_cost"] / max(holding) - 1)
    return fmean(excesses) if excesses else None


def _serves_as_many(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> bool:
    figure = "coverage" if ours["predicted_coverage"] is None else "predicted_coverage"
    return bool(ours[figure] >= theirs[figure] - RELATIVE_TOLERANCE)
