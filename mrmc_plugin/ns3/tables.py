"""Passes forwarding tables and instructions for repair to the plugin."""

from mrmc_plugin.model.table import ForwardingTable, Repair
from mrmc_plugin.ns3.bindings import Simulation
from mrmc_plugin.ns3.directory import RadioDirectory
from mrmc_plugin.ns3.sleep import install_listening


def install_table(
    simulation: Simulation,
    directory: RadioDirectory,
    table: ForwardingTable,
    *,
    with_listening: bool,
) -> None:
    """Give a node a table and, if asked, its windows."""
    simulation.lib.mrmc_install_table(*_table_arguments(simulation, directory, table))
    if table.listen and with_listening:
        owner = table.node, table.source, table.version
        install_listening(simulation, directory, *owner, table.listen)


def _table_arguments(
    simulation: Simulation, directory: RadioDirectory, table: ForwardingTable
) -> tuple[object, ...]:
    node = directory.node
    forward = [one._asdict() for one in table.forward]
    awaits = [
        {"channel": channel, "slot": slot, "child": node(child), "repeat_limit": limit}
        for channel, slot, children, limit in table.repeat
        for child in children
    ]
    confirm = repair = simulation.ffi.NULL
    if table.confirm:
        confirm = [table.confirm._asdict() | {"parent": node(table.confirm.parent)}]
    if table.repair:
        repair = [native_repair(simulation, directory, table.repair)]
    owner = node(table.node), node(table.source), table.version
    return *owner, forward, len(forward), awaits, len(awaits), confirm, repair


def native_repair(
    simulation: Simulation, directory: RadioDirectory, repair: Repair
) -> dict[str, object]:
    """Return instructions for repair as an MrmcRepair, whose arrays live as long as the dict."""
    helpers = [one._asdict() | {"node": directory.node(one.node)} for one in repair.helpers]
    return repair._asdict() | {
        "helpers": simulation.ffi.new("MrmcHelper[]", helpers),
        "helper_count": len(helpers),
        "announce_on": simulation.ffi.new("int32_t[]", repair.announce_on),
        "channel_count": len(repair.announce_on),
    }
