"""Solves a network whose links are known at several rates: for each radio, and at single rates."""

import time
from dataclasses import replace

import numpy as np

from mrmc_plugin.algorithms import DEFAULT_ALGORITHM, Algorithm
from mrmc_plugin.model.arrays import Flags, Indices
from mrmc_plugin.model.bridging import usable_part
from mrmc_plugin.model.network import DEFAULT_MIN_DELIVERY, Network, Node
from mrmc_plugin.model.rates import RatedNetwork, picked
from mrmc_plugin.model.scheme import Scheme, check_scheme
from mrmc_plugin.solver.loading import load_lossy_planner, load_solver
from mrmc_plugin.solver.options import OTHER_TIME_LIMIT_S, Options
from mrmc_plugin.solver.outcome import Deadline, checked_bound
from mrmc_plugin.solver.rates.minimal import cheapest_schemes
from mrmc_plugin.solver.solve import SingleRate, Solution, scheme_by, solve_by, with_prediction

# A proof over all rates may take many seconds, for the last per cent or two.
DEFAULT_WORK_LIMIT = 0.1
DEFAULT_SINGLE_WORK_LIMIT = 0.02
# The share of a user's limit that goes to a rate for each radio, roughly as in those defaults.
JOINT_SHARE = 0.5


def solve_with_rates(
    algorithm: Algorithm, rated: RatedNetwork, source: Node, options: Options
) -> tuple[Solution, Network]:
    """Return an algorithm's scheme at its best single rate, or at a rate for each radio.

    The best single rate is the cheapest of those that reach as many nodes as any does. An algorithm
    that chooses rates takes one for each radio if that does better. The limits in `options` are for
    all of this together. The network that comes with the solution is at the rates that it takes.
    """
    _load_kernels(algorithm, rated, options)
    started_s = time.perf_counter()
    deadline = Deadline(options.time_limit_s or OTHER_TIME_LIMIT_S)
    single_work, joint_work = _work_limits(algorithm, options, rated.option_count)
    for_singles = deadline.part(1 - JOINT_SHARE * algorithm.chooses_rates)
    is_usable = _usable_links(rated, source, options.min_delivery)
    brief = options.model_copy(update={"work_limit": single_work})
    if not options.coverage_target:
        brief = brief.model_copy(update={"min_delivery": 0})
    solutions = []
    single_rates = []
    for option in range(rated.option_count):
        network = rated.at(rated.all_at(option))
        # The other algorithms have no answer until they end, so a share could only make them fail.
        share = 1 / (rated.option_count - option) if algorithm.chooses_rates else 1
        usable = network if options.coverage_target else network.with_links(is_usable[option])
        solution = scheme_by(algorithm, usable, source, brief, None, for_singles.part(share))
        solutions.append(solution := with_prediction(solution, network, options))
        coverage = solution.predicted_coverage or 0
        single_rates.append(SingleRate(float(rated.rate_mbps[option, 0]), solution.cost, coverage))
    best = min(range(len(solutions)), key=lambda option: _rank(solutions[option]))
    chosen = rated.all_at(best)
    solution = solutions[best]
    if algorithm.chooses_rates:
        joint = options.model_copy(update={"work_limit": joint_work})
        chosen, solution = _for_each_radio(
            algorithm, rated, is_usable, joint, deadline, chosen, solution
        )
    elif rated.option_count > 1:  # its bound holds at that one rate only
        solution = replace(solution, lower_bound=None)

    network = rated.at(chosen)
    rate_mbps = picked(rated.rate_mbps, chosen)
    rates_mbps = {
        node: {on: float(rate_mbps[network.radio_of(node, on)]) for on in channels}
        for node, channels in solution.scheme.forward.items()
    }
    return replace(
        solution,
        solve_seconds=time.perf_counter() - started_s,
        rates_mbps=rates_mbps,
        single_rates=tuple(single_rates),
        best_single_rate=single_rates[best],
    ), network


def _usable_links(rated: RatedNetwork, source: Node, min_delivery: float | None) -> Flags:
    """Flag the links that a minimal scheme may use, by option and link.

    A node gets weak links only if it needs them at the slowest rate, and none weaker than there.
    """
    least = np.full(
        len(rated.network.nodes), DEFAULT_MIN_DELIVERY if min_delivery is None else min_delivery
    )
    slowest = usable_part(rated.at(rated.all_at(0)), source, min_delivery).links
    np.minimum.at(least, slowest.hearer, slowest.delivery)
    return (rated.delivery >= least[rated.network.links.hearer]) & (rated.delivery > 0)


def _load_kernels(algorithm: Algorithm, rated: RatedNetwork, options: Options) -> None:
    """Compile all that the solves will need, so that the time limit does not pay for it."""
    node_count = len(rated.network.nodes)
    load_solver(algorithm, node_count)
    if algorithm.chooses_rates:
        load_solver(DEFAULT_ALGORITHM, node_count)
    if options.coverage_target or not np.isin(rated.delivery, (0, 1)).all():
        load_lossy_planner(node_count)


def _work_limits(
    algorithm: Algorithm, options: Options, rate_count: int
) -> tuple[float | None, float | None]:
    """Return the work limit of a solve at one rate, and of one with a rate for each radio."""
    if options.work_limit:
        joint = options.work_limit * JOINT_SHARE * algorithm.chooses_rates
        return (options.work_limit - joint) / rate_count, joint / _joint_solves(options)
    if algorithm.is_anytime and not options.time_limit_s:
        return DEFAULT_SINGLE_WORK_LIMIT, DEFAULT_WORK_LIMIT
    return None, None


def _joint_solves(options: Options) -> int:
    """One solve finds each radio's rate, and for a coverage target another reworks the scheme."""
    return 2 if options.coverage_target else 1


def _rank(solution: Solution) -> tuple[int, float, float]:
    """Order solutions by the nodes that they leave out, any target that they miss, and cost."""
    shortfall = 1 - (solution.predicted_coverage or 0) if solution.target_met is False else 0
    return len(solution.unreachable), shortfall, solution.cost


def _for_each_radio(
    algorithm: Algorithm,
    rated: RatedNetwork,
    is_usable: Flags,
    options: Options,
    deadline: Deadline,
    chosen: Indices,
    single: Solution,
) -> tuple[Indices, Solution]:
    """Return each radio's option and the solution there, unless the `single` one is as good."""
    source = single.scheme.source
    limits = options.seed, options.work_limit, deadline.part(1 / _joint_solves(options))
    found = cheapest_schemes(rated, is_usable, [rated.network.number_of(source)], *limits)
    own = chosen.copy()
    own[list(found.options)] = list(found.options.values())
    network = rated.at(own)
    scheme = Scheme.from_radios(network, source, found.radios[0])
    if options.coverage_target:
        previous = scheme if algorithm.is_anytime else None
        solution = solve_by(algorithm, network, source, options, previous, deadline)
    else:
        cost = check_scheme(network, scheme, min_delivery=options.min_delivery or 0)
        solution = replace(single, scheme=scheme, cost=cost)
        solution = with_prediction(solution, network, options)
    if _rank(single) <= _rank(solution):
        own = chosen
        solution = single
    bound = None if options.coverage_target else checked_bound(found.lower_bound, solution.cost)
    return own, replace(solution, lower_bound=bound)
