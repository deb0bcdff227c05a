"""Builds a scenario in ns-3, and sets ns-3's attributes."""

from collections.abc import Callable, Mapping

from mrmc_plugin.errors import InputError
from mrmc_plugin.ns3.library import Plugin
from mrmc_plugin.ns3.scenario import Scenario


def build_scenario(
    plugin: Plugin, scenario: Scenario, show_life: Callable[[], None] = lambda: None
) -> dict[int, str]:
    """Create the nodes, radios and links in ns-3, and return each node's name by its id."""
    lib, radio, nodes = plugin.lib, scenario.radio, scenario.network.nodes
    propagation = getattr(lib, "MRMC_" + radio.propagation.upper().replace("-", "_"))
    mode = f"OfdmRate{radio.rate_mbps}Mbps".encode()
    lib.mrmc_begin_scenario(propagation, mode, scenario.stock_channel)
    channels = sorted({channel for node in nodes for channel in node.channels})
    medium_of = {channel: lib.mrmc_add_medium(channel) for channel in channels}
    names, moving = {}, {move.node for move in scenario.moves}
    for node in nodes:
        number = lib.mrmc_add_node(
            *node.position_3d or (0, 0, 0), node.range or 0, node.id in moving
        )
        names[number] = node.id
        for channel in sorted(node.channels):
            lib.mrmc_add_radio(number, medium_of[channel], node.tx_power_dbm_on(channel))
        show_life()
    numbers = {name: number for number, name in names.items()}
    if scenario.network.links:
        from mrmc_plugin.model.network import Network  # NumPy would slow every start

        for u, v, channel, delivery in Network.from_description(scenario.network).listed_links():
            lib.mrmc_add_link(medium_of[channel], numbers[u], numbers[v], delivery)
    return names


def set_attributes(plugin: Plugin, attributes: Mapping[str, str], *, by_path: bool) -> None:
    """Set the defaults, before any object is made, or the attributes by path, after all are."""
    setter = plugin.lib.mrmc_set_path if by_path else plugin.lib.mrmc_set_default
    for name, value in attributes.items():
        if name.startswith("/") == by_path and not setter(name.encode(), value.encode()):
            raise InputError(f"ns-3 has no attribute {name} that can be set to {value!r}")
