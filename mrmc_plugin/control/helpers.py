"""Chooses whom a node asks for a broadcast that it has missed, and when."""

import math
from collections.abc import Iterable

from mrmc_plugin.control.neighbours import BEST_QUALITY, Link
from mrmc_plugin.control.orders import IndexedPlan, PlanOrder, Role
from mrmc_plugin.model.table import (
    FIRST_BACKOFF,
    LONGEST_WAIT,
    MAX_HELPERS,
    MAX_TRIES,
    MEAN_PAUSE,
    REQUEST_SHARE,
    SIDEWAYS_CHANCE,
    Helper,
    Repair,
)

# Where links lose nothing, a miss shows that the link from the planned relay has gone.
BROKEN_CHANCE = 0.25
# Tries in quick succession share a fade, or ask a neighbour that has left. So few are worth it.
TOLERATED_QUICK_FAILURE = 0.05


def repair_for(
    node: str, plan: IndexedPlan, links: Iterable[Link], route_cost: int
) -> Repair | None:
    """Return a node's instructions for repair, from its links and its route's cost."""
    terms = plan.order.repair
    if not terms:
        return None
    role, deadline_s = plan.roles.get(node, Role(node)), terms.deadline_ms / 1000
    links = list(links)
    links = [one for one in links if _may_help(one.node, plan.order)] or links
    waits_ms = {one.node: plan.roles[one.node].wait_ms for one in links if _relays(one.node, plan)}
    if role.forward:
        wait_s = role.wait_ms / 1000
    else:  # the relays that it hears go first, and then those beside it
        request_s = (FIRST_BACKOFF + MEAN_PAUSE) * terms.retry_s
        wait_s = max(waits_ms.values(), default=plan.longest_wait_ms) / 1000 + 2 * request_s
    feeders = {relay for relay, wait_ms in waits_ms.items() if wait_ms < 1000 * wait_s}
    nearer = {one.node for one in links if terms.is_from_gateway and one.route_cost < route_cost}
    asks = node != plan.order.source and not is_left_out(node, plan.order)
    return Repair(
        _helpers(links, feeders, nearer, is_lossy=terms.is_lossy) if asks else (),
        min(wait_s, LONGEST_WAIT * deadline_s),
        terms.retry_s,
        deadline_s,
        tuple(dict.fromkeys(one.channel for one in role.forward if role.announcements)),
        max(1, role.announcements),
        role.patience_ms / 1000,
    )


def is_left_out(node: str, order: PlanOrder) -> bool:
    """Return whether a plan's low target does without a node."""
    unrepaired = order.repair.unrepaired if order.repair else frozenset()
    return node in unrepaired or bool(unrepaired and node not in order.members)


def _may_help(node: str, order: PlanOrder) -> bool:
    """Return whether a node mostly has the broadcasts, as even one that never asks may."""
    is_served = order.repair and node in order.members and node not in order.repair.unserved
    return bool(is_served) or not is_left_out(node, order)


def _relays(node: str, plan: IndexedPlan) -> bool:
    return node in plan.roles and bool(plan.roles[node].forward)


def _helpers(
    links: list[Link], feeders: set[str], nearer: set[str], *, is_lossy: bool
) -> tuple[Helper, ...]:
    """Return the neighbours whose repairs cost least, of which one is upstream if any is."""
    upstream = feeders | nearer

    def price(link: Link) -> tuple[float, int]:
        chance = 1 if link.node in upstream else SIDEWAYS_CHANCE
        if link.node in feeders and not is_lossy:
            chance = BROKEN_CHANCE
        return 1 / link.quality + REQUEST_SHARE / (chance * link.quality**2), link.route_cost

    ranked = sorted(links, key=price)
    lifeline = [one for one in ranked if one.node in feeders][:1] or [
        one for one in ranked if one.node in nearer
    ][:1]
    chosen = sorted([*dict.fromkeys(lifeline + ranked)][:MAX_HELPERS], key=price)
    asked_again = [one for one in chosen if one.node in upstream] or chosen
    log_failure = sum(math.log1p(-(min(one.quality, BEST_QUALITY) ** 2)) for one in asked_again)
    turns = math.ceil(math.log(TOLERATED_QUICK_FAILURE) / log_failure) if chosen else 1
    tries = min(turns, MAX_TRIES // max(1, len(chosen)))
    return tuple(
        Helper(one.node, one.channel, tries if one in asked_again else 1) for one in chosen
    )
