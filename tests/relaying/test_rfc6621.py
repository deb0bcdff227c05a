"""S-MPR and E-CDS, against cases worked from the RFC's steps."""

import random
from statistics import fmean

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.networks import drawn, reachable, reached, small_networks
from support.rules import decision

from mrmc_plugin import Network, from_networkx, random_network, solve
from mrmc_plugin.relaying.neighbourhood import LinkTable
from mrmc_plugin.relaying.smpr import select_mprs


def two_way(edges):
    """Router ids rise with the alphabet."""
    graph = nx.Graph()
    graph.add_nodes_from(sorted(set(edges) - {" "}))
    graph.add_edges_from(edges.split())
    return from_networkx(graph)


def ecds_relays(network):
    def is_relay(node):
        return decision("ecds", network, node, network.hearers(node, 1)[:1], all_interfaces=True)

    return [node for node in network.nodes if network.hearers(node, 1) and is_relay(node)]


@pytest.mark.parametrize(
    ("edges", "relays"),
    [
        ("ab", ""),  # A.4, step 2: fewer than two neighbours
        ("ab bc cd", "bc"),
        ("ab bc ca", "c"),  # step 4: the highest priority, though nobody needs it
        ("ab bc cd da", "cd"),  # a and b see their neighbours joined through a two-hop node
        ("ab bc cd de ea", "abcde"),  # the way round is beyond two hops
        ("ab ac ad bc be", "ab"),  # c's neighbours hear each other
        # d and e tie on degree. Were e asked to outrank x too, each would leave it to the other.
        ("de ad ae bd be ax xp xq xr xs", "aex"),
    ],
)
def test_e_cds_elects_these_relays(edges, relays):
    assert "".join(ecds_relays(two_way(edges))) == relays


@given(st.integers(3, 14), st.floats(0.15, 0.6), st.integers(0, 10**6))
def test_e_cds_follows_the_rfcs_search_on_two_way_links(count, density, seed):
    graph = nx.gnp_random_graph(count, density, seed)

    def is_relay(node):
        priority, near = {v: (graph.degree(v), v) for v in graph}, set(graph[node])
        if len(near) < 2:
            return False
        top = max(near, key=priority.get)
        known = nx.DiGraph(
            (u, v)
            for u, v in graph.to_directed().edges
            if node not in (u, v) and near & {u, v} and priority[u] > priority[node]
        )
        return top not in known or not near <= {top, *nx.descendants(known, top)}

    assert ecds_relays(from_networkx(graph)) == list(filter(is_relay, graph))


@pytest.mark.parametrize(
    ("edges", "mprs"),
    [
        ("sa sb ab", ""),  # B.4, step 3: a neighbour is no two-hop neighbour
        ("sa sb ax bx by", "b"),  # step 7: only b reaches y
        ("sa sb sc au av bv bw cu cv cw", "c"),  # step 8: c covers most
        ("sa sb sc at au av bu bv bw bx cw cx cy", "ac"),  # step 7 comes first, so b is not needed
    ],
)
def test_s_mpr_selects_these_relays(edges, mprs):
    links = LinkTable.of_network(two_way(edges).radio_links(), random.Random(0))
    assert "".join(sorted(select_mprs(links.neighbourhood("s")))) == mprs


def test_an_mpr_forwards_only_what_it_first_heard_from_a_selector():
    network = two_way("sm mz tm tz st qz")  # s selects t for z, and z selects t for s

    def forwards(node, heard_from):
        return decision("smpr", network, node, heard_from, all_interfaces=True)

    assert forwards("t", "s") == forwards("t", "sm") == [1]  # B.2, action 1
    assert forwards("m", "s") == forwards("t", "ms") == []  # action 2
    assert forwards("t", "q") is None  # action 3: q is no neighbour
    assert forwards("t", "qs") == [1]


@pytest.mark.parametrize("rule", ["smpr", "ecds"])
def test_a_relay_sends_only_where_a_hearer_lacks_the_broadcast(rule):
    channels = {"s": [1], "a": [1, 2, 3, 4], "y": [2, 3], "z": [3]}
    links = [{"source": u, "target": v} for u, v in ("sa", "as", "ay", "ya", "az", "za")]
    nodes = [{"id": node, "channels": own} for node, own in channels.items()]
    network = Network.from_dict({"nodes": nodes, "links": links})
    assert solve(network, "s", rule).scheme.forward == {"s": [1], "a": [3]}
    assert solve(network, "s", rule, all_interfaces=True).scheme.forward["a"] == [1, 2, 3, 4]


@pytest.mark.parametrize("rule", ["smpr", "ecds"])
def test_one_way_links_lead_on(rule):
    assert solve(drawn("s>a a>b b>z"), "s", rule).cost == 3


@pytest.mark.parametrize("rule", ["smpr", "ecds"])
@given(small_networks(most_nodes=14), st.booleans(), st.integers(0, 100))
def test_every_reachable_node_is_reached(rule, data, all_interfaces, seed):
    scheme = solve(
        Network.from_dict(data), "0", rule, seed=seed, all_interfaces=all_interfaces
    ).scheme
    assert reached(data, scheme.transmissions) == reachable(data)


@pytest.mark.parametrize(
    ("nodes", "radius", "independent"),
    [
        (60, 40, {"ecds": (17.1, 39.4), "smpr": (17.3, 33.5)}),
        (100, 35, {"ecds": (26.6, 63.6), "smpr": (26.1, 51.7)}),
    ],
)
def test_they_are_no_straw_men(nodes, radius, independent):
    """The figures are those of other models: channel-aware, and on all interfaces."""
    networks = [random_network(nodes, radius, seed) for seed in range(20)]
    for rule, figures in independent.items():
        for on_all, figure in zip((False, True), figures, strict=True):
            costs = (solve(one, "0", rule, all_interfaces=on_all).cost for one in networks)
            assert fmean(costs) == pytest.approx(figure, rel=0.1)
