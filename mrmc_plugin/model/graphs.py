"""Networks and broadcast trees as NetworkX graphs."""

from collections import deque
from typing import Any

import networkx as nx

from mrmc_plugin.errors import InputError
from mrmc_plugin.model.description import LinkDescription, NetworkDescription, NodeDescription
from mrmc_plugin.model.network import DEFAULT_MIN_DELIVERY, Network, as_network
from mrmc_plugin.model.scheme import Scheme

NODE_KEYS = ("channels", "cost")
LINK_KEYS = ("channel", "delivery")


def from_networkx(graph: nx.Graph) -> Network:
    """The network of any NetworkX graph, with the same nodes. An undirected edge is two links.

    Nodes may have `channels` (channel 1 by default) and `cost`. Edges may have `channel` (every
    shared one by default) and `delivery`. Other attributes are ignored.

    >>> from_networkx(nx.path_graph(3)).hearers(1, channel=1)
    (0, 2)
    """
    if not graph:
        raise InputError("the graph has no nodes")
    ids = {node: str(number) for number, node in enumerate(graph)}
    nodes = [
        NodeDescription.parse(
            {"id": ids[node], "channels": [1], **_pick(data, NODE_KEYS)}, f"node {node!r}"
        )
        for node, data in graph.nodes(data=True)
    ]
    channels = {node: described.channels for node, described in zip(graph, nodes, strict=True)}
    links = []
    for u, v, data in graph.to_directed(as_view=True).edges(data=True):
        origin = f"edge {(u, v)!r}"
        ends = {"source": ids[u], "target": ids[v]}
        link = LinkDescription.parse({**ends, **_pick(data, LINK_KEYS)}, origin)
        for end in (u, v):
            if link.channel is not None and link.channel not in channels[end]:
                raise InputError(f"{origin}: node {end!r} has no channel {link.channel}")
        if u != v:
            links.append(link)
    description = NetworkDescription.parse({"nodes": nodes, "links": links}, "graph")
    numbered = Network.from_description(description)
    return Network(tuple(graph), numbered.radios, numbered.links)


def to_networkx(network: Network) -> nx.MultiDiGraph:
    """One edge for each link, keyed by its channel. `from_networkx` reads it back."""
    graph = nx.MultiDiGraph()
    for node in network.nodes:
        channels = list(network.channels(node))
        graph.add_node(node, channels=channels, cost={c: network.cost(node, c) for c in channels})
    for sender, hearer, channel, delivery in network.listed_links():
        graph.add_edge(sender, hearer, key=channel, channel=channel, delivery=delivery)
    return graph


def broadcast_tree(
    network: Network | nx.Graph, scheme: Scheme, *, min_delivery: float = DEFAULT_MIN_DELIVERY
) -> nx.DiGraph:
    """The breadth-first tree of the nodes that a scheme reaches. Each edge has its `channel`.

    >>> list(broadcast_tree(nx.path_graph(4), Scheme(0, {0: [1], 1: [1]})).edges)
    [(0, 1), (1, 2)]
    """
    usable = as_network(network).with_min_delivery(min_delivery)
    tree = nx.DiGraph()
    tree.add_node(usable.nodes[usable.number_of(scheme.source)])
    waiting = deque(tree)
    while waiting:
        node = waiting.popleft()
        for channel in scheme.forward.get(node, ()):
            for hearer in usable.hearers(node, channel):
                if hearer not in tree:
                    tree.add_edge(node, hearer, channel=channel)
                    waiting.append(hearer)
    return tree


def _pick(attributes: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: attributes[key] for key in keys if key in attributes}
