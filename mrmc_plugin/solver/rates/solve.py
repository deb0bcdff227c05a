"""Solves a network whose links are known at several rates: for each radio, and at single rates."""

import time
from dataclasses import replace
from typing import NamedTuple

from mrmc_plugin.algorithms import Algorithm
from mrmc_plugin.model.arrays import Indices
from mrmc_plugin.model.network import Network, Node
from mrmc_plugin.model.rates import RatedNetwork, picked
from mrmc_plugin.model.scheme import Scheme, check_scheme
from mrmc_plugin.solver.loading import load_solver
from mrmc_plugin.solver.lossy.prediction import predict_coverage
from mrmc_plugin.solver.options import Options
from mrmc_plugin.solver.outcome import checked_bound
from mrmc_plugin.solver.rates.minimal import cheapest_schemes
from mrmc_plugin.solver.solve import Solution, solve_by

# A proof over all rates may take many seconds, for the last per cent or two.
DEFAULT_WORK_LIMIT = 0.1
DEFAULT_SINGLE_WORK_LIMIT = 0.02


class SingleRate(NamedTuple):
    """What a broadcast costs with every radio at one rate, and its predicted coverage."""

    rate_mbps: float
    cost: float
    coverage: float


class RatedSolution(NamedTuple):
    """A solution, with its network at the rates that it takes, and what single rates would do."""

    solution: Solution
    network: Network
    rates_mbps: dict[Node, dict[int, float]]  # of the radios that send, by node and channel
    single_rates: list[SingleRate]
    best_single: SingleRate


def solve_with_rates(
    algorithm: Algorithm, rated: RatedNetwork, source: Node, options: Options
) -> RatedSolution:
    """Return an algorithm's scheme at its best single rate, or at a rate for each radio.

    The best single rate is the cheapest of those that reach as many nodes as any does. An algorithm
    that chooses rates takes one for each radio if that does better.
    """
    has_limit = options.work_limit or options.time_limit_s or not algorithm.is_anytime
    brief = options.model_copy(update={"work_limit": DEFAULT_SINGLE_WORK_LIMIT})
    load_solver(algorithm, len(rated.network.nodes))
    started_s = time.perf_counter()
    solutions = []
    single_rates = []
    for option in range(rated.option_count):
        network = rated.at(rated.all_at(option))
        solution = solve_by(algorithm, network, source, options if has_limit else brief)
        coverage = predict_coverage(network, solution.scheme, seed=options.seed).coverage
        solutions.append(solution)
        single_rates.append(SingleRate(float(rated.rate_mbps[option, 0]), solution.cost, coverage))
    best = min(range(len(solutions)), key=lambda option: _rank(solutions[option]))
    chosen = rated.all_at(best)
    solution = solutions[best]
    if algorithm.chooses_rates:
        if not has_limit:
            options = options.model_copy(update={"work_limit": DEFAULT_WORK_LIMIT})
        chosen, solution = _for_each_radio(algorithm, rated, options, chosen, solution)

    network = rated.at(chosen)
    rate_mbps = picked(rated.rate_mbps, chosen)
    rates_mbps = {
        node: {on: float(rate_mbps[network.radio_of(node, on)]) for on in channels}
        for node, channels in solution.scheme.forward.items()
    }
    solution = replace(solution, solve_seconds=time.perf_counter() - started_s)
    return RatedSolution(solution, network, rates_mbps, single_rates, single_rates[best])


def _rank(solution: Solution) -> tuple[int, float, float]:
    """Order solutions by the nodes that they leave out, any target that they miss, and cost."""
    shortfall = 1 - (solution.predicted_coverage or 0) if solution.target_met is False else 0
    return len(solution.unreachable), shortfall, solution.cost


def _for_each_radio(
    algorithm: Algorithm, rated: RatedNetwork, options: Options, chosen: Indices, single: Solution
) -> tuple[Indices, Solution]:
    """Return each radio's option and the solution there, unless the `single` one is as good."""
    source = single.scheme.source
    is_good = (rated.delivery >= options.min_delivery) & (rated.delivery > 0)
    limits = options.seed, options.work_limit, options.time_limit_s
    found = cheapest_schemes(rated, is_good, [rated.network.number_of(source)], *limits)
    own = chosen.copy()
    own[list(found.options)] = list(found.options.values())
    network = rated.at(own)
    scheme = Scheme.from_radios(network, source, found.radios[0])
    if options.coverage_target:
        previous = scheme if algorithm.is_anytime else None
        solution = solve_by(algorithm, network, source, options, previous)
    else:
        cost = check_scheme(network, scheme, min_delivery=options.min_delivery)
        solution = replace(single, scheme=scheme, cost=cost)
    if _rank(single) <= _rank(solution):
        own = chosen
        solution = single
    bound = None if options.coverage_target else checked_bound(found.lower_bound, solution.cost)
    return own, replace(solution, lower_bound=bound)
