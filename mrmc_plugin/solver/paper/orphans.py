"""Orphans (Section V): the parts of the network that no bought transmission enters."""

import networkx as nx
import numpy as np

from mrmc_plugin.model.arrays import Flags, Indices, indices
from mrmc_plugin.solver.problem import Problem


def find_orphans(problem: Problem, bought: Flags) -> Indices:
    """One node from each strong component that nothing enters, the source's aside."""
    senders = np.flatnonzero(bought).tolist()
    graph = nx.DiGraph(
        (int(problem.owner[sent]), hearer)
        for sent in senders
        for hearer in problem.hearers_of(sent).tolist()
    )
    is_orphan = np.ones(problem.node_count, dtype=bool)
    is_orphan[list(graph)] = False
    components = nx.condensation(graph)
    for component, entries in components.in_degree:
        if not entries:
            is_orphan[min(components.nodes[component]["members"])] = True
    is_orphan[problem.source] = False
    return indices(np.flatnonzero(is_orphan))
