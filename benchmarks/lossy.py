"""The cost, coverage and CPU time of plans on lossy links.

    python -m benchmarks.lossy plan new.pickle [--seeds 100 110] [--work 0.2] [--only TEXT]
    python -m benchmarks.lossy judge old.pickle new.pickle

Planning and judging are apart, so that one checkout can judge the plans of two on the same trials.
"""

import argparse
import itertools
import math
import pickle
import random
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from benchmarks.tables import heading, row
from mrmc_controller.control.planning import MARGIN
from mrmc_controller.control.plans import (  # type: ignore[attr-defined]
    Conditions,  # all by way of the controller, which serves in any checkout
    CoverageGoal,
    Plan,
    PlanMaker,
)
from mrmc_controller.inputs.experiment.planning import (
    DEFAULT_COVERAGE_TARGET,
    LiveSettings,
    PlanSettings,
)
from mrmc_plugin import Network, solve
from mrmc_plugin.algorithms import PLANNERS

SHORT_FRAME = 0.125  # of a data frame's cost
JUDGING_SEED = 987_654


class Case(NamedTuple):
    """A kind of network, and what is asked of its plan."""

    losses: str  # "solve", "in advance" or "repair"
    nodes: int
    neighbours: int
    target: float | None = None
    persistence: float = 0.0
    deadline_retries: float = math.inf
    replans: bool = False

    def __str__(self) -> str:
        given = (
            f"{key} {value}"
            for key, value in self._asdict().items()
            if value != self._field_defaults.get(key, value)
        )
        return ", ".join([self.losses, f"{self.nodes} nodes of degree {self.neighbours}", *given])


CASES = [
    Case("solve", 60, 25, 0.9),
    Case("solve", 60, 25, 0.999),
    Case("solve", 40, 10, 0.5),
    Case("solve", 40, 10, 0.99),
    Case("solve", 20, 12, 0.9999),
    Case("solve", 300, 25, 0.99),
    Case("in advance", 60, 25),
    Case("in advance", 40, 10),
    Case("in advance", 40, 10, 0.9),
    Case("in advance", 60, 25, replans=True),
    Case("repair", 60, 25),
    Case("repair", 40, 10),
    Case("repair", 300, 25),
    Case("repair", 60, 25, 0.5),
    Case("repair", 40, 10, 0.9),
    Case("repair", 40, 10, 0.9999),
    Case("repair", 40, 10, persistence=0.8),
    Case("repair", 40, 10, deadline_retries=8),
    Case("repair", 60, 25, replans=True),
]


def faded_network(case: Case, seed: int, drift: float = 0.0) -> Network:
    """Return nodes on two of three channels, whose links fade with distance and differ by way."""
    rng, drifting = random.Random(seed), random.Random(-seed)
    side = math.sqrt(math.pi * case.nodes / case.neighbours)  # in ranges
    while True:
        places = [(rng.uniform(0, side), rng.uniform(0, side)) for _ in range(case.nodes)]
        channels = [rng.sample([1, 2, 3], 2) for _ in places]
        costs = [1 if seed % 2 else rng.uniform(0.7, 1.4) for _ in places]
        nodes = [{"id": str(v), "channels": channels[v], "cost": c} for v, c in enumerate(costs)]
        links = []
        for u, v in itertools.permutations(range(case.nodes), 2):
            far = math.dist(places[u], places[v]) * rng.uniform(0.9, 1.1)
            if far < 1.4:
                delivery = math.exp(-0.7 * (far * (1 + drifting.uniform(-drift, drift))) ** 4)
                links.append({"source": str(u), "target": str(v), "delivery": delivery})
        network = Network.from_dict({"nodes": nodes, "links": links})
        if network.with_min_delivery(0.4).reached(0).all():
            return network


def conditions_of(case: Case, network: Network) -> Conditions:
    short_cost = SHORT_FRAME * network.radios.cost
    return Conditions(short_cost, case.persistence, case.deadline_retries)


def planned(case: Case, seed: int, work_limit: float) -> dict[str, Any]:
    """Return the parts of a plan, and the CPU time that it took."""
    network = faded_network(case, seed)
    started_s = time.process_time()
    if case.losses == "solve":
        found = solve(network, "0", coverage_target=case.target, work_limit=work_limit, seed=seed)
        plan = Plan(found.scheme)
    else:
        target = case.target or DEFAULT_COVERAGE_TARGET
        goal = CoverageGoal(target, MARGIN, is_default=not case.target)
        make = PlanMaker("0", PLANNERS["auto"], PlanSettings(), goal, seed).make
        conditions, repairs = conditions_of(case, network), case.losses == "repair"
        previous = None
        if case.replans:
            earlier = faded_network(case, seed, drift=0.15)
            previous = make(earlier, conditions, work_limit, counts_on_repair=repairs)
            work_limit, started_s = LiveSettings().work_limit, time.process_time()
        plan = make(network, conditions, work_limit, previous, counts_on_repair=repairs)
    parts = {key: getattr(plan, key) for key in ("scheme", "hops", "unrepaired")}
    return {"parts": parts, "cpu_s": time.process_time() - started_s}


def judged(case: Case, seed: int, found: dict[str, Any]) -> tuple[float, float, float]:
    """Return a plan's cost and coverage on trials that no search saw, and its CPU time."""
    network = faded_network(case, seed)
    plan = Plan(**found["parts"], counts_on_repair=case.losses == "repair")
    cost, prediction = plan.forecast(network, conditions_of(case, network), JUDGING_SEED)
    return cost, prediction.coverage, found["cpu_s"]


def plan_all(path: Path, seeds: range, work_limit: float, only: str) -> None:
    cases = [case for case in CASES if only in str(case)]
    for losses in {case.losses for case in cases}:  # so that no case pays for loading
        planned(Case(losses, 20, 12, 0.9), 1, 0.001)
    found = {str(case): {seed: planned(case, seed, work_limit) for seed in seeds} for case in cases}
    path.write_bytes(pickle.dumps(found))


def judge_all(paths: list[Path]) -> None:
    """Print each file's means, and how the last one's cost differs from the first one's."""
    files = [pickle.loads(path.read_bytes()) for path in paths]
    title = "Plans on lossy links: mean cost, coverage and CPU time"
    heading(title, "case", *map(str, paths), "change in cost, and its standard error")
    for case in CASES:
        if all(str(case) in file for file in files):
            seeds = files[0][str(case)]
            figures = np.array(
                [[judged(case, s, file[str(case)][s]) for s in seeds] for file in files]
            )
            means = figures.mean(axis=1)
            cells = (
                f"{cost:.2f}, {coverage:.3%}, {cpu_s:.2f} s" for cost, coverage, cpu_s in means
            )
            changes = (figures[-1, :, 0] - figures[0, :, 0]) / means[0, 0]
            row(case, *cells, f"{changes.mean():+.1%} ± {stats.sem(changes):.1%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("step", choices=["plan", "judge"])
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--seeds", type=int, nargs=2, default=[100, 110])
    parser.add_argument("--work", type=float, default=0.2)
    parser.add_argument("--only", default="")
    given = parser.parse_args()
    if given.step == "plan":
        plan_all(given.files[0], range(*given.seeds), given.work, given.only)
    else:
        judge_all(given.files)
