"""The one way in to every algorithm."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from mrmc_plugin.model.arrays import indices
from mrmc_plugin.model.network import DEFAULT_MIN_DELIVERY, Network, Node, as_network
from mrmc_plugin.model.scheme import Scheme, check_scheme
from mrmc_plugin.solver import baselines
from mrmc_plugin.solver.names import checked_algorithm
from mrmc_plugin.solver.options import (
    AUTO_TIME_LIMIT_S,
    DEFAULT_EPSILON,
    OTHER_TIME_LIMIT_S,
    Options,
)
from mrmc_plugin.solver.outcome import RELATIVE_TOLERANCE, Deadline, Iteration, Outcome
from mrmc_plugin.solver.problem import Problem, problem_of

if TYPE_CHECKING:
    import networkx as nx

Planner = Callable[[Problem, Options, Deadline], Outcome]

# Module and function. Each loads on first use, as some bring libraries that are slow to import.
_PLANNERS = {
    "auto": ("exact", "exact"),
    "exact": ("exact", "exact"),
    "bmmn": ("paper.bmmn", "bmmn"),
    "greedy2": ("paper.greedy", "greedy2"),
    "greedy3": ("paper.greedy", "greedy3"),
}


@dataclass(frozen=True, kw_only=True)
class Solution:
    """A checked scheme. `iterations` and `optimum_guess` come from the paper's algorithms."""

    algorithm: str
    scheme: Scheme
    cost: float
    lower_bound: float | None
    unreachable: tuple[Node, ...]
    solve_seconds: float
    iterations: tuple[Iteration, ...] = ()
    optimum_guess: float | None = None

    @property
    def optimal(self) -> bool:
        """Whether the lower bound proves that no scheme is cheaper."""
        bound = self.lower_bound
        return bound is not None and self.cost <= bound * (1 + RELATIVE_TOLERANCE)


def solve(
    network: "Network | nx.Graph",
    source: Node,
    algorithm: str = "auto",
    *,
    time_limit_s: float | None = None,
    seed: int = 0,
    min_delivery: float = DEFAULT_MIN_DELIVERY,
    epsilon: float = DEFAULT_EPSILON,
    prune: bool = True,
) -> Solution:
    """Find a scheme that takes a broadcast from `source` to every node that it can reach.

    Only links that deliver at least `min_delivery` are used. `epsilon` is that of `bmmn`. With
    `prune` off, the paper's algorithms keep the transmissions that turn out to be redundant.

    >>> import networkx as nx
    >>> solution = solve(nx.path_graph(4), source=1)
    >>> solution.scheme.forward, solution.cost, solution.optimal
    ({1: [1], 2: [1]}, 2.0, True)
    """
    planner = _load_planner(checked_algorithm(algorithm))
    given = {"time_limit_s": time_limit_s, "seed": seed, "min_delivery": min_delivery}
    options = Options.parse({**given, "epsilon": epsilon, "prune": prune}, "solve")
    network = as_network(network).with_min_delivery(min_delivery)
    origin = network.number_of(source)

    started_s = time.perf_counter()
    default_limit_s = AUTO_TIME_LIMIT_S if algorithm == "auto" else OTHER_TIME_LIMIT_S
    deadline = Deadline(options.time_limit_s or default_limit_s)
    reachable = network.reached(origin)
    outcome = Outcome(np.zeros(0, dtype=bool))
    if planner:
        problem = problem_of(network, origin, reachable)
        outcome = planner(problem, options, deadline)
        radios = problem.radio[outcome.chosen]
    elif algorithm == "mcsp":
        radios = baselines.self_pruning(network, origin, seed)
    else:
        radios = baselines.flooding(network, reachable)
    scheme = Scheme.from_radios(network, source, radios)
    cost = check_scheme(network, scheme, min_delivery=min_delivery)
    return Solution(
        algorithm=algorithm,
        scheme=scheme,
        cost=cost,
        lower_bound=outcome.lower_bound and min(outcome.lower_bound, cost),
        unreachable=network.names(indices(np.flatnonzero(~reachable))),
        solve_seconds=time.perf_counter() - started_s,
        iterations=outcome.iterations,
        optimum_guess=outcome.optimum_guess,
    )


def _load_planner(algorithm: str) -> Planner | None:
    if algorithm not in _PLANNERS:
        return None
    module, function = _PLANNERS[algorithm]
    planner: Planner = getattr(import_module(f"{__package__}.{module}"), function)
    return planner
