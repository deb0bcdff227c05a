"""`solve`: the one way in to every algorithm."""

import math
import time
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mrmc_plugin.algorithms import DEFAULT_ALGORITHM, Algorithm, RelayRule, solver_for
from mrmc_plugin.errors import InputError, RunError
from mrmc_plugin.model.arrays import indices
from mrmc_plugin.model.bridging import usable_part
from mrmc_plugin.model.conversion import as_network
from mrmc_plugin.model.network import Network, Node
from mrmc_plugin.model.scheme import Scheme, check_scheme
from mrmc_plugin.relaying.neighbourhood import RuleFunction
from mrmc_plugin.solver import baselines
from mrmc_plugin.solver.loading import load_lossy_planner, load_solver
from mrmc_plugin.solver.lossy.exhaustive import cheapest_near
from mrmc_plugin.solver.lossy.miss_budget import CoverageGoal
from mrmc_plugin.solver.lossy.model import LossModel
from mrmc_plugin.solver.lossy.planning import plan_for
from mrmc_plugin.solver.lossy.prediction import meets_target, predict_coverage
from mrmc_plugin.solver.options import (
    AUTO_TIME_LIMIT_S,
    DEFAULT_EPSILON,
    OTHER_TIME_LIMIT_S,
    Options,
)
from mrmc_plugin.solver.outcome import (
    Deadline,
    Iteration,
    Outcome,
    OutOfTimeError,
    checked_bound,
    is_proved,
)
from mrmc_plugin.solver.own_planner import own_scheme
from mrmc_plugin.solver.problem import MAX_NODES_WHEN_TINY, problem_of
from mrmc_plugin.solver.replanning import replan

if TYPE_CHECKING:
    import networkx as nx

# The search for a target soon leaves its first scheme, which therefore need not be optimal.
FIRST_SCHEME_WORK_LIMIT, FIRST_SCHEME_SHARE_OF_WORK = 0.1, 0.05


class SingleRate(NamedTuple):
    """What a broadcast costs with every radio at one rate, and its predicted coverage."""

    rate_mbps: float
    cost: float
    coverage: float


@dataclass(frozen=True, kw_only=True)
class Solution:
    """A checked scheme, with its cost and what is proved about it.

    Attributes
    ----------
    algorithm : str
        The algorithm that found it.
    scheme : Scheme
        The channels on which each node relays.
    cost : float
        The price of all its frames, the source's included.
    lower_bound : float or None
        No scheme costs less.
    unreachable : tuple
        The nodes that no scheme can reach.
    solve_seconds : float
        The time taken, without compiling.
    iterations : tuple
        The steps of one of the paper's algorithms.
    optimum_guess : float or None
        The guess at the optimum with which ``"bmmn"`` did best.
    predicted_coverage : float or None
        The expected share of nodes reached, on lossy links, under a coverage target or by your own
        algorithm.
    target_met : bool or None
        Whether that meets the target.
    worst_served : tuple
        The nodes that are most often missed, with their chances of being reached.
    rates_mbps : dict or None
        The rate of each radio that sends, by node and channel, if rates were chosen.
    single_rates : tuple
        The cost and the coverage with all radios at each one of those rates.
    best_single_rate : tuple or None
        The cheapest of those that reach as many nodes as any does.

    Examples
    --------
    >>> solution = solve(nx.path_graph(4), source=1)
    >>> solution.cost, solution.lower_bound, solution.optimal
    (2.0, 2.0, True)
    """

    algorithm: str
    scheme: Scheme
    cost: float
    lower_bound: float | None
    unreachable: tuple[Node, ...]
    solve_seconds: float = 0.0
    iterations: tuple[Iteration, ...] = ()
    optimum_guess: float | None = None
    predicted_coverage: float | None = None
    target_met: bool | None = None
    worst_served: tuple[tuple[Node, float], ...] = ()
    rates_mbps: dict[Node, dict[int, float]] | None = None
    single_rates: tuple[SingleRate, ...] = ()
    best_single_rate: SingleRate | None = None

    @property
    def optimal(self) -> bool:
        """Whether the lower bound proves that no scheme is cheaper."""
        return is_proved(self.cost, self.lower_bound)


