"""The transformation of Section IV, between schemes and arborescences."""

import networkx as nx

from mrmc_plugin.errors import InputError
from mrmc_plugin.model.bridging import usable_part
from mrmc_plugin.model.conversion import as_network
from mrmc_plugin.model.graphs import broadcast_tree
from mrmc_plugin.model.network import Network, Node
from mrmc_plugin.model.scheme import Scheme

AUXILIARY_SOURCE = "s*"
"""The root of the auxiliary graph."""


def auxiliary_graph(
    network: Network | nx.Graph, source: Node, *, min_delivery: float | None = None
) -> nx.DiGraph:
    """Return the paper's auxiliary graph, in which choosing relays is choosing vertices.

    Parameters
    ----------
    network
        A `Network` or a NetworkX graph.
    source
        The node that broadcasts.
    min_delivery
        Links that deliver less than this share of their frames are ignored. By default, those below
        0.9 are used only where nothing better leads to a node.

    Returns
    -------
    networkx.DiGraph
        It has the vertex ``"s*"``, and a vertex (v, i) for each radio, whose ``weight`` is its
        cost.

    Examples
    --------
    >>> list(auxiliary_graph(nx.DiGraph([("s", "a")]), "s").edges)
    [('s*', ('s', 1)), (('s', 1), ('a', 1))]
    """
    network = usable_part(as_network(network), source, min_delivery)
    copies = {node: [(node, i) for i in network.channels(node)] for node in network.nodes}
    graph = _rooted_graph(network, source)
    for copy in (copy for some in copies.values() for copy in some):
        graph.add_node(copy, weight=network.cost(*copy))
        graph.add_edges_from((copy, to) for v in network.hearers(*copy) for to in copies[v])
    return graph


def scheme_to_arborescence(
    network: Network | nx.Graph, scheme: Scheme, *, min_delivery: float | None = None
) -> nx.DiGraph:
    """Return the arborescence of the auxiliary graph that a scheme stands for.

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
        Its internal vertices weigh no more than the scheme costs.

    Examples
    --------
    >>> list(scheme_to_arborescence(nx.path_graph(2), Scheme(0, {0: [1]})).edges)
    [('s*', (0, 1)), ((0, 1), (1, 1))]
    """
    network = as_network(network)
    arborescence = _rooted_graph(network, scheme.source)
    tree = broadcast_tree(network, scheme, min_delivery=min_delivery)
    for u, v, channel in tree.edges(data="channel"):
        for i in network.channels(v):
            arborescence.add_node((v, i), weight=network.cost(v, i))
            arborescence.add_edge((u, channel), (v, i))
    return arborescence


def arborescence_to_scheme(arborescence: nx.DiGraph, source: Node) -> Scheme:
    """Return the scheme that an arborescence of the auxiliary graph stands for.

    Parameters
    ----------
    arborescence
        It is rooted at ``"s*"``.
    source
        The node that broadcasts.

    Returns
    -------
    Scheme
        It forwards on each internal vertex.

    Examples
    --------
    >>> arborescence_to_scheme(nx.DiGraph([("s*", (0, 1)), ((0, 1), (1, 1))]), 0)
    Scheme(source=0, forward={0: [1]})
    """
    if AUXILIARY_SOURCE not in arborescence or not nx.is_arborescence(arborescence):
        raise InputError(f"the graph is not an arborescence rooted at {AUXILIARY_SOURCE!r}")
    forward: dict[Node, list[int]] = {}
    for vertex, children in arborescence.out_degree:
        if children and vertex != AUXILIARY_SOURCE:
            node, channel = vertex
            forward.setdefault(node, []).append(channel)
    return Scheme(source, {node: sorted(channels) for node, channels in forward.items()})


def _rooted_graph(network: Network, source: Node) -> nx.DiGraph:
    graph = nx.DiGraph()
    graph.add_node(AUXILIARY_SOURCE, weight=0.0)
    for i in network.channels(source):
        graph.add_node((source, i), weight=network.cost(source, i))
        graph.add_edge(AUXILIARY_SOURCE, (source, i))
    return graph
