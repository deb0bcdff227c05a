"""The cheapest paths from one node to all the others."""

import numpy as np

from mrmc_plugin.model.arrays import Floats, Indices, indices
from mrmc_plugin.model.network import Network


def cheapest_paths(network: Network, link_cost: Floats, source: int) -> tuple[Floats, Indices]:
    """Return each node's cost from the source, and its parent or -1.

    No path takes a link of infinite cost, and that is the cost of a node to which none leads.
    """
    from scipy.sparse import csr_array  # they are slow to import
    from scipy.sparse.csgraph import dijkstra

    links = network.links
    # Dijkstra's search takes the cheapest of the links that join two nodes on several channels.
    rows = link_cost, links.hearer, links.start[network.radios.start]
    graph = csr_array(rows, shape=[len(network.nodes)] * 2)
    cost, parent = dijkstra(graph, indices=source, return_predecessors=True)
    return cost, indices(np.maximum(parent, -1))
