"""MIN NODE-WEIGHT ARBORESCENCE on any directed graph, and the notions of Section V on one."""

from collections.abc import Iterable
from typing import Any

import networkx as nx
import numpy as np

from mrmc_plugin.errors import InputError
from mrmc_plugin.model.arrays import indices
from mrmc_plugin.model.conversion import from_networkx
from mrmc_plugin.model.graphs import broadcast_tree
from mrmc_plugin.model.network import Network, Node
from mrmc_plugin.solver.options import OTHER_TIME_LIMIT_S
from mrmc_plugin.solver.outcome import Deadline
from mrmc_plugin.solver.paper.arborescences import Stage
from mrmc_plugin.solver.paper.orphans import orphan_components
from mrmc_plugin.solver.problem import problem_of
from mrmc_plugin.solver.solve import solve


def min_node_weight_arborescence(
    graph: nx.Graph, root: Node, algorithm: str = "auto", *, weight: str = "weight", **options: Any
) -> nx.DiGraph:
    """Return an arborescence with light internal nodes, over all that `root` reaches.

    Parameters
    ----------
    graph
        Any graph. An undirected edge is two arcs.
    root
        The root, which is free.
    algorithm
        Any planner that `solve` takes.
    weight
        The node attribute that holds a node's weight, which is 1 by default.
    **options
        Further arguments of `solve`.

    Returns
    -------
    networkx.DiGraph
        Its nodes keep their attributes.

    Examples
    --------
    >>> graph = nx.DiGraph(["ra", "rb", "ac", "bc"])
    >>> graph.nodes["a"]["weight"] = 5
    >>> list(min_node_weight_arborescence(graph, "r").edges)
    [('r', 'a'), ('r', 'b'), ('b', 'c')]
    """
    network = _one_channel_network(graph, root, weight)
    tree = broadcast_tree(network, solve(network, root, algorithm, **options).scheme)
    arborescence = nx.DiGraph()
    arborescence.add_nodes_from((node, graph.nodes[node]) for node in tree)
    arborescence.add_edges_from(tree.edges)
    return arborescence


def arborescence_weight(arborescence: nx.DiGraph, *, weight: str = "weight") -> float:
    """Return the total weight of an arborescence's internal nodes, other than the root.

    Parameters
    ----------
    arborescence
        A directed tree.
    weight
        The node attribute that holds a node's weight, which is 1 by default.

    Returns
    -------
    float
        That weight.

    Examples
    --------
    >>> arborescence_weight(nx.DiGraph(["ra", "ab", "bc"]))
    2.0
    """
    return float(
        sum(
            value
            for node, value in arborescence.nodes(data=weight, default=1)
            if arborescence.in_degree(node) and arborescence.out_degree(node)
        )
    )


def orphans(graph: nx.Graph, root: Node, internal: Iterable[Node] = ()) -> list[set[Node]]:
    """Return the paper's orphans: the strong components that no arc from a bought node enters.

    Parameters
    ----------
    graph
        Any graph. An undirected edge is two arcs.
    root
        The root, which is free.
    internal
        The nodes that have been bought so far.

    Returns
    -------
    list of set
        The nodes of each orphan.

    Examples
    --------
    >>> orphans(nx.DiGraph(["ra", "ab", "bc", "cb", "cd"]), "r", internal="bc") == [{"b", "c"}]
    True
    """
    spanning = nx.DiGraph()
    spanning.add_nodes_from(graph)
    spanning.add_edges_from(graph.edges(_checked_nodes(graph, [root, *internal])))
    return [component for component in orphan_components(spanning) if root not in component]


def best_legal_arborescence(
    graph: nx.Graph,
    root: Node,
    internal: Iterable[Node] = (),
    *,
    m: int = 2,
    weight: str = "weight",
) -> tuple[float, set[Node]]:
    """Return the paper's best next purchase: the legal m+ arborescence of least quotient cost.

    Only the part of the graph that `root` reaches is looked at.

    Parameters
    ----------
    graph
        Any graph. An undirected edge is two arcs.
    root
        The root, which is free.
    internal
        The nodes that have been bought so far.
    m
        The fewest orphans that it must meet: 2, 3 or 4.
    weight
        The node attribute that holds a node's weight, which is 1 by default.

    Returns
    -------
    tuple
        The quotient cost, and the set of internal nodes that attains it.

    Examples
    --------
    >>> best_legal_arborescence(nx.DiGraph(["ra", "ab", "ac"]), "r")
    (0.5, {'a'})
    """
    if m not in (2, 3, 4):
        raise InputError(f"m must be 2, 3 or 4, not {m!r}")
    network = _one_channel_network(graph, root, weight)
    origin = network.number_of(root)
    problem = problem_of(network, origin, network.reached(origin))
    # With one channel each, a node's radio has the node's own number.
    bought = [network.number_of(node) for node in (root, *internal)]
    stage = Stage(problem, np.isin(problem.radio, bought), Deadline(OTHER_TIME_LIMIT_S))
    if not len(stage.orphans):
        raise InputError("no orphan is left")
    quotient, transmissions = stage.best(m)
    return quotient, set(network.names(indices(problem.radio[transmissions])))


def _one_channel_network(graph: nx.Graph, root: Node, weight: str) -> Network:
    plain = nx.DiGraph()
    plain.add_nodes_from((node, {"cost": cost}) for node, cost in graph.nodes(weight, default=1))
    plain.add_nodes_from(_checked_nodes(graph, [root]), cost=0)
    plain.add_edges_from(graph.to_directed(as_view=True).edges())
    return from_networkx(plain)


def _checked_nodes(graph: nx.Graph, nodes: list[Node]) -> list[Node]:
    for node in nodes:
        if node not in graph:
            raise InputError(f"the graph has no node {node!r}")
    return nodes