def solve(
    network: "Network | nx.Graph",
    source: Node,
    algorithm: str | RuleFunction = DEFAULT_ALGORITHM.name,
    *,
    time_limit_s: float | None = None,
    work_limit: float | None = None,
    seed: int = 0,
    min_delivery: float | None = None,
    coverage_target: float | None = None,
    epsilon: float = DEFAULT_EPSILON,
    prune: bool = True,
    previous: Scheme | None = None,
    all_interfaces: bool = False,
) -> Solution:
    """Find a scheme that takes a broadcast from `source` to every node that it can reach.

    Parameters
    ----------
    network
        A `Network` or a NetworkX graph.
    source
        The node that broadcasts.
    algorithm
        The name of a planner or a relay rule, or a relay rule's function. A rule of your own may
        miss nodes, and `predicted_coverage` is then the share that it reached.
    time_limit_s
        The default is 10 for ``"auto"`` without a work limit, and otherwise 300.
    work_limit
        A limit in counted steps, which gives the same answer for a seed on any machine. One unit
        takes about a second.
    seed
        Seeds every random choice.
    min_delivery
        Links that deliver less than this share of their frames are ignored. By default, those below
        0.9 are used only where nothing better leads to a node.
    coverage_target
        Every link then counts at its delivery ratio, and the scheme gets the extra relays and
        repeats that bring the expected share of nodes reached up to this.
    epsilon
        The ε of ``"bmmn"``.
    prune
        False keeps the redundant transmissions of the paper's algorithms.
    previous
        The scheme of a network that has since changed. ``"auto"`` adapts it quickly, and keeps as
        much of it as it can.
    all_interfaces
        The relays of ``"smpr"`` and ``"ecds"`` send on every channel, as in RFC 6621.

    Returns
    -------
    Solution
        The scheme, its cost and any lower bound.

    Examples
    --------
    >>> solution = solve(nx.path_graph(4), source=1)
    >>> solution.scheme.forward, solution.cost, solution.optimal
    ({1: [1], 2: [1]}, 2.0, True)
    """
    given = {"time_limit_s": time_limit_s, "work_limit": work_limit, "seed": seed, "prune": prune}
    shares = {"min_delivery": min_delivery, "coverage_target": coverage_target, "epsilon": epsilon}
    options = Options.parse(given | shares | {"all_interfaces": all_interfaces}, "solve")
    return solve_by(solver_for(algorithm), network, source, options, previous)


def solve_by(
    algorithm: Algorithm,
    network: "Network | nx.Graph",
    source: Node,
    options: Options,
    previous: Scheme | None = None,
    deadline: Deadline | None = None,
) -> Solution:
    """Do what `solve` does, given an Algorithm, checked options and any deadline of its caller."""
    network = as_network(network)
    solution = scheme_by(algorithm, network, source, options, previous, deadline)
    is_certain = algorithm.is_built_in and network.is_lossless and not options.coverage_target
    return solution if is_certain else with_prediction(solution, network, options)


def scheme_by(
    algorithm: Algorithm,
    network: Network,
    source: Node,
    options: Options,
    previous: Scheme | None = None,
    deadline: Deadline | None = None,
) -> Solution:
    """Return an algorithm's solution, without the prediction of its coverage."""
    if previous is not None and not algorithm.is_anytime:
        raise InputError(
            f"only {DEFAULT_ALGORITHM.name!r} can start from a previous scheme, "
            f"not {algorithm.name!r}"
        )
    if options.coverage_target is not None and isinstance(algorithm, RelayRule):
        raise InputError(
            f"{algorithm.name!r} follows its own rule, and cannot aim at a coverage target"
        )
    network.number_of(source)
    load_solver(algorithm, len(network.nodes))
    if options.coverage_target is not None:
        load_lossy_planner(len(network.nodes))

    started_s = time.perf_counter()
    is_brief = algorithm.is_anytime and options.work_limit is None
    deadline = deadline or Deadline(
        options.time_limit_s or (AUTO_TIME_LIMIT_S if is_brief else OTHER_TIME_LIMIT_S)
    )
    find = _on_good_links if options.coverage_target is None else _for_target
    try:
        solution = find(network, source, algorithm, options, deadline, previous)
    except OutOfTimeError as error:
        raise RunError(f"{algorithm.name}: {error}") from None
    return replace(solution, solve_seconds=time.perf_counter() - started_s)


