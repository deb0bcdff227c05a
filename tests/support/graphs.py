"""Small directed graphs with weighted nodes."""

import itertools

import networkx as nx
from hypothesis import strategies as st


@st.composite
def rooted_graphs(draw, fewest_nodes=2, most_nodes=8):
    """Node 0 reaches every node."""
    rng = draw(st.randoms(use_true_random=True))
    count = rng.randint(fewest_nodes, most_nodes)
    weights = draw(st.sampled_from([[1], [1, 2, 3], [0, 1, 1, 4], [0.7, 1.0, 1.3, 2.9, 9.1]]))
    extra_arcs_per_node = draw(st.sampled_from([0, 0.5, 1.5]))
    span = draw(st.sampled_from([2, 4, count]))
    graph = nx.DiGraph()
    graph.add_nodes_from((node, {"weight": rng.choice(weights)}) for node in range(count))
    graph.add_edges_from((rng.randrange(max(0, v - span), v), v) for v in range(1, count))
    pairs = itertools.permutations(range(count), 2)
    graph.add_edges_from(pair for pair in pairs if rng.random() < extra_arcs_per_node / count)
    return graph


def subsets(items):
    items = list(items)
    return (set(some) for n in range(len(items) + 1) for some in itertools.combinations(items, n))


def weight_of(graph, nodes):
    return sum(graph.nodes[node]["weight"] for node in nodes)
