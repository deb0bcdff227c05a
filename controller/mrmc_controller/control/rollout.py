"""Puts a plan, or a baseline, into force on the agents."""

from collections import defaultdict

from mrmc_controller.control.fleet import Fleet
from mrmc_controller.control.survey import Survey
from mrmc_plugin.errors import RunError
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.scheme import Scheme
from mrmc_plugin.model.table import ForwardingTable
from mrmc_plugin.protocol import messages
from mrmc_plugin.solver.slots import assign_slots
from mrmc_plugin.validation import some_of


def roll_out_plan(fleet: Fleet, survey: Survey, scheme: Scheme, min_delivery: float) -> None:
    """The source takes up the plan only after every node has acknowledged its table."""
    forward = assign_slots(survey.network, scheme, min_delivery)
    source, version = scheme.source, 1
    _install(
        fleet,
        [
            ForwardingTable(
                node=node, source=source, version=version, forward=tuple(forward.get(node, ()))
            )
            for node in survey.network.nodes
        ],
    )
    last_slot = max((slot for entries in forward.values() for _, slot in entries), default=0)
    plan = messages.UsePlan(
        source=source, version=version, slot_s=survey.slot_s, slots_per_cycle=last_slot + 1
    )
    fleet.ask({fleet.host_of[source]: plan}, messages.Done)


def roll_out_self_pruning(fleet: Fleet, network: Network, backoff_s: float) -> None:
    radios, links = network.radios, network.links
    transmissions = [
        messages.KnownTransmission(
            network.nodes[radios.node[radio]],
            int(radios.channel[radio]),
            float(radios.cost[radio]),
            list(network.names(links.hearer[links.of(radio)])),
        )
        for radio in range(len(radios))
    ]
    request = messages.UseSelfPruning(backoff_s=backoff_s, transmissions=transmissions)
    fleet.ask_all(request, messages.Done)


def _install(fleet: Fleet, tables: list[ForwardingTable]) -> None:
    by_host = defaultdict(list)
    for table in tables:
        by_host[fleet.host_of[table.node]].append(table)
    requests = {host: messages.InstallTables(tables=some) for host, some in by_host.items()}
    replies = fleet.ask(requests, messages.TablesInstalled)
    receipts = {receipt for reply in replies for receipt in reply.receipts}
    if missing := [t.node for t in tables if (t.node, t.source, t.version) not in receipts]:
        raise RunError(f"these nodes did not acknowledge their tables: {some_of(missing)}")
