"""The one way in to every algorithm."""

import time
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from mrmc_plugin.model.arrays import indices
from mrmc_plugin.model.description import Share
from mrmc_plugin.model.network import DEFAULT_MIN_DELIVERY, Network
from mrmc_plugin.model.scheme import Scheme, check_scheme
from mrmc_plugin.solver import baselines
from mrmc_plugin.solver.exact import solve_exactly
from mrmc_plugin.solver.names import checked_algorithm
from mrmc_plugin.solver.outcome import RELATIVE_TOLERANCE, Deadline
from mrmc_plugin.solver.paper.greedy import greedy
from mrmc_plugin.solver.problem import problem_of, without_redundant
from mrmc_plugin.validation import Settings


@dataclass(frozen=True)
class Solution:
    algorithm: str
    scheme: Scheme
    cost: float
    lower_bound: float | None
    unreachable: tuple[str, ...]
    solve_seconds: float

    @property
    def optimal(self) -> bool:
        bound = self.lower_bound
        return bound is not None and self.cost <= bound * (1 + RELATIVE_TOLERANCE)


class _Limits(Settings):
    time_limit_s: float | None = Field(gt=0)
    min_delivery: Share


def solve(
    network: Network,
    source: str,
    algorithm: str = "auto",
    *,
    time_limit_s: float | None = None,
    seed: int = 0,
    min_delivery: float = DEFAULT_MIN_DELIVERY,
) -> Solution:
    checked_algorithm(algorithm)
    _Limits.parse({"time_limit_s": time_limit_s, "min_delivery": min_delivery}, "solve")
    started_s = time.perf_counter()
    deadline = Deadline(time_limit_s or (10 if algorithm == "auto" else 300))
    usable, origin = network.with_min_delivery(min_delivery), network.number_of(source)
    reachable, bound = usable.reached(origin), None
    if algorithm == "flooding":
        radios = baselines.flooding(usable, reachable)
    elif algorithm == "mcsp":
        radios = baselines.self_pruning(usable, origin, seed)
    else:
        problem = problem_of(usable, origin, reachable)
        chosen = without_redundant(problem, greedy(problem, 2))
        if algorithm != "greedy2":
            chosen, bound = (
                solve_exactly(problem, chosen, deadline) if chosen.any() else (chosen, 0)
            )
        radios = problem.radio[chosen]
    scheme = Scheme.from_radios(network, source, radios)
    cost = check_scheme(network, scheme, min_delivery=min_delivery)
    unreachable = network.names(indices(np.flatnonzero(~reachable)))
    return Solution(algorithm, scheme, cost, bound, unreachable, time.perf_counter() - started_s)
