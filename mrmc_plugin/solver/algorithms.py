"""The one way in to every algorithm."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from mrmc_plugin.errors import InputError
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
from mrmc_plugin.solver.outcome import Deadline, Iteration, Outcome, is_proved
from mrmc_plugin.solver.problem import Problem, make_problem, problem_of, reached_by
from mrmc_plugin.solver.replanning import replan

if TYPE_CHECKING:
    import networkx as nx

Planner = Callable[[Problem, Options, Deadline], Outcome]

# Module and function. Each loads on first use, as some bring libraries that are slow to import.
_PLANNERS = {
    "auto": ("anytime", "auto"),
    "exact": ("anytime", "exact"),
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
        return is_proved(self.cost, self.lower_bound)


def solve(
    network: "Network | nx.Graph",
    source: Node,
    algorithm: str = "auto",
    *,
    time_limit_s: float | None = None,
    work_limit: float | None = None,
    seed: int = 0,
    min_delivery: float = DEFAULT_MIN_DELIVERY,
    epsilon: float = DEFAULT_EPSILON,
    prune: bool = True,
    previous: Scheme | None = None,
) -> Solution:
    """Find a scheme that takes a broadcast from `source` to every node that it can reach.

    Only links that deliver at least `min_delivery` are used. `epsilon` is that of `bmmn`. With
    `prune` off, the paper's algorithms keep the transmissions that turn out to be redundant.

    `auto` and `exact` stop at a proof, or at a limit. A `work_limit`, in units of about a second,
    gives the same answer for a seed on any machine. Given the `previous` scheme of a network that
    has changed, `auto` mends it quickly and leaves as much of it as it can.

    >>> import networkx as nx
    >>> solution = solve(nx.path_graph(4), source=1)
    >>> solution.scheme.forward, solution.cost, solution.optimal
    ({1: [1], 2: [1]}, 2.0, True)
    """
    planner = _load_planner(checked_algorithm(algorithm))
    given = {"time_limit_s": time_limit_s, "seed": seed, "min_delivery": min_delivery}
    options = Options.parse(
        {**given, "work_limit": work_limit, "epsilon": epsilon, "prune": prune}, "solve"
    )
    if previous is not None and algorithm != "auto":
        raise InputError(f"only 'auto' can start from a previous scheme, not {algorithm!r}")
    network = as_network(network).with_min_delivery(min_delivery)
    origin = network.number_of(source)

    started_s = time.perf_counter()
    is_brief = algorithm == "auto" and work_limit is None
    default_limit_s = AUTO_TIME_LIMIT_S if is_brief else OTHER_TIME_LIMIT_S
    deadline = Deadline(options.time_limit_s or default_limit_s)
    reachable = network.reached(origin)
    outcome = Outcome(np.zeros(0, dtype=bool))
    if planner:
        problem = problem_of(network, origin, reachable)
        deadline.reserve(time.perf_counter() - started_s)  # the check takes no longer than that did
        if previous is None:
            outcome = planner(problem, options, deadline)
        else:
            kept = np.isin(problem.radio, previous.radios_in(network))
            outcome = replan(problem, kept, options, deadline)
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


@cache
def _load_planner(algorithm: str) -> Planner | None:
    """Tries it on a small path, so that loading its kernels counts against no time limit."""
    if algorithm not in _PLANNERS:
        return None
    module, function = _PLANNERS[algorithm]
    planner: Planner = getattr(import_module(f"{__package__}.{module}"), function)
    senders = indices(range(7))
    path = make_problem(0, 8, np.ones(7), senders, indices(range(8)), senders + 1, senders)
    reached_by(path, np.ones(7, dtype=bool))
    planner(path, Options(epsilon=0.9), Deadline(math.inf))
    return planner
