"""Translates between the protocol's names and the simulation's numbers."""

from collections import defaultdict

from mrmc_plugin.errors import InputError
from mrmc_plugin.ns3.bindings import Simulation
from mrmc_plugin.ns3.labels import Labels


class Roster:
    def __init__(self, simulation: Simulation, labels: Labels) -> None:
        self._simulation = simulation
        self.node_names = labels.nodes
        found = map(simulation.radio, range(simulation.radio_count))
        self.radio_names = [(labels.nodes[radio.node], labels.channel_of(radio)) for radio in found]
        self._nodes = {name: number for number, name in labels.nodes.items()}
        self._radios = {name: number for number, name in enumerate(self.radio_names)}
        self._radios_of = defaultdict(list)
        for (node, _), radio in self._radios.items():
            self._radios_of[node].append(radio)

    def is_down(self, node: str) -> bool:
        """Whether it has radios, and all are off."""
        radios = self._radios_of[node]
        return bool(radios) and not any(self._simulation.radio(radio).is_on for radio in radios)

    def node(self, name: str) -> int:
        if name not in self._nodes:
            raise InputError(f"the simulation has no node {name!r}")
        return self._nodes[name]

    def radio(self, node: str, channel: int) -> int:
        if (node, channel) not in self._radios:
            raise InputError(f"node {node!r} has no radio on channel {channel}")
        return self._radios[node, channel]
