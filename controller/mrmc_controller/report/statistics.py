"""Means and intervals. Runs that share a seed share their randomness, so they count as one."""

import math
from collections import defaultdict
from collections.abc import Iterable
from statistics import fmean, stdev
from typing import NamedTuple

from scipy.special import stdtrit

from mrmc_controller.study.database import StoredRun, Study
from mrmc_plugin.solver.names import BASELINES

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    mean: float
    margin: float | None  # half the interval, by Student's t
    seeds: int


class Answer(NamedTuple):
    algorithm: str
    saving: Estimate
    coverage: float
    baseline_coverage: float
    most_above_optimum: float | None
    networks_differ: bool


def estimate(values: Iterable[float]) -> Estimate:
    sample = list(values)
    count, margin = len(sample), None
    if count > 1:
        margin = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2)) * stdev(sample) / math.sqrt(count)
    return Estimate(fmean(sample), margin, count)


def over_seeds(runs: Iterable[StoredRun], algorithm: str, figure: str) -> Estimate | None:
    by_seed = defaultdict(list)
    for run in runs:
        if (value := run.figures.get(algorithm, {}).get(figure)) is not None:
            by_seed[run.seed].append(value)
    return estimate(map(fmean, by_seed.values())) if by_seed else None


def answer_of(study: Study) -> Answer | None:
    """The first planner against self-pruning, on the runs that have both."""
    algorithm = next((name for name in study.algorithms if name not in BASELINES), "")
    runs = [run for run in study.runs if {algorithm, "mcsp"} <= run.figures.keys()]
    spent: dict[int, list[float]] = defaultdict(lambda: [0.0, 0.0])
    for run in runs:
        for side, name in enumerate((algorithm, "mcsp")):
            spent[run.seed][side] += run.figures[name][
                "tx_energy_j" if run.measured else "plan_cost"
            ]
    if not (savings := [1 - ours / theirs for ours, theirs in spent.values() if theirs]):
        return None
    gaps = [gap for run in runs if (gap := above_optimum(run, algorithm)) is not None]
    network, scenario = (runs[0].settings[table] for table in ("network", "scenario"))
    is_drawn = not network["file"] or network.get("radios")
    is_fixed = scenario["file"] or not is_drawn or network["seed"] is not None
    return Answer(
        algorithm,
        estimate(savings),
        fmean(run.figures[algorithm]["coverage"] for run in runs),
        fmean(run.figures["mcsp"]["coverage"] for run in runs),
        fmean(gaps) if gaps else None,
        networks_differ=not (is_fixed or runs[0].energy_is_estimate),
    )


def above_optimum(run: StoredRun, algorithm: str) -> float | None:
    """At most this, by the best bound that any algorithm proved in the run."""
    bound = max((figures["lower_bound"] or 0 for figures in run.figures.values()), default=0)
    cost = run.figures[algorithm]["plan_cost"]
    return max(0.0, cost / bound - 1) if bound and cost is not None else None
