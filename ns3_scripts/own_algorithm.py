"""A breadth-first tree against self-pruning, in ns-3."""

import networkx as nx

from mrmc import Network, Scheme, run, to_networkx


def breadth_first(network: Network, source: str) -> Scheme:
    graph = to_networkx(network)  # an edge's key is its channel
    forward: dict[str, set[int]] = {}
    for parent, child in nx.bfs_edges(graph, source):
        if not forward.setdefault(parent, set()) & graph[parent][child].keys():
            forward[parent].add(min(graph[parent][child]))
    return Scheme(source, {node: sorted(channels) for node, channels in forward.items()})


for result in run(planners={"bfs": breadth_first}, algorithms=["bfs", "mcsp"]).results:
    print(f"{result.algorithm}: {result.coverage:.1%} for {result.tx_energy_j * 1000:.1f} mJ")
