"""Turns the tables that nodes hold into an order, and an order into files of tables."""

from collections.abc import Collection, Mapping
from pathlib import Path

from mrmc_controller.control.planning import SourcePlan
from mrmc_controller.inputs.formats.files import make_folder, write_text
from mrmc_plugin.control.orders import PlanOrder, RepairTerms, Role
from mrmc_plugin.model.table import Duties, ForwardingTable
from mrmc_plugin.protocol.messages import UsePlan
from mrmc_plugin.testbed.store import TableFile, table_path


def order_held(plan: UsePlan, tables: Mapping[str, ForwardingTable]) -> PlanOrder:
    """Return the order that the nodes follow, as far as their tables tell."""
    repair = tables[plan.source].repair if plan.source in tables else None
    return PlanOrder(
        **plan.model_dump(exclude={"request", "type"}),
        members=frozenset(tables),
        roles=tuple(
            Role(node, one.forward, repeat=one.repeat, confirm=one.confirm)
            for node, one in tables.items()
            if one.duties.slots
        ),
        repair=repair and RepairTerms(repair.retry_s, round(1000 * repair.deadline_s), 0),
    )


def table_of(node: str, order: PlanOrder, planned: SourcePlan) -> ForwardingTable:
    """Return a node's table under an order, with the helpers that the controller would choose."""
    duties = planned.schedule.get(node, Duties())._asdict()
    return ForwardingTable(node=node, source=order.source, version=order.version, **duties)


def export(
    folder: Path, nodes: Collection[str], plans: Collection[tuple[PlanOrder, SourcePlan]]
) -> None:
    """Write each node's tables to a folder, in the form in which its agent keeps them."""
    make_folder(folder)
    for node in nodes:
        contents = TableFile()
        for order, planned in (one for one in plans if node in one[0].members):
            contents.tables.append(table_of(node, order, planned))
            if order.source == node:
                contents.plan = UsePlan.model_validate(order, from_attributes=True)
            if order.rate_mbps:
                own = (rate for role in order.roles if role.node == node for rate in role.rates)
                channels = planned.links.network.channels(node)
                contents.rates_mbps = dict.fromkeys(channels, order.rate_mbps) | dict(own)
        write_text(table_path(folder, node), contents.model_dump_json(indent=1))
