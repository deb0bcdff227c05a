"""The network as the agents' probes have measured it."""

from collections.abc import Iterable

import numpy as np

from mrmc_controller.control.fleet import Fleet, Progress
from mrmc_plugin.model.arrays import indices
from mrmc_plugin.model.network import Links, Network, Radios
from mrmc_plugin.protocol.messages import Done, NodeReport, Probe, ReadTopology, Topology, Wait


class Survey:
    """`network` holds every link that was sensed. Its costs are joules per frame."""

    def __init__(self, reports: Iterable[NodeReport]) -> None:
        self.nodes = list(reports)
        self.radios = {
            (node.id, radio.channel): radio for node in self.nodes for radio in node.radios
        }
        radios = Radios(
            {radio.channel: radio.frame_airtime_s * radio.tx_supply_w for radio in node.radios}
            for node in self.nodes
        )
        self.network = Network(tuple(node.id for node in self.nodes), radios, self._links(radios))

    @property
    def slot_s(self) -> float:
        """Long enough for any radio to get the medium and send one frame."""
        return max(radio.longest_access_s + radio.frame_airtime_s for radio in self.radios.values())

    def _links(self, radios: Radios) -> Links:
        number = {node.id: place for place, node in enumerate(self.nodes)}
        senders, channels, hearers = [], [], []
        heard: list[int] = []
        sent = np.zeros(len(radios))
        own = radios.find(
            indices([number[node] for node, _ in self.radios]),
            indices([channel for _, channel in self.radios]),
        )
        sent[own] = [radio.probes_sent for radio in self.radios.values()]
        for (node, channel), radio in self.radios.items():
            senders += [number.get(sender, -1) for sender in radio.probes_heard]
            heard += radio.probes_heard.values()
            channels += [channel] * len(radio.probes_heard)
            hearers += [number[node]] * len(radio.probes_heard)
        sending = radios.find(indices(senders), indices(channels))
        known = sending >= 0
        deliveries = np.minimum(np.array(heard)[known] / np.maximum(sent[sending[known]], 1), 1)
        return Links.from_unsorted(len(radios), sending[known], indices(hearers)[known], deliveries)


def take_survey(fleet: Fleet, probes: int, progress: Progress | None = None) -> Survey:
    fleet.ask_all(Probe(rounds=probes), Done, progress)
    fleet.ask_all(Wait(until_quiet=True), Done)
    reports = fleet.ask_all(ReadTopology(), Topology)
    return Survey(node for report in reports for node in report.nodes)
