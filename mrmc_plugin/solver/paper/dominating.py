"""The strongly connected dominating set of the paper's conclusion."""

from typing import Any

import networkx as nx

from mrmc_plugin.errors import InputError
from mrmc_plugin.model.network import Node
from mrmc_plugin.solver.paper.node_weighted import min_node_weight_arborescence


def strongly_connected_dominating_set(
    graph: nx.Graph, algorithm: str = "bmmn", *, weight: str = "weight", **options: Any
) -> set[Node]:
    """Return a light, strongly connected set with an arc to and an arc from every other node.

    It joins the internal nodes of two arborescences, one away from a root and one towards it, so
    its ratio is twice the algorithm's. That needs a root inside an optimal set: any node or one of
    its predecessors is, and all of them are tried for the node that has fewest.

    Parameters
    ----------
    graph
        A strongly connected graph.
    algorithm
        Any planner that `solve` takes.
    weight
        The node attribute that holds a node's weight, which is 1 by default.
    **options
        Further arguments of `solve`.

    Returns
    -------
    set
        Its nodes.

    Examples
    --------
    >>> sorted(strongly_connected_dominating_set(nx.path_graph(5)))
    [1, 2, 3]
    """
    graph = graph.to_directed(as_view=True)
    if not graph or not nx.is_strongly_connected(graph):
        raise InputError("only a strongly connected graph has such a set")

    def set_around(root: Node) -> set[Node]:
        trees = (
            min_node_weight_arborescence(way, root, algorithm, weight=weight, **options)
            for way in (graph, graph.reverse(copy=False))
        )
        return {root} | {node for tree in trees for node, children in tree.out_degree if children}

    pivot = min(graph, key=graph.in_degree)
    return min(
        map(set_around, [pivot, *graph.predecessors(pivot)]),
        key=lambda nodes: sum(graph.nodes[node].get(weight, 1) for node in nodes),
    )
