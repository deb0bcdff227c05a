"""The model of Section III."""

from collections.abc import Iterable, Mapping, Sequence

from mrmc_plugin.errors import InputError
from mrmc_plugin.model.description import NetworkDescription, NodeDescription
from mrmc_plugin.model.network import Network, Node


def disk_network(
    positions: Mapping[Node, Sequence[float]],
    channels: Mapping[Node, Iterable[int]],
    radii: float | Mapping[Node, float],
    *,
    c: float = 1.0,
    alpha: float = 2.0,
) -> Network:
    """Return the paper's model of a network, in which each node is heard within a disk.

    Parameters
    ----------
    positions
        Each node's place.
    channels
        Each node's channels. A node reaches those in its disk that share a channel with it.
    radii
        The radius r of every disk, or of each node's.
    c
        The factor in a frame's cost, which is c × r^α.
    alpha
        The exponent α, from 2 to 6.

    Returns
    -------
    Network
        It has the same nodes as `positions`.

    Examples
    --------
    >>> network = disk_network({"a": (0, 0), "b": (3, 4)}, {"a": [1], "b": [1]}, {"a": 5, "b": 2})
    >>> network.cost("a", 1), network.hearers("a", 1), network.hearers("b", 1)
    (25.0, ('b',), ())
    """
    if not (c > 0 and 2 <= alpha <= 6):
        raise InputError(f"the model needs c > 0 and 2 <= alpha <= 6, not {c} and {alpha}")
    radius_of = radii if isinstance(radii, Mapping) else dict.fromkeys(positions, radii)
    nodes: list[NodeDescription] = []
    for node, position in positions.items():
        if node not in channels or node not in radius_of:
            raise InputError(f"node {node!r} needs both its channels and its radius")
        radius = radius_of[node]
        fields = {"channels": list(channels[node]), "position": list(position), "range": radius}
        described = {"id": str(len(nodes)), "cost": c * abs(radius) ** alpha, **fields}
        nodes.append(NodeDescription.parse(described, f"node {node!r}"))
    numbered = Network.from_description(NetworkDescription.parse({"nodes": nodes}, "network"))
    return Network(tuple(positions), numbered.radios, numbered.links)
