"""The names of a simulation's nodes and radios."""

from collections import defaultdict
from collections.abc import Callable, Mapping

from mrmc_plugin.errors import InputError
from mrmc_plugin.ns3.bindings import Simulation


class RadioDirectory:
    """Translates between the protocol's names and the simulation's numbers."""

    def __init__(self, simulation: Simulation, names: Mapping[int, str]) -> None:
        """Name the nodes and radios. A node that is not in `names` goes by its ns-3 id."""
        self._simulation = simulation
        self.node_names = dict(names)
        self.radio_names: list[tuple[str, int]] = []
        self._nodes = {name: number for number, name in names.items()}
        self._radios: dict[tuple[str, int], int] = {}
        self.radios_of: dict[str, list[int]] = defaultdict(list)
        self.on_refresh: list[Callable[[], None]] = []
        self.refresh()

    def refresh(self) -> None:
        """Attach to the devices that have appeared."""
        self._simulation.scan()
        self._name_new_radios()
        for action in self.on_refresh:
            action()

    def _name_new_radios(self) -> None:
        """Name the radios that have appeared. No name is ever withdrawn."""
        for number in range(len(self.radio_names), self._simulation.radio_count):
            radio = self._simulation.radio(number)
            node = self.node_names.setdefault(radio.node, str(radio.node))
            self.radio_names.append((node, radio.channel))
            self._nodes[node], self._radios[self.radio_names[-1]] = radio.node, number
            self.radios_of[node].append(number)

    def is_down(self, node: str) -> bool:
        """Whether a node has radios, and all are off."""
        radios = self.radios_of[node]
        return bool(radios) and not any(map(self._simulation.is_on, radios))

    def node(self, name: str) -> int:
        if name not in self._nodes:
            raise InputError(f"the simulation has no node {name!r}")
        return self._nodes[name]

    def radio(self, node: str, channel: int) -> int:
        if (node, channel) not in self._radios:
            raise InputError(f"node {node!r} has no radio on channel {channel}")
        return self._radios[node, channel]
