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
from mrmc_plugin.solver.lossy.search import Aim, best_draft
from mrmc_plugin.solver.lossy.simulator import SEARCH_STREAM, Outlook, Simulator, search_words
from mrmc_plugin.solver.outcome import Deadline

# Some misses cannot be repaired. A plan spends up to this many frames to prevent one of them, and
# so many more while nodes that cannot ask keep it from its target.
MISS_PRICE_FRAMES, HELPLESS_PRICE_FRAMES = 30, 170
WEAKEST_LINK_WORTH_REPEATING = 0.05  # even MAX_COPIES cross it only one time in three
# A plan must pass its check by enough for the final prediction, on other trials again, to agree.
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
    if not model.helpers:
        budget = miss_budget(goal, _missed_by_everything(model, seed))
        aim = Aim(
            budget.max_missed, standard_errors=CHECK_STANDARD_ERRORS, avoidable=budget.avoidable
        )
        return _plan_of(model, best_draft(aim, model, starts, seed, work_limit, deadline), budget)

    limits = seed, work_limit, deadline
    aim = _priced_aim(goal, model.helpers)._replace(patience=1 if goal.is_default else 1 / 2)
    priced = best_draft(aim, model, starts, *limits)
    missed = priced.missed_by_node
    if priced.missed > aim.max_missed and not (goal.is_default or goal.is_relative):
        fewest = min(missed, _missed_by_everything(model, seed), key=np.sum)
        # Once a target is lost, as to a dead node, the last misses could cost a third more.
        is_lost = fewest.sum() > (1 - goal.target) * (len(fewest) - 1)
        among_the_rest = miss_budget(goal._replace(is_relative=True), fewest)
        if is_lost and priced.missed <= among_the_rest.max_missed:
            return _plan_of(model, priced, miss_budget(goal, missed))
        missed = fewest
    budget = miss_budget(goal, missed)
    if goal.is_default:
        return _plan_of(model, priced, budget)
    # With repair there are few trials, and so their error may eat into the goal's margin.
    reserve = budget.avoidable * goal.margin / (1 - goal.margin)
    aim = Aim(budget.max_missed, standard_errors=CHECK_STANDARD_ERRORS, reserve=reserve)
    best = best_draft(aim._replace(patience=1 / 2), model, [priced.draft], *limits)
    if priced.missed <= best.missed and priced.cost <= best.cost:
        return _plan_of(model, priced, budget)
    # A node that is left out would overhear others' repairs, and then ask for every broadcast.
    is_left_out = (best.asked_by_node == 0) & (best.missed_by_node > 0)
    best.draft.may_ask[is_left_out & (np.diff(model.helpers.start) > 0)] = False
    return _plan_of(model, best, budget)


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


def _plan_of(model: LossModel, found: Outlook, budget: MissBudget) -> Plan:
    """Describe a draft by node names and channels."""
    network, hops, draft = model.network, model.hops, found.draft
    sending = set(draft.radios.tolist())
    return Plan(
        Scheme.from_radios(network, network.nodes[model.source], draft.radios),
        tuple(hops.named(link, sending) for link in sorted(draft.confirmed_links)) if hops else (),
        is_minimal=False,
        budget=budget,
        counts_on_repair=bool(model.helpers),
        unrepaired=frozenset(network.names(indices(np.flatnonzero(~draft.may_ask)))),
    )
