"""Nodes that the controller cannot reach are unknown, not gone. Plans go on serving them.

A plan is made on the nodes that answer, and then widened so that it delivers what flooding would:

- Every node that can reach an unknown node whose frames are heard sends to it.
- One that is not heard keeps the best of the links that it had.
- A node that only unknown ones lead to relays on all its channels.

An unknown node does the same once its lease has lapsed, and follows its table until then. So take
any path from the source. Its first node that the plan does not reach is unknown, and is sent to.
From there on, each node either relays on every channel or is reached by the plan.
"""

import math
import time
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from mrmc_controller.inputs.experiment.planning import TestbedSettings
from mrmc_controller.measuring.observer.reading import RadioName
from mrmc_controller.measuring.observer.survey import Survey
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.scheme import Scheme
from mrmc_plugin.protocol.messages import NodeReport

SUPPOSED_DELIVERY = 0.9  # of a link that is known only in the other direction
TOLERATED_MISS_RATE = 0.011  # just above what two links of the supposed delivery leave
MAX_FRAMES_FOR_A_SILENT_NODE = 3  # it may well be dead, and each frame is then wasted


@dataclass
class _Record:
    """What is known of one node. Times are on the controller's monotonic clock."""

    answered_s: float = -math.inf
    lost_s: float | None = -math.inf  # when it was first missed. None while it answers
    heard_s: dict[RadioName, float] = field(default_factory=dict)  # by the radio that heard it
    feeders: dict[RadioName, float] = field(default_factory=dict)  # their deliveries to it

    @property
    def last_heard_s(self) -> float:
        return max(self.heard_s.values(), default=-math.inf)


class UnknownNodes:
    """Keeps serving the nodes whose agents do not answer.

    It also knows of nodes that have never joined, from their neighbours' reports.
    """

    def __init__(self, settings: TestbedSettings) -> None:
        self._settings = settings
        self._records: dict[str, _Record] = defaultdict(_Record)
        self._read_s = 0.0

    @property
    def names(self) -> list[str]:
        return sorted(node for node, record in self._records.items() if record.lost_s is not None)

    def lost_for_s(self, node: str) -> float | None:
        """Return how long ago a node stopped answering, or None if it answers."""
        lost_s = self._records[node].lost_s if node in self._records else None
        return None if lost_s is None else self._read_s - lost_s

    def is_heard(self, node: str) -> bool:
        """Return whether a node's frames were heard lately, and since it stopped answering."""
        record = self._records.get(node, _Record())
        since_s = max(record.lost_s or -math.inf, self._read_s - self._settings.heard_within_s)
        return record.last_heard_s > since_s

    def hearers_of(self, node: str) -> list[RadioName]:
        since_s = self._read_s - self._settings.heard_within_s
        return [radio for radio, time_s in self._records[node].heard_s.items() if time_s > since_s]

    def note_reports(self, reports: Collection[NodeReport]) -> None:
        """Record who answers and who is heard, and forget the nodes that have long been silent."""
        now_s = self._read_s = time.monotonic()
        for report in reports:
            if not report.down:
                self._records[report.id].answered_s, self._records[report.id].lost_s = now_s, None
            elif (record := self._records.get(report.id)) and record.lost_s is None:
                record.lost_s = now_s
            for radio in report.radios:
                for sender, ago_s in radio.silent_for_s.items():
                    self._records[sender].heard_s[report.id, radio.channel] = now_s - ago_s
        for node, record in list(self._records.items()):
            if now_s - max(record.answered_s, record.last_heard_s) > self._settings.forget_after_s:
                del self._records[node]

    def note_links(self, survey: Survey) -> None:
        """Record the links into each node. A link is kept while either of its ends is unknown."""
        for node, record in self._records.items():
            if record.lost_s is None:
                kept = (one for one in record.feeders.items() if one[0][0] in survey.down)
                self._records[node].feeders = dict(kept)
        for sender, hearer, channel, delivery in survey.heard.listed_links():
            self._records[hearer].feeders[sender, channel] = delivery

    def widened(self, network: Network, scheme: Scheme) -> Scheme:
        """Return the scheme with the frames that the unknown nodes, and those behind them, need."""
        unknown, served = self.names, nodes_reached(network, scheme)
        sent = dict.fromkeys(scheme.transmissions)
        for node in unknown:
            sent |= dict.fromkeys(self._radios_to_serve(node, network, served, sent))
        # A source that knows of nobody still sends: there may be nodes of which nobody knows.
        adrift = [scheme.source] if len(served) == 1 and not sent else []
        if unknown:
            reachable = network.reached(network.numbers[scheme.source])
            adrift += [
                node for node, flag in zip(network.nodes, reachable, strict=True) if not flag
            ]
        sent |= {(node, channel): None for node in adrift for channel in network.channels(node)}
        forward = {node: list(channels) for node, channels in scheme.forward.items()}
        for node, channel in sent:
            if channel not in forward.setdefault(node, []):
                forward[node].append(channel)
        return Scheme(scheme.source, forward)

    def _radios_to_serve(
        self, node: str, network: Network, served: set[str], sending: Collection[RadioName]
    ) -> list[RadioName]:
        record = self._records[node]
        links = {
            (sender, channel): delivery
            for (sender, channel), delivery in (
                dict.fromkeys(record.heard_s, SUPPOSED_DELIVERY) | record.feeders
            ).items()
            if sender in served and channel in network.channels(sender)
        }
        if self.is_heard(node):
            return sorted(links)
        measured = {radio: links[radio] for radio in links.keys() & record.feeders.keys()}
        links, chosen = measured or links, list[RadioName]()
        miss_rate = math.prod(1 - links[radio] for radio in links if radio in sending)
        for radio in sorted(links.keys() - sending, key=lambda radio: (-links[radio], radio)):
            if miss_rate > TOLERATED_MISS_RATE and len(chosen) < MAX_FRAMES_FOR_A_SILENT_NODE:
                chosen.append(radio)
                miss_rate *= 1 - links[radio]
        return chosen


def nodes_reached(network: Network, scheme: Scheme) -> set[str]:
    """Return the nodes that a scheme reaches, with its source."""
    relays = np.isin(np.arange(len(network.radios)), scheme.radios_in(network))
    reached = network.reached(network.numbers[scheme.source], relays)
    return {node for node, flag in zip(network.nodes, reached, strict=True) if flag}
