"""What the simulator is asked to build. The controller never plans from this."""

import logging
import math
import statistics
from typing import Literal

from pydantic import Field

from mrmc_plugin.errors import InputError
from mrmc_plugin.model.description import NetworkDescription, PowerDbm
from mrmc_plugin.model.energy import DEFAULT_TX_POWER_DBM, PowerProfile
from mrmc_plugin.validation import Settings

WIDEST_COST_RATIO = 100.0

log = logging.getLogger(__name__)


class RadioSettings(Settings):
    propagation: Literal["disk", "log-distance"] = "disk"
    tx_power_dbm: PowerDbm = DEFAULT_TX_POWER_DBM
    rate_mbps: Literal[6, 9, 12, 18, 24, 36, 48, 54] = 6
    frame_bytes: int = Field(512, ge=32, le=2296)


class Scenario(Settings):
    """A network in which every radio has its transmit power."""

    network: NetworkDescription
    radio: RadioSettings
    energy: PowerProfile
    seed: int


def make_scenario(
    network: NetworkDescription, radio: RadioSettings, energy: PowerProfile, seed: int
) -> Scenario:
    """Check that the network gives what the propagation needs, and say what had to be assumed."""
    if (node := network.first_node_without("position")) is not None:
        raise InputError(f"node {node!r} has no position, which {radio.propagation!r} needs")
    if radio.propagation == "disk" and (node := network.first_node_without("range")) is not None:
        raise InputError(f"node {node!r} has no range, which 'disk' needs")
    if network.links is not None:
        log.warning("The listed links are not used: %r goes by positions.", radio.propagation)
    return Scenario(network=_with_powers(network, radio), radio=radio, energy=energy, seed=seed)


def _with_powers(network: NetworkDescription, radio: RadioSettings) -> NetworkDescription:
    """Where power does not decide who hears whom, a cost stands for the power p(v) of the paper."""
    unpowered = [node for node in network.nodes if node.tx_power_dbm is None]
    costs = [node.cost_on(channel) for node in unpowered for channel in node.channels]
    costs_differ = len(set(costs)) > 1
    follow_costs = costs_differ and radio.propagation == "disk"
    if follow_costs:
        log.info(
            "Transmit powers follow the costs, with %.2f dBm at the median.", radio.tx_power_dbm
        )
    elif costs_differ:
        log.warning(
            "The costs are not used: under %r, a node without its own tx_power_dbm sends at "
            "%.2f dBm.",
            radio.propagation,
            radio.tx_power_dbm,
        )
    median_cost = statistics.median([cost for cost in costs if cost] or [1.0])

    def power_dbm(cost: float) -> float:
        ratio = min(max(cost / median_cost, 1 / WIDEST_COST_RATIO), WIDEST_COST_RATIO)
        return radio.tx_power_dbm + (10 * math.log10(ratio) if follow_costs else 0)

    nodes = [
        node.model_copy(
            update={"tx_power_dbm": {each: power_dbm(node.cost_on(each)) for each in node.channels}}
        )
        if node.tx_power_dbm is None
        else node
        for node in network.nodes
    ]
    return network.model_copy(update={"nodes": nodes})
