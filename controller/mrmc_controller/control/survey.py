"""The network as the agents' probes have measured it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mrmc_controller.control.fleet import Fleet, Progress
from mrmc_plugin.model.arrays import Floats, Indices, indices, starts_from_rows
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.model.estimation import estimate_deliveries
from mrmc_plugin.model.network import Links, Network, Radios
from mrmc_plugin.protocol.messages import Done, NodeReport, Probe, ReadTopology, Topology, Wait

LinkKeys = NDArray[np.int64]  # a link's name, which is the same in every survey


@dataclass(frozen=True)
class Survey:
    """`network` holds every link that was sensed. Its costs are joules per frame."""

    time_s: float
    nodes: Sequence[NodeReport]
    network: Network
    link_keys: LinkKeys

    @property
    def radio_count(self) -> int:
        return len(self.network.radios)

    @cached_property
    def heard(self) -> Network:
        """Only the links that deliver anything."""
        return self.network.with_min_delivery(0)

    @cached_property
    def down(self) -> set[str]:
        return {node.id for node in self.nodes if node.down}

    @property
    def slot_s(self) -> float:
        """Long enough for any radio to get the medium and send one frame."""
        radios = (radio for node in self.nodes for radio in node.radios)
        return max((r.longest_access_s + r.frame_airtime_s for r in radios), default=1.0)

    @cached_property
    def positions_m(self) -> Floats:
        """Not a number where a node does not know."""
        return np.array([node.position_m or (np.nan,) * 3 for node in self.nodes])

    def described(self) -> NetworkDescription:
        """As a network file would hold it."""
        positions = {node.id: list(node.position_m) for node in self.nodes if node.position_m}
        return self.heard.described(positions)


class Surveyor:
    """Pools the probes of successive reports. Their weight falls by e in `memory_s`."""

    def __init__(self, memory_s: float = 0.0) -> None:
        self.latest: Survey | None = None
        self._memory_s = memory_s
        self._radio_ids: dict[tuple[str, int], int] = {}  # kept while radios come and go
        self._sent: Floats = np.zeros(0)  # by radio id
        self._heard: Floats = np.zeros(0)  # by link of the latest survey

    def take(self, fleet: Fleet, probes: int, progress: Progress | None = None) -> Survey:
        fleet.ask_all(Probe(rounds=probes), Done, progress)
        fleet.ask_all(Wait(until_quiet=True), Done)
        reports = {
            node.id: node
            for reply in fleet.ask_all(ReadTopology(), Topology)
            for node in reply.nodes
        }
        nodes = [
            reports.get(n) or NodeReport(id=n, radios=[], down=True) for n in fleet.known_nodes
        ]
        return self.absorb(fleet.now_s, nodes)

    def resume_at(self, time_s: float) -> Survey:
        """Carry on under another clock, on which the latest survey was taken at `time_s`."""
        assert self.latest
        self.latest = replace(self.latest, time_s=time_s)
        return self.latest

    def absorb(self, time_s: float, nodes: Sequence[NodeReport]) -> Survey:
        longest_s = max((r.frame_airtime_s for node in nodes for r in node.radios), default=0)
        radios = Radios(
            {r.channel: (r.frame_airtime_s or longest_s) * r.tx_supply_w for r in node.radios}
            for node in nodes
        )
        ids, sent, keys, heard = self._counts(nodes)
        if self.latest and self._memory_s:
            weight = np.exp(-max(0, time_s - self.latest.time_s) / self._memory_s)
            sent[: len(self._sent)] += weight * self._sent
            keys, merged = np.unique(np.append(keys, self.latest.link_keys), return_inverse=True)
            heard = np.bincount(merged, np.append(heard, weight * self._heard)).astype(float)

        radio_of = np.full(len(sent), -1, dtype=np.int32)
        radio_of[ids] = np.arange(len(ids))
        self._sent = np.where(radio_of >= 0, sent, 0)
        senders, hearers = radio_of[keys >> 32], radio_of[keys & 0xFFFFFFFF]
        # A radio that came up lately has not listened for long, so the lesser count holds.
        chances = np.minimum(self._sent[keys >> 32], self._sent[keys & 0xFFFFFFFF])
        kept = np.flatnonzero(chances > 0)
        kept = kept[np.lexsort((hearers[kept], senders[kept]))]
        self._heard = np.minimum(heard[kept], chances[kept])
        links = Links(
            starts_from_rows(senders[kept], len(radios)),
            radios.node[hearers[kept]],
            *estimate_deliveries(
                self._heard, chances[kept], radios.node[senders[kept]], radios.node[hearers[kept]]
            ),
        )
        network = Network(tuple(node.id for node in nodes), radios, links)
        self.latest = Survey(time_s, nodes, network, keys[kept])
        return self.latest

    def _counts(self, nodes: Sequence[NodeReport]) -> tuple[Indices, Floats, LinkKeys, Floats]:
        """The radios' ids in the network's order, probes sent by id, and probes heard by link."""
        known = self._radio_ids
        reports = {
            known.setdefault((node.id, radio.channel), len(known)): radio
            for node in nodes
            for radio in sorted(node.radios, key=lambda radio: radio.channel)
        }
        sent = np.zeros(len(known))
        sent[list(reports)] = [radio.probes_sent for radio in reports.values()]
        keys, heard = [], []
        for hearer, radio in reports.items():
            for name, count in radio.probes_heard.items():
                if (sender := known.get((name, radio.channel), hearer)) != hearer:
                    keys.append(sender << 32 | hearer)
                    heard.append(count)
        return indices(list(reports)), sent, np.array(keys, np.int64), np.array(heard, float)
