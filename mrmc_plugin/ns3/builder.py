"""Builds a scenario in ns-3, and sets ns-3's attributes."""

import ctypes
from collections.abc import Callable, Mapping

from mrmc_plugin.errors import InputError
from mrmc_plugin.ns3.scenario import Scenario
from mrmc_plugin.ns3.structs import Propagation


def build_scenario(
    plugin: ctypes.CDLL, scenario: Scenario, show_life: Callable[[], None] = lambda: None
) -> dict[int, str]:
    """Create the nodes, radios and links in ns-3, and return each node's name by its id."""
    radio, nodes = scenario.radio, scenario.network.nodes
    propagation = Propagation[radio.propagation.upper().replace("-", "_")]
    mode = f"OfdmRate{radio.rate_mbps}Mbps".encode()
    plugin.mrmc_begin_scenario(propagation, mode, scenario.stock_channel)
    channels = sorted({channel for node in nodes for channel in node.channels})
    medium_of = {channel: plugin.mrmc_add_medium(channel) for channel in channels}
    names, moving = {}, {move.node for move in scenario.moves}
    for node in nodes:
        number = plugin.mrmc_add_node(
            *node.position_3d or (0, 0, 0), node.range or 0, node.id in moving
        )
        names[number] = node.id
        for channel in sorted(node.channels):
            plugin.mrmc_add_radio(number, medium_of[channel], node.tx_power_dbm_on(channel))
        show_life()
    numbers = {name: number for number, name in names.items()}
    if scenario.network.links:
        from mrmc_plugin.model.network import Network  # NumPy would slow every start

        for u, v, channel, delivery in Network.from_description(scenario.network).listed_links():
            plugin.mrmc_add_link(medium_of[channel], numbers[u], numbers[v], delivery)
    return names


def set_attributes(plugin: ctypes.CDLL, attributes: Mapping[str, str], *, by_path: bool) -> None:
    """Set the defaults, before any object is made, or the attributes by path, after all are."""
    setter = plugin.mrmc_set_path if by_path else plugin.mrmc_set_default
    for name, value in attributes.items():
        if name.startswith("/") == by_path and not setter(name.encode(), value.encode()):
            raise InputError(f"ns-3 has no attribute {name} that can be set to {value!r}")
