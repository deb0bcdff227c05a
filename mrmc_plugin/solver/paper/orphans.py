"""Orphans (Section V): the parts of the network that no bought transmission enters."""

from typing import Any

import networkx as nx
import numpy as np

from mrmc_plugin.model.arrays import Flags, Indices, indices
from mrmc_plugin.solver.problem import Problem

NO_ORPHAN = -1


def orphan_components(graph: nx.DiGraph) -> list[set[Any]]:
    """The strong components that no arc enters."""
    components = nx.condensation(graph)
    return [components.nodes[one]["members"] for one, arcs in components.in_degree if not arcs]


def find_orphans(problem: Problem, bought: Flags) -> Indices:
    """For each node, the node that stands for its orphan, or NO_ORPHAN.

    Reaching that one node reaches the rest of the orphan at no cost.
    """
    graph = nx.DiGraph()
    for sent in np.flatnonzero(bought).tolist():
        sender = int(problem.owner[sent])
        graph.add_edges_from((sender, hearer) for hearer in problem.hearers_of(sent).tolist())
    orphan_of = indices(np.arange(problem.node_count))
    orphan_of[[problem.source, *graph]] = NO_ORPHAN
    for component in orphan_components(graph):
        if problem.source not in component:
            orphan_of[list(component)] = min(component)
    return orphan_of
