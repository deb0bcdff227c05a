"""From an experiment to the scenario that the simulator builds. Says what it had to assume."""

import logging
import math
import statistics

from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.measuring.world.events import with_events
from mrmc_controller.measuring.world.mobility import with_movement
from mrmc_plugin.errors import InputError
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.rates import PRICED_RATE_MBPS, links_at
from mrmc_plugin.notes import warn
from mrmc_plugin.ns3.scenario import Move, RadioSettings, Scenario

# 20 dB either way, which spans real radios' powers.
WIDEST_COST_RATIO = 100.0
GIVE_RANGES = "Pass --range METRES (network.range), or --propagation log-distance"
# Probing can hold broadcasts back, so movement is scripted for longer than the run should take.
SPARE_DURATION_FACTOR = 3

log = logging.getLogger(__name__)


def make_scenario(network: NetworkDescription, experiment: Experiment) -> Scenario:
    """Return what the simulator must build for this network and experiment."""
    moves: list[Move] = []
    entries_s: dict[str, float] = {}
    if experiment.mobility:
        duration_s = SPARE_DURATION_FACTOR * experiment.duration_s
        network, moves, entries_s = with_movement(
            network, experiment.mobility, duration_s, experiment.seed
        )
    if late := [event for event in experiment.events if event.at_s >= experiment.duration_s]:
        warn(f"The run ends at {experiment.duration_s:g} s, before {len(late)} of the events.")
    network, switches, spares = with_events(
        with_powers(network, experiment.radio), experiment.events, entries_s
    )
    return Scenario(
        network=_with_links_for(experiment.radio.propagation, _at_its_rate(network, experiment)),
        radio=experiment.radio,
        stock_channel=experiment.simulator.stock_channel,
        moves=moves,
        switches=switches,
        spare_radios=spares,
    )


def _at_its_rate(network: NetworkDescription, experiment: Experiment) -> NetworkDescription:
    """Give listed links what their rates or signals allow, if the radios are to send faster."""
    rate_mbps = max(experiment.plan.rates_mbps, default=experiment.radio.rate_mbps)
    if not network.links or rate_mbps == PRICED_RATE_MBPS:
        return network
    links = links_at(network.links, rate_mbps, getattr(experiment.network, "sensitivity", None))
    return network.model_copy(update={"links": links})


def _with_links_for(propagation: str, network: NetworkDescription) -> NetworkDescription:
    """List the links if the propagation goes by them, and drop them if it goes by positions."""
    if propagation == "links":
        if network.links is None:
            return network.model_copy(
                update={"links": Network.from_description(network).described({}).links}
            )
        return network
    hint = '. To use the listed links, set radio.propagation = "links"' if network.links else ""
    if (node := network.first_node_without("position")) is not None:
        raise InputError(f"node {node!r} has no position, which {propagation!r} needs{hint}")
    if propagation == "disk" and (node := network.first_node_without("range")) is not None:
        raise InputError(f"node {node!r} has no range, which 'disk' needs. {GIVE_RANGES}{hint}")
    if network.links is not None:
        warn(f"The listed links are not used, as {propagation!r} goes by positions{hint}.")
    return network.model_copy(update={"links": None})


def with_powers(network: NetworkDescription, radio: RadioSettings) -> NetworkDescription:
    """Return the network with a transmit power for every radio.

    Where power does not decide who hears whom, a cost stands for the power p(v) of the paper.
    """
    unpowered = [node for node in network.nodes if node.tx_power_dbm is None]
    costs = [node.cost_on(channel) for node in unpowered for channel in node.channels]
    costs_differ = len(set(costs)) > 1
    follow_costs = costs_differ and radio.ignores_power
    if follow_costs:
        log.info(
            "Transmit powers follow the costs, with %.2f dBm at the median.", radio.tx_power_dbm
        )
    elif costs_differ:
        warn(
            f"The costs are not used: under {radio.propagation!r}, a node without its own "
            f"tx_power_dbm sends at {radio.tx_power_dbm:.2f} dBm."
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
