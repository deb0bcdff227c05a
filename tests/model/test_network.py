import math
import random

import pytest
from support.networks import drawn, in_a_row
from support.shared import benchmarks

from mrmc_controller import read_network
from mrmc_plugin import InputError, Network, Scheme, SchemeError, check_scheme, random_network
from mrmc_plugin.model import geometry

A, B = {"id": "a", "channels": [1, 2]}, {"id": "b", "channels": [1, 2, 3]}
A_TO_B = {"source": "a", "target": "b"}
B_TO_B = {"source": "b", "target": "b"}


def test_a_link_needs_range_and_a_shared_channel():
    network = Network.from_dict(in_a_row([1, 2], [2, 3], [1, 3], spacing=40, reach=40))
    assert network.hearers("0", 1) == ()
    assert network.hearers("0", 2) == ("1",)
    assert network.hearers("1", 3) == ("2",)


@pytest.mark.parametrize("most_for_all_pairs", [0, 1000])
@pytest.mark.parametrize("ranges", [[5], [0, 3, 5]])
def test_each_way_of_finding_links_agrees_with_plain_distances(
    monkeypatch, most_for_all_pairs, ranges
):
    monkeypatch.setattr(geometry, "MAX_NODES_FOR_ALL_PAIRS", most_for_all_pairs)
    monkeypatch.setattr(geometry, "LINKS_PER_BATCH", 16)
    monkeypatch.setattr(geometry, "LINKS_PER_QUERY", 24)
    rng = random.Random(1)
    nodes = [
        {
            "id": str(i),
            "channels": rng.sample([-1, 0, 7], 2),
            "position": [rng.randint(0, 12) for _ in "xyz"],
            "range": rng.choice(ranges),
        }
        for i in range(70)
    ]
    network = Network.from_dict({"nodes": nodes})
    for u in nodes:
        near = [
            v for v in nodes if v != u and math.dist(u["position"], v["position"]) <= u["range"]
        ]
        for channel in u["channels"]:
            expected = tuple(v["id"] for v in near if channel in v["channels"])
            assert network.hearers(u["id"], channel) == expected


def test_a_link_is_one_way_and_holds_on_every_shared_channel():
    network = Network.from_dict({"nodes": [A, B], "links": [A_TO_B]})
    assert network.hearers("a", 1) == network.hearers("a", 2) == ("b",)
    assert network.hearers("b", 1) == ()


def test_a_link_that_names_its_channel_prevails():
    links = [{**A_TO_B, "channel": 2, "delivery": 0.5}, A_TO_B]
    network = Network.from_dict({"nodes": [A, B], "links": links}).with_min_delivery(0.9)
    assert (network.hearers("a", 1), network.hearers("a", 2)) == (("b",), ())


def test_a_link_that_delivers_nothing_is_never_usable():
    network = Network.from_dict({"nodes": [A, B], "links": [{**A_TO_B, "delivery": 0}]})
    assert network.with_min_delivery(0).hearers("a", 1) == ()


def test_costs_may_differ_by_channel():
    network = Network.from_dict({"nodes": [{**A, "cost": {"1": 0, "2": 2.5}}, B], "links": []})
    assert [network.cost("a", 1), network.cost("a", 2), network.cost("b", 3)] == [0, 2.5, 1]


@pytest.mark.parametrize(
    ("nodes", "links", "message"),
    [
        ([A, A], [], "nodes[1]: node 'a' is listed twice"),
        ([{**A, "cost": -1}], [], "nodes[0].cost: should be greater than or equal to 0, not -1"),
        ([{**A, "cost": math.nan}], [], "nodes[0].cost: should be a finite number"),
        ([{**A, "cost": True}], [], "nodes[0]: cost cannot be true"),
        ([{**A, "cost": {"1": 1}}], [], "has channels [1, 2], but its cost is given for [1]"),
        ([{**A, "costs": 2}], [], "nodes[0]: unknown key 'costs'; did you mean 'cost'?"),
        ([{**A, "channels": [1, 1]}], [], "node 'a' lists a channel twice"),
        ([{"id": "a"}], [], "nodes[0].channels: is missing"),
        ([A], [A_TO_B], "links[0]: there is no node 'b'"),
        ([A, B], [{**A_TO_B, "channel": 3}], "links[0]: node 'a' has no channel 3"),
        ([A, B], [{**A_TO_B, "delivery": 95}], "links[0].delivery: should be less than or equal"),
        ([A, B], [A_TO_B, {**A_TO_B, "delivery": 0.5}], "links[1]: this link is listed before"),
        ([A, B], [A_TO_B, B_TO_B, {**A_TO_B, "channel": 3}], "links[1]: node 'b' is linked to"),
        ([A, B], [A_TO_B, {**A_TO_B, "channel": 3}, B_TO_B], "links[1]: node 'a' has no channel"),
        ([A], None, "node 'a' has no position"),
    ],
)
def test_faults_are_named_with_their_place(nodes, links, message):
    with pytest.raises(InputError) as error:
        Network.from_dict({"nodes": nodes, "links": links})
    assert message in str(error.value)


def test_the_checker_prices_a_valid_scheme_and_ignores_the_unreachable():
    network = drawn("s>a a>b x>s", s=2, a=0.5)
    assert check_scheme(network, Scheme("s", {"s": [1], "a": [1]})) == 2.5


@pytest.mark.parametrize(
    ("forward", "message"),
    [
        ({"s": [1]}, "misses nodes that can be reached: 'b', 'c'"),
        ({"s": [1], "b": [1], "c": [1]}, "misses nodes that can be reached: 'b', 'c'"),
        ({"s": [1, 2]}, "channel 2 of node 's': no such radio"),
        ({"z": [1]}, "channel 1 of node 'z': no such radio"),
    ],
)
def test_the_checker_refuses(forward, message):
    with pytest.raises(SchemeError, match=message):
        check_scheme(drawn("s>a a>b b>c c>b"), Scheme("s", forward))


@pytest.mark.parametrize("row", benchmarks("mrmc-n30-r40-c5-s1", "mrmc-n100-r35-c5-mixed-s81"))
def test_a_seed_stands_for_the_published_network(row):
    published = read_network(row["path"])
    mixed = "mixed" in row["file"]
    ours = random_network(100, 35, 81, mixed_power=True) if mixed else random_network(30, 40, 1)
    assert ours.radios.cost.tolist() == published.radios.cost.tolist()
    assert ours.links.hearer.tolist() == published.links.hearer.tolist()


@pytest.mark.slow
def test_the_generator_gives_up_on_a_hopeless_radius():
    with pytest.raises(InputError, match="raise the radius"):
        random_network(2001, radius=0.01)
