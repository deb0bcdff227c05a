"""Gives each node its instructions for repair, and keeps those that are still good."""

import math
from collections.abc import Mapping

import numpy as np

from mrmc_controller.control.links.survey import Survey
from mrmc_plugin.model.arrays import indices
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.table import Repair
from mrmc_plugin.solver.lossy.helpers import Helpers
from mrmc_plugin.solver.lossy.instructions import RepairTiming, repair_instructions
from mrmc_plugin.solver.lossy.plan import Plan

SLOTS_PER_RETRY = 4  # a request and its reply, each of which may find the air busy
MIN_RETRY_S = 0.001  # frames tell their times in whole milliseconds
RETRIES_OF_SPREAD = 3  # other traffic may hold a broadcast back for this many retry times
# A new table costs energy too. So a node keeps instructions that are this near to the new ones.
TOLERATED_FACTOR = 3
TOLERATED_PRICE_FACTOR = 1.3


def retry_time_s(survey: Survey) -> float:
    """Return the time to allow for a request and its reply."""
    return round(max(MIN_RETRY_S, SLOTS_PER_RETRY * survey.slot_s) + 2 * survey.delay_s, 4)


def instructions_for(
    survey: Survey,
    network: Network,
    plan: Plan,
    deadline_s: float,
    held: Mapping[str, Repair | None],
    *,
    cycle_s: float = 0.0,
    backoff_s: float = 0.0,
    source_count: int = 1,
) -> dict[str, Repair]:
    """Return the instructions of each node, with helpers from `network`.

    A plan's relays send within `cycle_s`, and a relay rule's after up to `backoff_s` each.
    """
    helpers = Helpers(network, network.numbers[plan.scheme.source], survey.conditions)
    retry_s = retry_time_s(survey)
    spread_s = cycle_s + RETRIES_OF_SPREAD * retry_s
    announces = survey.may_lose_frames or source_count > 1  # several sources may collide
    timing = RepairTiming(retry_s, spread_s, deadline_s, backoff_s, announces)
    fresh = repair_instructions(helpers, plan, timing)
    instructions = {}
    for node in network.nodes:
        old = held.get(node)
        new = fresh[node]
        # A timer that is shorter than the round trip would have every request sent again.
        if old and old.retry_s < 2 * survey.delay_s:
            old = None
        instructions[node] = old if old and _is_still_good(old, new, node, helpers) else new
    return instructions


def _is_still_good(old: Repair, new: Repair, node: str, helpers: Helpers) -> bool:
    """Return whether a node's times are about right, and enough of its helpers are still good.

    A third of them will do, or all where losses come in long bursts.
    """
    if old == new:
        return True
    if (old.announce_on, old.deadline_s) != (new.announce_on, new.deadline_s):
        return False
    if bool(old.helpers) != bool(new.helpers):
        return False
    pairs = (
        (old.wait_s, new.wait_s),
        (old.retry_s, new.retry_s),
        (old.patience_s, new.patience_s),
        (old.announcements, new.announcements),
        (sum(one.tries for one in old.helpers), sum(one.tries for one in new.helpers)),
    )
    if any(max(pair) > TOLERATED_FACTOR * min(pair) for pair in pairs):
        return False
    if not old.helpers:
        return True
    old_prices, new_prices = (np.sort(_prices(one, node, helpers)) for one in (old, new))
    needed = math.ceil(max(1 / 3, helpers.conditions.persistence) * len(new_prices))
    if len(old_prices) < needed:
        return False
    return bool((old_prices[:needed] <= TOLERATED_PRICE_FACTOR * new_prices[:needed]).all())


def _prices(repair: Repair, node: str, helpers: Helpers) -> list[float]:
    """Return what a repair by each of the node's helpers now costs."""
    network = helpers.network
    senders = indices([network.numbers.get(one.node, -1) for one in repair.helpers])
    radios = network.radios.find(senders, indices([one.channel for one in repair.helpers]))
    prices = []
    for radio in radios.tolist():
        row = network.links.of(radio) if radio >= 0 else slice(0, 0)
        to_node = network.links.hearer[row] == network.numbers[node]
        prices.append(float(helpers.price[row][to_node].min(initial=np.inf)))
    return prices
