"""Writes a plan as the order that nodes get, and tells whom a new order concerns."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection

from mrmc_controller.control.link_map import LinkMap
from mrmc_controller.control.planning import SourcePlan
from mrmc_controller.control.policies import RelayState
from mrmc_controller.control.schedules import slots_per_cycle
from mrmc_plugin.control.orders import PlanOrder, RadioRate, RepairTerms, Role, RuleTerms
from mrmc_plugin.model.table import Duties

SELDOM_SERVED = 0.5  # such a node would mostly ask in vain
TOLERATED_FACTOR = 1.5  # by which the times of repair may change, before that is worth an order


def order_of(
    planned: SourcePlan, gateways: Collection[str], notice_frames: int, *, sets_rates: bool
) -> PlanOrder:
    """Return a plan as the nodes get it, still without its version."""
    links, schedule, source = planned.links, planned.schedule, planned.plan.scheme.source
    common_mbps, own_rates = _rates_in(links) if sets_rates else (0.0, {})
    roles = [
        _role_of(node, schedule.get(node, Duties()), tuple(own_rates.get(node, ())))
        for node in links.network.nodes
    ]
    members = frozenset(links.network.nodes) - links.down
    if links.down and links.heard.reached(links.network.numbers[source]).sum() == 1:
        members -= {source}  # so it floods, for any hearers that have no way back
    terms = None
    if repair := schedule.get(source, Duties()).repair:
        unserved = _unserved(planned)
        terms = RepairTerms(
            repair.retry_s,
            round(1000 * repair.deadline_s),
            notice_frames,
            is_lossy=not planned.plan.is_minimal,
            is_from_gateway=source in gateways,
            unrepaired=planned.plan.unrepaired | unserved,
            unserved=unserved,
        )
    return PlanOrder(
        source,
        version=0,
        slot_s=links.slot_s,
        slots_per_cycle=slots_per_cycle(schedule, links),
        members=members,
        roles=tuple(one for one in roles if one != Role(one.node)),
        repair=terms,
        jitter_s=planned.jitter_s,
        rate_mbps=common_mbps,
    )


def _unserved(planned: SourcePlan) -> frozenset[str]:
    """Return the nodes that a plan with a low target seldom reaches."""
    plan, prediction = planned.plan, planned.state.prediction
    chances = prediction.by_node if prediction and plan.unrepaired else {}
    return frozenset(node for node, chance in chances.items() if chance < SELDOM_SERVED)


def under_rule(
    order: PlanOrder, planned: SourcePlan, rule: RuleTerms
) -> tuple[PlanOrder, SourcePlan]:
    """Return an order by which the plan serves only until the rule has settled."""
    repair = order.repair and order.repair._replace(notice_frames=0)
    state = RelayState(planned.state.network)
    return order._replace(rule=rule, repair=repair), planned._replace(state=state)


def _role_of(node: str, duties: Duties, rates: tuple[RadioRate, ...]) -> Role:
    role = Role(node, duties.forward, 0, 0, 0, duties.repeat, duties.confirm, duties.listen, rates)
    if not (duties.forward and (repair := duties.repair)):
        return role
    return role._replace(
        wait_ms=math.ceil(1000 * repair.wait_s),
        announcements=repair.announcements * bool(repair.announce_on),
        patience_ms=round(1000 * repair.patience_s),
    )


def _rates_in(links: LinkMap) -> tuple[float, dict[str, list[RadioRate]]]:
    """Return the commonest rate, and each node's radios that have another."""
    rates_mbps, radios = links.rates_mbps.tolist(), links.network.radios
    [(common_mbps, _)] = Counter(rates_mbps).most_common(1)
    others = defaultdict(list)
    names = links.network.names(radios.node)
    for node, channel, rate_mbps in zip(names, radios.channel.tolist(), rates_mbps, strict=True):
        if rate_mbps != common_mbps:
            others[node].append(RadioRate(channel, rate_mbps))
    return common_mbps, others


def changed_nodes(old: PlanOrder | None, new: PlanOrder) -> set[str]:
    """Return the nodes that must act otherwise under a new order. Small changes of time aside."""

    def duties(order: PlanOrder) -> set[Role]:
        return {one._replace(wait_ms=0, announcements=0, patience_ms=0) for one in order.roles}

    if not old or not _are_alike(old, new):
        return {new.source, *new.members}
    left_out = [one.repair.unrepaired if one.repair else frozenset() for one in (old, new)]
    roles = duties(old) ^ duties(new)
    moved = (new.members - old.members) | ({new.source} & (old.members - new.members))
    return {*(one.node for one in roles), *moved, *left_out[0] ^ left_out[1]}


def _are_alike(old: PlanOrder, new: PlanOrder) -> bool:
    """Return whether two orders agree in all that they tell every node."""

    def common(one: PlanOrder) -> object:
        terms = one.repair and (one.repair.deadline_ms, one.repair.is_lossy)
        return terms, bool(one.jitter_s), one.rate_mbps, one.rule

    retries_s = [one.repair.retry_s if one.repair else 1 for one in (old, new)]
    has_room = (
        old.slot_s >= new.slot_s and old.slots_per_cycle >= new.slots_per_cycle / TOLERATED_FACTOR
    )
    is_timed_well = has_room and max(retries_s) <= TOLERATED_FACTOR * min(retries_s)
    return is_timed_well and common(old) == common(new)
