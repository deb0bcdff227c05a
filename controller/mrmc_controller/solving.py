"""Solves a user's network, and warns of what the scheme leaves undone."""

import logging
from typing import NamedTuple

from mrmc_controller.metrics.shortfalls import warn_of_missed_target, warn_of_unreachable
from mrmc_plugin.algorithms import Algorithm
from mrmc_plugin.errors import InputError
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.rates import RatedNetwork
from mrmc_plugin.model.scheme import Scheme
from mrmc_plugin.model.sources import GOOD_DELIVERY, suggest_a_better_source
from mrmc_plugin.model.unreachable import Cause, causes_of_unreachable
from mrmc_plugin.solver.options import Options
from mrmc_plugin.solver.rates.solve import RatedSolution, solve_with_rates
from mrmc_plugin.solver.solve import Solution, solve_by

NOTABLE_LOSS = 0.001

log = logging.getLogger(__name__)


class Solved(NamedTuple):
    """A solution, with all that it takes to show it."""

    solution: Solution
    network: Network  # at the rates that were chosen, if any were
    with_rates: RatedSolution | None
    causes: dict[str, Cause]  # of each unreachable node
    weakest_link: float | None  # the least delivery of the links that it may use


def solve_and_warn(
    algorithm: Algorithm,
    description: NetworkDescription,
    network: Network | RatedNetwork,
    source: str,
    options: Options,
    previous: Scheme | None = None,
) -> Solved:
    """Return an algorithm's solution, and log a warning for each way in which it falls short."""
    with_rates = None
    if isinstance(network, RatedNetwork):
        if previous:
            raise InputError("a previous scheme keeps its rates, so they cannot also be chosen")
        with_rates = solve_with_rates(algorithm, network, source, options)
        solution = with_rates.solution
        network = with_rates.network
    else:
        solution = solve_by(algorithm, network, source, options, previous)
    target = options.coverage_target
    weakest = 0 if target else options.min_delivery
    causes: dict[str, Cause] = {}
    if solution.unreachable:
        causes = causes_of_unreachable(description, network, source, weakest or 0)
    warn_of_unreachable(solution.unreachable, causes)
    if solution.unreachable or not network.is_lossless:
        suggest_a_better_source(network, source, weakest or GOOD_DELIVERY)
    if solution.target_met is False:
        warn_of_missed_target(algorithm.name, target, solution.predicted_coverage)
    if algorithm.is_built_in and not (target or network.is_lossless):
        _warn_of_losses(network, solution)
    return Solved(solution, network, with_rates, causes, weakest)


def _warn_of_losses(network: Network, solution: Solution) -> None:
    expected = solution.predicted_coverage or 0
    reachable = 1 - len(solution.unreachable) / (len(network.nodes) - 1)
    if expected < reachable - NOTABLE_LOSS:
        log.warning(
            "Links lose frames, and this scheme has no slack: it can expect a coverage of "
            "%.1f%%. To plan for delivery, as a run does, add --coverage-target 0.999 "
            "(coverage_target in Python).",
            100 * expected,
        )
