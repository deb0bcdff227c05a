"""Networks and broadcast trees as NetworkX graphs."""

from collections import deque

import networkx as nx

from mrmc_plugin.model.bridging import usable_part
from mrmc_plugin.model.conversion import as_network
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.scheme import Scheme


def to_networkx(network: Network) -> nx.MultiDiGraph:
    """Return a network as a NetworkX graph, which can be given back to mrmc.

    Parameters
    ----------
    network
        Any network, such as the one that your planner is given.

    Returns
    -------
    networkx.MultiDiGraph
        It has an edge for each link, keyed by its channel and with its ``delivery``. Its nodes have
        ``channels`` and ``cost``.

    Examples
    --------
    >>> nodes = [{"id": "a", "channels": [6]}, {"id": "b", "channels": [6]}]
    >>> network = Network.from_dict({"nodes": nodes, "links": [{"source": "a", "target": "b"}]})
    >>> list(to_networkx(network).edges)
    [('a', 'b', 6)]
    """
    graph = nx.MultiDiGraph()
    for node in network.nodes:
        channels = list(network.channels(node))
        graph.add_node(node, channels=channels, cost={c: network.cost(node, c) for c in channels})
    for sender, hearer, channel, delivery in network.listed_links():
        graph.add_edge(sender, hearer, key=channel, channel=channel, delivery=delivery)
    return graph


def broadcast_tree(
    network: Network | nx.Graph, scheme: Scheme, *, min_delivery: float | None = None
) -> nx.DiGraph:
    """Return the breadth-first tree of the nodes that a scheme reaches.

    Parameters
    ----------
    network
        A `Network` or a NetworkX graph.
    scheme
        The channels on which each node relays.
    min_delivery
        Links that deliver less than this share of their frames are ignored. By default, those below
        0.9 are used only where nothing better leads to a node.

    Returns
    -------
    networkx.DiGraph
        Each edge has its ``channel``.

    Examples
    --------
    >>> list(broadcast_tree(nx.path_graph(4), Scheme(0, {0: [1], 1: [1]})).edges)
    [(0, 1), (1, 2)]
    """
    usable = usable_part(as_network(network), scheme.source, min_delivery)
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
