import networkx as nx
import pytest
from hypothesis import given
from support.networks import drawn, reachable, reached, small_networks

from mrmc_plugin import InputError, Network, Scheme, solve
from mrmc_plugin.model.generator import RandomNetwork


def test_a_failed_forwarder_changes_few_tables():
    nodes = RandomNetwork(nodes=1000, side=400).draw(seed=2).model_dump(exclude_none=True)["nodes"]
    before = solve(Network.from_dict({"nodes": nodes}), "0", work_limit=0.3)
    relays = list(before.scheme.forward)[1::8]
    assert len(relays) >= 5
    for failed in relays:
        rest = Network.from_dict({"nodes": [node for node in nodes if node["id"] != failed]})
        after = solve(rest, "0", previous=before.scheme)
        old, new = before.scheme.forward, after.scheme.forward
        assert sum(old.get(node) != new.get(node) for node in old.keys() | new.keys()) <= 10
        assert after.cost <= before.cost + 3


def test_a_scheme_that_still_serves_is_left_alone_though_another_is_as_cheap():
    for relay in (1, 3):
        previous = Scheme(0, {0: [1], relay: [1]})
        assert solve(nx.cycle_graph(4), 0, previous=previous).scheme == previous


@given(small_networks(most_nodes=14), small_networks(most_nodes=14))
def test_any_previous_scheme_can_be_adapted(old, new):
    previous = solve(Network.from_dict(old), "0").scheme
    adapted = solve(Network.from_dict(new), "0", previous=previous)
    assert reached(new, adapted.scheme.transmissions) == reachable(new)
    assert adapted.lower_bound <= solve(Network.from_dict(new), "0").cost + 1e-12


def test_only_auto_adapts_a_previous_scheme():
    with pytest.raises(InputError, match="only 'auto'"):
        solve(nx.path_graph(2), 0, "bmmn", previous=Scheme(0, {}))


@pytest.mark.parametrize("bystanders", ["", "ABCDEFGHIJKL"])
@pytest.mark.parametrize(
    ("arcs", "cost"),
    [("a>t b>t", 2), ("a>cde b>d d>e e>c c>t", 5), ("a>c c>e e>t b>d d>f f>g g>c", 7)],
)
def test_a_relay_that_has_become_dear_is_gone_round(bystanders, arcs, cost):
    arcs = f"s>ab{bystanders} {arcs}"
    previous = solve(drawn(arcs, a=0.5), "s").scheme
    adapted = solve(drawn(arcs, a=1000), "s", previous=previous)
    assert ("a" in previous.forward, "a" in adapted.scheme.forward) == (True, False)
    assert adapted.cost <= cost


@pytest.mark.parametrize("bystanders", ["", "ABCDEFGHIJKL"])
def test_a_relay_that_has_become_cheap_is_taken_up(bystanders):
    arcs = f"s>abch{bystanders} a>x b>y c>z h>xyz"
    previous = solve(drawn(arcs, h=1000), "s").scheme
    assert solve(drawn(arcs), "s", previous=previous).scheme.forward == {"s": [1], "h": [1]}


def test_one_dear_relay_among_hundreds_of_nodes_is_found():
    nodes = RandomNetwork(nodes=400, side=250).draw(seed=2).model_dump(exclude_none=True)["nodes"]
    before = solve(Network.from_dict({"nodes": nodes}), "0", work_limit=0.1)
    relays = list(before.scheme.forward)[1::6]
    assert len(relays) >= 3
    for dear in relays:
        changed = [{**node, "cost": 1000} if node["id"] == dear else node for node in nodes]
        after = solve(Network.from_dict({"nodes": changed}), "0", previous=before.scheme)
        assert after.cost <= before.cost + 3


def test_one_bargain_among_hundreds_of_nodes_is_found():
    nodes = RandomNetwork(nodes=400, side=250).draw(seed=2)
    graph = nx.DiGraph(
        (node, hearer)
        for node, _, _, hearers in Network.from_description(nodes).radio_links()
        for hearer in hearers
    )
    graph.add_edges_from(
        [*(("0", relay) for relay in "abch"), *zip("abchhh", "xyzxyz", strict=True)]
    )
    graph.nodes["h"]["cost"] = 1000
    before = solve(graph, "0", work_limit=0.1).scheme
    graph.nodes["h"]["cost"] = 1
    after = solve(graph, "0", previous=before).scheme
    assert [set(one.forward) & set("abch") for one in (before, after)] == [set("abc"), {"h"}]
