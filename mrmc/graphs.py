"""Turns a user's NetworkX graph into a network's description."""

from collections.abc import Hashable, Iterable
from typing import Any

import networkx as nx

from mrmc_plugin.errors import InputError
from mrmc_plugin.model.conversion import description_of
from mrmc_plugin.model.description import LinkDescription, NetworkDescription, NodeDescription
from mrmc_plugin.notes import warn
from mrmc_plugin.validation import some_of

NODE_ATTRIBUTES = NodeDescription.model_fields.keys() - {"id"}
EDGE_ATTRIBUTES = LinkDescription.model_fields.keys() - {"source", "target"}


def described(graph: nx.Graph) -> NetworkDescription:
    """Return a graph's network. If it has positions and no edges, ranges decide who hears whom."""
    names = {node: name for name, node in nodes_by_name(graph).items()}
    graph = graph.copy()
    for _, attributes in graph.nodes(data=True):
        if "pos" in attributes:  # as NetworkX calls it
            attributes.setdefault("position", attributes.pop("pos"))
    _warn_of_unused(
        "node", [attributes for _, attributes in graph.nodes(data=True)], NODE_ATTRIBUTES
    )
    _warn_of_unused(
        "edge", [attributes for *_, attributes in graph.edges(data=True)], EDGE_ATTRIBUTES
    )
    description = description_of(graph, names, NODE_ATTRIBUTES, EDGE_ATTRIBUTES)
    if graph.number_of_edges() or description.first_node_without("position") is not None:
        return description
    return description.model_copy(update={"links": None})


def nodes_by_name(graph: Iterable[Hashable]) -> dict[str, Hashable]:
    """Return a graph's nodes by the text that names them in a simulation and in files."""
    nodes: dict[str, Hashable] = {}
    for node in graph:
        if str(node) in nodes:
            raise InputError(
                f"the graph's nodes {nodes[str(node)]!r} and {node!r} would have the same name, "
                "as nodes go by their text"
            )
        nodes[str(node)] = node
    return nodes


def _warn_of_unused(kind: str, attributes: list[dict[str, Any]], known: set[str]) -> None:
    unused = {str(key) for some in attributes for key in some.keys() - known}
    if unused:
        warn(
            f"These {kind} attributes are not used: {some_of(sorted(unused))}. "
            f"mrmc reads {some_of(sorted(known))}."
        )
