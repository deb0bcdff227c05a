"""Measures a program's unicast traffic under each algorithm, and without mrmc."""

from collections.abc import Sequence

from mrmc_controller.metrics.results import AlgorithmResult, OwnFlows
from mrmc_controller.world.carrying import read_traffic
from mrmc_controller.world.environment import Environment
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


def add_own_flows_alone(environment: Environment, results: Sequence[AlgorithmResult]) -> None:
    """Run the program with no frame of ours, for as long as each algorithm's trial ran."""
    measured = [result.own_flows for result in results if result.own_flows]
    if not (measured and environment.open_alone):
        return
    with environment.open_alone() as agents:
        for flows in sorted(measured, key=lambda one: one.until_s):
            agents.ask_all(Wait(duration_s=max(0, flows.until_s - agents.now_s)), Done)
            traffic = read_traffic(agents)
            if alone := traffic and own_flows_of(traffic.unicast):
                flows.packets_alone = alone.packets
                flows.delivery_alone = alone.delivery
                flows.delay_alone_s = alone.delay_s
