"""Sections III, IV and VI, and the conclusion."""

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.graphs import rooted_graphs, subsets, weight_of
from support.networks import brute_force_optimum, reachable, small_networks

from mrmc_plugin import (
    InputError,
    Network,
    broadcast_tree,
    check_scheme,
    from_networkx,
    paper,
    solve,
    to_networkx,
)


def test_power_grows_with_the_radius_to_the_alpha():
    positions, channels = {0: (0, 0), 1: (2, 0)}, {0: [1, 2], 1: [2]}
    network = paper.disk_network(positions, channels, radii=2, c=0.5, alpha=4)
    assert solve(network, 0).cost == 8
    with pytest.raises(InputError, match="2 <= alpha <= 6"):
        paper.disk_network(positions, channels, radii=2, alpha=1)


@given(small_networks())
def test_a_network_survives_networkx(data):
    graph = to_networkx(Network.from_dict(data))
    assert set(graph.edges) == {(k["source"], k["target"], k["channel"]) for k in data["links"]}
    assert nx.utils.graphs_equal(to_networkx(from_networkx(graph)), graph)


def test_a_fault_in_a_graph_names_the_user_s_own_node():
    graph = nx.Graph([((0, 0), (0, 1))])
    graph.nodes[0, 1]["cost"] = -1
    with pytest.raises(InputError, match=r"node \(0, 1\): cost: should be greater"):
        solve(graph, (0, 0))


@given(small_networks(), st.sampled_from(["flooding", "mcsp", "greedy2"]))
def test_lemma_4_1_a_scheme_gives_an_arborescence_that_is_no_dearer(data, algorithm):
    network = Network.from_dict(data)
    solution = solve(network, "0", algorithm)
    auxiliary = paper.auxiliary_graph(network, "0")
    tree = paper.scheme_to_arborescence(network, solution.scheme)
    assert nx.is_arborescence(tree)
    assert set(tree.edges) <= set(auxiliary.edges)
    assert set(tree) == {"s*"} | nx.descendants(auxiliary, "s*")
    assert paper.arborescence_weight(tree) <= solution.cost + 1e-12


@given(small_networks(), st.sampled_from([nx.dfs_tree, nx.bfs_tree]))
def test_lemma_4_1_an_arborescence_gives_a_scheme_of_its_weight(data, search):
    network = Network.from_dict(data)
    auxiliary = paper.auxiliary_graph(network, "0")
    tree = search(auxiliary, "s*")
    nx.set_node_attributes(tree, dict(auxiliary.nodes))
    scheme = paper.arborescence_to_scheme(tree, "0")
    assert check_scheme(network, scheme) == pytest.approx(paper.arborescence_weight(tree))
    physical = broadcast_tree(network, scheme)
    assert nx.is_arborescence(physical)
    assert set(physical) == reachable(data)
    assert all(v in network.hearers(u, on) for u, v, on in physical.edges(data="channel"))


@given(small_networks())
def test_lemma_4_2_the_optima_are_equal(data):
    auxiliary = paper.auxiliary_graph(Network.from_dict(data), "0")
    tree = paper.min_node_weight_arborescence(auxiliary, "s*", "exact")
    assert paper.arborescence_weight(tree) == pytest.approx(brute_force_optimum(data))


@given(
    st.lists(
        st.tuples(st.sets(st.integers(0, 6), min_size=1), st.integers(0, 4)), min_size=1, max_size=6
    )
)
def test_a_broadcast_solves_set_cover(weighted_sets):
    sets, weights = zip(*weighted_sets, strict=True)

    def covers(places):
        return set().union(*(sets[place] for place in places)) == set().union(*sets)

    solution = solve(paper.set_cover_network(sets, weights), "s", "exact")
    cover = paper.scheme_to_cover(solution.scheme)
    best = min(sum(weights[i] for i in some) for some in subsets(range(len(sets))) if covers(some))
    assert covers(cover)
    assert sum(weights[place] for place in cover) == solution.cost - 1 == best


@settings(max_examples=40)
@given(rooted_graphs(most_nodes=7))
def test_the_dominating_set_is_within_twice_the_optimum(graph):
    graph.add_edges_from([(v, v // 2) for v in graph if v])

    def is_valid(nodes):
        return (
            bool(nodes)
            and nx.is_strongly_connected(graph.subgraph(nodes))
            and all(
                nodes & set(graph.pred[v]) and nodes & set(graph[v]) for v in graph.nodes - nodes
            )
        )

    found = paper.strongly_connected_dominating_set(graph, "exact")
    optimum = min(weight_of(graph, nodes) for nodes in subsets(graph) if is_valid(nodes))
    assert is_valid(found)
    assert weight_of(graph, found) <= 2 * optimum + 1e-9
