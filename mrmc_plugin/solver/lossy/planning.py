"""Finds the cheapest plan that meets a coverage goal on lossy links.

Where nodes repair, a first search puts a price on each miss, and that settles the default goal.
Any other goal is a budget of misses that binds, and so is the default where nodes do not repair.
"""

from collections.abc import Iterable

import numpy as np

from mrmc_plugin.model.arrays import Floats, indices
from mrmc_plugin.model.scheme import Scheme
from mrmc_plugin.solver.lossy.helpers import Helpers
from mrmc_plugin.solver.lossy.miss_budget import CoverageGoal, MissBudget, miss_budget
from mrmc_plugin.solver.lossy.model import MAX_COPIES, Draft, LossModel
from mrmc_plugin.solver.lossy.plan import Plan
from mrmc_plugin.solver.lossy.search import Aim, Search
from mrmc_plugin.solver.lossy.simulator import (
    CHECK_STREAM,
    SEARCH_STREAM,
    Outlook,
    Simulator,
    scoring_words,
    search_words,
)
from mrmc_plugin.solver.outcome import Deadline

# Some misses cannot be repaired. A plan spends up to this many frames to prevent one of them, and
# so many more while nodes that cannot ask keep it from its target.
MISS_PRICE_FRAMES, HELPLESS_PRICE_FRAMES = 30, 170
WEAKEST_LINK_WORTH_REPEATING = 0.05  # even MAX_COPIES cross it only one time in three
# The search fits its own trials a little too well, so its last finds are checked on fresh ones.
# They must pass by enough for the final prediction, on others again, to agree. Plans with repair
# have too few trials to afford that, and rely on their goal's margin.
CHECK_STANDARD_ERRORS = 3


def plan_for(
    goal: CoverageGoal,
    model: LossModel,
    starts: Iterable[Draft],
    seed: int,
    work_limit: float,
    deadline: Deadline,
) -> Plan:
    """Return the cheapest plan found that meets the goal, or else one that falls short.

    With a work limit of 0, it only adds to a start.
    """
    simulator = Simulator(model, search_words(model), (seed, SEARCH_STREAM))
    if model.helpers:
        work_limit /= 1 if goal.is_default else 2
        aim = _priced_aim(goal, model.helpers)
        priced = Search(simulator, aim, work_limit, deadline).finds(starts, seed)[-1]
        missed, starts = priced.missed_by_node, [priced.draft]
        if goal.is_default:
            return _plan_of(model, priced.draft, miss_budget(goal, missed))
        if priced.missed > aim.max_missed and not goal.is_relative:
            missed = min(missed, _missed_by_everything(model, seed), key=np.sum)
    else:
        missed = _missed_by_everything(model, seed)
    budget = miss_budget(goal, missed)
    finds = Search(simulator, Aim(budget.max_missed), work_limit, deadline).finds(starts, seed)
    best = _checked(finds, model, budget, seed, deadline)
    if model.helpers:
        # A node that is left out would overhear others' repairs, and then ask for every broadcast.
        is_left_out = (best.asked_by_node == 0) & (best.missed_by_node > 0)
        best.draft.may_ask[is_left_out & (np.diff(model.helpers.start) > 0)] = False
    return _plan_of(model, best.draft, budget)


def _priced_aim(goal: CoverageGoal, helpers: Helpers) -> Aim:
    """Return the aim of a plan in which every node repairs its misses."""
    allowed = (1 - goal.target) * (len(helpers.distance) - 1) * (1 - goal.margin)
    out_of_reach = int(np.isinf(helpers.distance).sum())
    excess_price = 0 if helpers.can_all_ask else HELPLESS_PRICE_FRAMES
    return Aim(allowed + goal.is_default * out_of_reach, excess_price, MISS_PRICE_FRAMES)


def _missed_by_everything(model: LossModel, seed: int) -> Floats:
    """Return how often each node is missed if all radios send all copies, and nodes confirm."""
    network = model.network.with_min_delivery(WEAKEST_LINK_WORTH_REPEATING)
    source, repairs = network.nodes[model.source], bool(model.helpers)
    useful = LossModel(network, source, model.conditions, repairs=repairs)
    radios = range(len(network.radios))
    _, confirmed = useful.hops.tree(model.source, radios) if useful.hops else ([], [])
    everything = useful.draft_of([*radios] * MAX_COPIES, confirmed)
    simulator = Simulator(useful, search_words(model), (seed, SEARCH_STREAM))
    return simulator.outlook(everything).missed_by_node


def _checked(
    finds: list[Outlook], model: LossModel, budget: MissBudget, seed: int, deadline: Deadline
) -> Outlook:
    """Top up each find until it keeps to the budget on fresh trials, and return the best."""
    simulator = Simulator(model, scoring_words(model, finds[-1].draft), (seed, CHECK_STREAM))
    aim = Aim(budget.max_missed, standard_errors=0 if model.helpers else CHECK_STANDARD_ERRORS)
    check = Search(simulator, aim, 0, deadline)
    best = check.topped_up(finds[-1].draft)
    for find in reversed(finds[:-1]):
        if find.cost < best.cost:
            best = min(best, check.topped_up(find.draft), key=check.value)
    return best


def _plan_of(model: LossModel, draft: Draft, budget: MissBudget) -> Plan:
    network, hops, sending = model.network, model.hops, set(draft.radios.tolist())
    return Plan(
        Scheme.from_radios(network, network.nodes[model.source], draft.radios),
        tuple(hops.named(link, sending) for link in sorted(draft.confirmed_links)) if hops else (),
        is_minimal=False,
        budget=budget,
        counts_on_repair=bool(model.helpers),
        unrepaired=frozenset(network.names(indices(np.flatnonzero(~draft.may_ask)))),
    )
