"""Measures a program's unicast traffic under each algorithm, and without mrmc."""

from collections.abc import Sequence

from mrmc_controller.measuring.metrics.results import AlgorithmResult, OwnFlows
from mrmc_controller.measuring.world.carrying import read_traffic
from mrmc_controller.measuring.world.environment import Environment
from mrmc_plugin.protocol.messages import Done, Wait
from mrmc_plugin.protocol.programs import UnicastCounts


def own_flows_of(counts: UnicastCounts) -> OwnFlows | None:
    """Return the figures of a program's unicast packets, or None if it sent none."""
    if not counts.sent:
        return None
    return OwnFlows(
        until_s=counts.now_s,
        packets=counts.sent,
        delivery=counts.received / counts.sent,
        delay_s=counts.delay_sum_s / counts.received if counts.received else None,
    )


def flows_beside_alone(
    environment: Environment, results: Sequence[AlgorithmResult]
) -> dict[str, OwnFlows]:
    """Return each algorithm's own flows, with how they fare over the same time without mrmc."""
    beside = {result.algorithm: result.own_flows for result in results if result.own_flows}
    if not (beside and environment.open_alone):
        return beside
    with environment.open_alone() as agents:
        for name, flows in sorted(beside.items(), key=lambda item: item[1].until_s):
            agents.ask_all(Wait(duration_s=max(0, flows.until_s - agents.now_s)), Done)
            traffic = read_traffic(agents)
            if alone := traffic and own_flows_of(traffic.unicast):
                twins = {
                    "packets_alone": alone.packets,
                    "delivery_alone": alone.delivery,
                    "delay_alone_s": alone.delay_s,
                }
                beside[name] = flows.model_copy(update=twins)
    return beside
