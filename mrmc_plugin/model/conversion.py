"""Takes a NetworkX graph wherever a network is asked for."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from mrmc_plugin.errors import InputError
from mrmc_plugin.model.description import LinkDescription, NetworkDescription, NodeDescription
from mrmc_plugin.model.network import Network, Node

if TYPE_CHECKING:  # NetworkX is slow to import
    import networkx as nx

NODE_ATTRIBUTES = ("channels", "cost")
EDGE_ATTRIBUTES = ("channel", "delivery")


def from_networkx(graph: "nx.Graph") -> Network:
    """Return the network of a NetworkX graph, with the same nodes.

    Parameters
    ----------
    graph
        An undirected edge is two links. Nodes may have ``channels`` (channel 1 by default) and
        ``cost``. Edges may have ``channel`` (every shared one by default) and ``delivery``. Other
        attributes are ignored.

    Returns
    -------
    Network
        The graph's radios and links.

    Examples
    --------
    >>> from_networkx(nx.path_graph(3)).hearers(1, channel=1)
    (0, 2)
    """
    ids = {node: str(number) for number, node in enumerate(graph)}
    description = description_of(graph, ids, NODE_ATTRIBUTES, EDGE_ATTRIBUTES)
    numbered = Network.from_description(description)
    return Network(tuple(graph), numbered.radios, numbered.links)


def description_of(
    graph: "nx.Graph", ids: Mapping[Node, str], node_keys: Iterable[str], link_keys: Iterable[str]
) -> NetworkDescription:
    """Return a graph as a network file would hold it, with these ids and these attributes."""
    if not graph:
        raise InputError("the graph has no nodes")
    nodes = [
        NodeDescription.parse(
            {"id": ids[node], "channels": [1], **_pick(data, node_keys)}, f"node {node!r}"
        )
        for node, data in graph.nodes(data=True)
    ]
    channels = {node: described.channels for node, described in zip(graph, nodes, strict=True)}
    links = []
    for u, v, data in graph.to_directed(as_view=True).edges(data=True):
        origin = f"edge {(u, v)!r}"
        ends = {"source": ids[u], "target": ids[v]}
        link = LinkDescription.parse({**ends, **_pick(data, link_keys)}, origin)
        for end in (u, v):
            if link.channel is not None and link.channel not in channels[end]:
                raise InputError(f"{origin}: node {end!r} has no channel {link.channel}")
        if u != v:
            links.append(link)
    return NetworkDescription.parse({"nodes": nodes, "links": links}, "graph")


def as_network(network: "Network | nx.Graph") -> Network:
    return network if isinstance(network, Network) else from_networkx(network)


def _pick(attributes: dict[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    return {key: attributes[key] for key in keys if key in attributes}
