"""How a plan is widened for the nodes that are cut off."""

import networkx as nx
from hypothesis import given
from hypothesis import strategies as st

from mrmc_controller.service.unknown_nodes import Lifelines, nodes_reached
from mrmc_plugin import from_networkx, solve


def widened(lifelines, graph):
    network = from_networkx(graph)
    return lifelines.widened(network, solve(network, "0", "greedy2").scheme)


@given(st.integers(0, 999), st.sets(st.sampled_from("1234567")))
def test_a_plan_that_is_made_during_a_partition_reaches_all_when_that_heals(seed, cut_off):
    graph = nx.relabel_nodes(
        nx.connected_watts_strogatz_graph(8, 2 + seed % 3, 0.5, seed=seed), str
    )
    lifelines, parted = Lifelines(keep_s=3600), graph.copy()
    widened(lifelines, graph)
    parted.remove_edges_from(list(nx.edge_boundary(graph, cut_off)))
    for _ in range(2):
        scheme = widened(lifelines, parted)
        assert nodes_reached(from_networkx(graph), "0", scheme) == set(graph)


def test_a_node_that_is_cut_off_is_sent_to_until_it_is_forgotten():
    for keep_s, relays in ((3600, {"0", "1", "z"}), (0, {"0", "z"})):
        lifelines, graph = Lifelines(keep_s), nx.Graph(["01", "1z"])
        widened(lifelines, graph)
        graph.remove_edge("1", "z")
        assert widened(lifelines, graph).forward.keys() == relays
