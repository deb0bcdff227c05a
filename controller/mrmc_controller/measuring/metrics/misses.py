"""Why a node missed a broadcast."""

from collections.abc import Iterator
from functools import cached_property
from typing import Literal

import numpy as np

from mrmc_controller.control.policies import RelayState
from mrmc_controller.measuring.observer.survey import Survey
from mrmc_plugin.model.arrays import Flags, row_of_each
from mrmc_plugin.model.network import Network
from mrmc_plugin.protocol.counters import BroadcastLog

Reason = Literal[
    "node down",
    "unreachable",
    "relay never had it",
    "too weak",
    "collision",
    "stale table",
    "asleep",
    "dropped in a queue",
    "not relayed",
    "late",
]
EXCUSED: tuple[Reason, ...] = ("node down", "unreachable")
# A node was counting on the senders whose links are at least this good, against its best one.
MAIN_FEEDER_SHARE = 0.5


class MissClassifier:
    """Gives each miss a reason, from the links known before and after the broadcast."""

    def __init__(self, source: str, state: RelayState, after: Survey, min_delivery: float) -> None:
        self._source, self._belief, self._after = source, state, after
        self._min_delivery = min_delivery
        self._feeders: dict[str, set[tuple[str, int]]] = {}

    def reasons(self, log: BroadcastLog, audience: set[str]) -> Iterator[tuple[str, Reason]]:
        holders = {self._source, *(first.node for first in log.received)}
        sent = {(frame.node, frame.channel) for frame in log.sent}
        down, dropped = set(log.down), set(log.dropped)
        asleep = {node for node, _, _ in log.slept_through}
        for node in sorted(audience - holders):
            if node in down or node in self._after.down or node not in self._after.heard.numbers:
                yield node, "node down"
            elif self._source in down or not self._reachable[self._after.heard.numbers[node]]:
                # Probes that met a sleeping radio or a full queue have shown no link.
                is_mute = log.dropped and not log.sent
                yield (
                    node,
                    "asleep"
                    if node in asleep
                    else "dropped in a queue"
                    if is_mute
                    else "unreachable",
                )
            elif any(at == node and self._hears(at, by, on) for at, on, by in log.slept_through):
                yield node, "asleep"
            elif dropped and self._feeders_of(node) & dropped:
                yield node, "dropped in a queue"
            elif any(at == node and self._hears(at, by, on) for at, on, by in log.collided):
                yield node, "collision"
            else:
                yield node, self._fault_upstream(node, holders, sent)

    def _fault_upstream(self, node: str, holders: set[str], sent: set[tuple[str, int]]) -> Reason:
        feeders = self._feeders_of(node)
        if not feeders:  # the plan did not provide for it
            return "stale table" if self._plannable[self._after.heard.numbers[node]] else "too weak"
        if tried := feeders & sent:
            return "too weak" if any(self._hears(node, *one) for one in tried) else "stale table"
        if not any(sender in holders for sender, _ in feeders):
            return "relay never had it"
        # A planned relay that keeps silent has lost that radio or table. A rule may choose to.
        return "stale table" if self._belief.scheme else "not relayed"

    def _feeders_of(self, node: str) -> set[tuple[str, int]]:
        if node not in self._feeders:
            network, scheme = self._belief.network, self._belief.scheme
            links = np.flatnonzero(network.links.hearer == network.numbers.get(node, -1))
            radios = row_of_each(network.links.start)[links]
            if scheme:
                planned = np.isin(radios, scheme.radios_in(network))
                links, radios = links[planned], radios[planned]
            deliveries = network.links.delivery[links]
            main = radios[deliveries >= MAIN_FEEDER_SHARE * deliveries.max(initial=0)]
            senders, channels = (
                network.names(network.radios.node[main]),
                network.radios.channel[main],
            )
            self._feeders[node] = set(zip(senders, channels.tolist(), strict=True))
        return self._feeders[node]

    def _hears(self, node: str, sender: str, channel: int) -> bool:
        now = self._after.heard
        has_radio = sender in now.numbers and channel in now.channels(sender)
        return has_radio and node in now.hearers(sender, channel)

    @cached_property
    def _reachable(self) -> Flags:
        return self._reached_on(self._after.heard)

    @cached_property
    def _plannable(self) -> Flags:
        return self._reached_on(self._after.heard.with_min_delivery(self._min_delivery))

    def _reached_on(self, network: Network) -> Flags:
        if self._source not in network.numbers:
            return np.zeros(len(network.nodes), dtype=bool)
        return network.reached(network.numbers[self._source])