def minimal_solution(network: Network, source: Node, seed: int, work_limit: float) -> Solution:
    """Return `auto`'s minimal scheme, as if every link delivered all its frames."""
    options = Options(seed=seed, work_limit=work_limit, min_delivery=0)
    return scheme_by(DEFAULT_ALGORITHM, network, source, options)


def _on_good_links(
    network: Network,
    source: Node,
    algorithm: Algorithm,
    options: Options,
    deadline: Deadline,
    previous: Scheme | None,
) -> Solution:
    """Return the algorithm's minimal scheme on the links that deliver enough."""
    started_s = time.perf_counter()
    network, origin = usable_part(network, source, options.min_delivery), network.number_of(source)
    reachable = network.reached(origin)
    outcome = Outcome(np.zeros(0, dtype=bool))
    if isinstance(algorithm, RelayRule):
        radios = baselines.radios_used(algorithm, network, source, options, deadline)
    elif not algorithm.is_built_in:
        radios = own_scheme(algorithm, network, source).radios_in(network)
    else:
        problem = problem_of(network, origin, reachable)
        deadline.reserve(time.perf_counter() - started_s)  # the check takes no longer than that did
        if previous is None:
            outcome = algorithm.function(problem, options, deadline)
        else:
            kept = np.isin(problem.radio, previous.radios_in(network))
            outcome = replan(problem, kept, options, deadline)
        radios = problem.radio[outcome.chosen]
    scheme = Scheme.from_radios(network, source, radios)
    cost = math.fsum(network.radios.cost[radios])
    is_protocol = isinstance(algorithm, RelayRule) and algorithm.is_class  # it needs replies
    if algorithm.is_built_in and not is_protocol:
        check_scheme(network, scheme, min_delivery=0)
    return Solution(
        algorithm=algorithm.name,
        scheme=scheme,
        cost=cost,
        lower_bound=checked_bound(outcome.lower_bound, cost),
        unreachable=network.names(indices(np.flatnonzero(~reachable))),
        iterations=outcome.iterations,
        optimum_guess=outcome.optimum_guess,
    )


def _for_target(
    network: Network,
    source: Node,
    algorithm: Algorithm,
    options: Options,
    deadline: Deadline,
    previous: Scheme | None,
) -> Solution:
    """Top up the algorithm's scheme on good links to the target. Only `auto` also reworks it."""
    network, origin = network.with_min_delivery(0), network.number_of(source)
    target, audience = options.coverage_target or 1, len(network.nodes) - 1
    if network.is_lossless and (1 - target) * audience < 1:  # not one node may be left out
        solution = _on_good_links(network, source, algorithm, options, deadline, previous)
    else:
        work_limit = (options.work_limit or math.inf) if algorithm.is_anytime else 0
        first_work = min(FIRST_SCHEME_WORK_LIMIT, FIRST_SCHEME_SHARE_OF_WORK * work_limit)
        brief = {"work_limit": first_work} if algorithm.is_anytime else {}
        first = _on_good_links(
            network, source, algorithm, options.model_copy(update=brief), deadline, None
        )
        model = LossModel(network, source)
        start = model.draft(previous or first.scheme)
        plan = plan_for(CoverageGoal(target), model, [start], options.seed, work_limit, deadline)
        radios = plan.scheme.radios_in(network)
        if plan.budget and algorithm.is_anytime and len(network.nodes) <= MAX_NODES_WHEN_TINY:
            max_missed = plan.budget.max_missed
            radios = cheapest_near(network, origin, radios, max_missed, work_limit, deadline)
        solution = replace(
            first,
            scheme=Scheme.from_radios(network, source, radios),
            cost=math.fsum(network.radios.cost[radios]),
            lower_bound=None,
            unreachable=network.names(indices(np.flatnonzero(~network.reached(origin)))),
        )
    return solution


def with_prediction(solution: Solution, network: Network, options: Options) -> Solution:
    """Return a solution with the coverage that its scheme can expect on this network."""
    prediction = predict_coverage(network, solution.scheme, seed=options.seed)
    target = options.coverage_target
    return replace(
        solution,
        predicted_coverage=prediction.coverage,
        target_met=None if target is None else meets_target(prediction, target),
        worst_served=tuple(prediction.worst_served()),
    )
