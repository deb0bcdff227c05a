"""Translates forwarding tables into the simulation's numbers."""

from ctypes import c_int32

from mrmc_plugin.model.table import ForwardingTable, Repair
from mrmc_plugin.ns3.directory import RadioDirectory
from mrmc_plugin.ns3.structs import (
    AwaitRow,
    ConfirmRow,
    ForwardRow,
    HelperRow,
    NativeTable,
    RepairRow,
)


def native_table(table: ForwardingTable, directory: RadioDirectory) -> NativeTable:
    """Return a table for the plugin. Raises InputError for an unknown node or radio."""
    node = directory.node
    for channel, _ in (*table.duties.slots, *(one[:2] for one in table.repeat)):
        directory.radio(table.node, channel)
    forward = [ForwardRow(channel, slot) for channel, slot in table.forward]
    awaits = [
        AwaitRow(channel, slot, node(child), limit)
        for channel, slot, children, limit in table.repeat
        for child in children
    ]
    confirm = None
    if own := table.confirm:
        confirm = ConfirmRow(node(own.parent), own.channel, own.slot, own.at_once)
    repair = native_repair(table.repair, directory) if table.repair else None
    return NativeTable(
        node(table.node), node(table.source), table.version, forward, awaits, confirm, repair
    )


def native_repair(repair: Repair, directory: RadioDirectory) -> RepairRow:
    """Return instructions for repair as the plugin takes them."""
    helpers = [HelperRow(directory.node(name), *rest) for name, *rest in repair.helpers]
    return RepairRow(
        (HelperRow * len(helpers))(*helpers),
        len(helpers),
        repair.wait_s,
        repair.retry_s,
        repair.deadline_s,
        (c_int32 * len(repair.announce_on))(*repair.announce_on),
        len(repair.announce_on),
        repair.announcements,
        repair.patience_s,
    )
