"""A forward scheme F, and the check that every solver's answer has to pass."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from mrmc_plugin.errors import SchemeError
from mrmc_plugin.model.arrays import Indices, indices
from mrmc_plugin.model.bridging import usable_part
from mrmc_plugin.model.conversion import as_network
from mrmc_plugin.model.network import Network, Node
from mrmc_plugin.validation import some_of

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True)
class Scheme:
    """The channels on which each node relays the broadcasts of one source.

    Parameters
    ----------
    source
        The node that broadcasts.
    forward
        The channels of each node that sends, the source included. A channel is listed once for each
        frame.

    Examples
    --------
    >>> Scheme("a", {"a": [1], "b": [1, 6]}).transmissions
    [('a', 1), ('b', 1), ('b', 6)]
    """

    source: Node
    forward: Mapping[Node, Sequence[int]]

    @classmethod
    def from_radios(cls, network: Network, source: Node, radios: Indices) -> Self:
        radios = np.sort(radios)
        forward: dict[Node, list[int]] = {}
        owners = network.names(network.radios.node[radios])
        for node, channel in zip(owners, network.radios.channel[radios].tolist(), strict=True):
            forward.setdefault(node, []).append(channel)
        return cls(source, forward)

    @property
    def transmissions(self) -> list[tuple[Node, int]]:
        """One (node, channel) for each frame."""
        return [(node, channel) for node, channels in self.forward.items() for channel in channels]

    def radios_in(self, network: Network) -> Indices:
        """Return the radio of each transmission, or -1 where the network has no such radio."""
        sent = self.transmissions
        nodes = indices([network.numbers.get(node, -1) for node, _ in sent])
        return network.radios.find(nodes, indices([channel for _, channel in sent]))


class ConfirmedHop(NamedTuple):
    """`parent` repeats its frame on `channel` until `child` confirms, on `reply_channel`."""

    parent: Node
    channel: int
    child: Node
    reply_channel: int
    is_overheard: bool  # the child relays anyway, which confirms at no cost
    most_repeats: int


def check_scheme(
    network: "Network | nx.Graph", scheme: Scheme, *, min_delivery: float | None = None
) -> float:
    """Return a scheme's cost, after checking that it reaches every node that any scheme could.

    Parameters
    ----------
    network
        A `Network` or a NetworkX graph.
    scheme
        The scheme to check.
    min_delivery
        Links that deliver less than this share of their frames are ignored. By default, those below
        0.9 are used only where nothing better leads to a node.

    Returns
    -------
    float
        The price of all its frames, which the paper calls W(F).

    Raises
    ------
    SchemeError
        If it misses such a node, or uses a radio that does not exist.

    Examples
    --------
    >>> check_scheme(nx.path_graph(3), Scheme(0, {0: [1], 1: [1]}))
    2.0
    """
    network = usable_part(as_network(network), scheme.source, min_delivery)
    source = network.number_of(scheme.source)
    radios = scheme.radios_in(network)
    if (radios < 0).any():
        node, channel = scheme.transmissions[int(radios.argmin())]
        raise SchemeError(f"the scheme uses channel {channel} of node {node!r}: no such radio")
    relays = np.zeros(len(network.radios), dtype=bool)
    relays[radios] = True
    reached = network.reached(source, relays)
    if not reached.all() and (missed := network.reached(source) & ~reached).any():
        names = network.names(indices(np.flatnonzero(missed)))
        raise SchemeError(f"the scheme misses nodes that can be reached: {some_of(names)}")
    return math.fsum(network.radios.cost[radios])
