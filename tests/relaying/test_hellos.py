"""Rules learn their neighbourhoods from HELLOs, which are short and thin out."""

import random
from dataclasses import replace
from itertools import pairwise

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mrmc
from mrmc_plugin import random_network
from mrmc_plugin.algorithms import RELAY_RULES
from mrmc_plugin.forwarding.fields import FieldReader
from mrmc_plugin.hosting.ideal_air import IdealAir
from mrmc_plugin.hosting.node_sets import pack_set, read_set
from mrmc_plugin.hosting.roster import Roster
from mrmc_plugin.relaying.hellos import pack_hello, pack_links, read_hello, rounded_cost
from mrmc_plugin.relaying.link_quality import LinkQuality, Reception
from mrmc_plugin.relaying.neighbourhood import Links, LinkTable
from mrmc_plugin.relaying.neighbours import Neighbours
from mrmc_plugin.relaying.protocols import hosted
from mrmc_plugin.relaying.smpr import select_mprs

NAMES = Roster(map(str, range(300)))
NETWORK = random_network(nodes=25, radius=40, seed=3)
some_names = st.frozensets(st.sampled_from(NAMES), max_size=12)


@st.composite
def links(draw):
    channels = draw(st.lists(st.integers(-5, 7000), unique=True, max_size=4))
    hearers = {on: draw(some_names) for on in channels}
    senders = hearers if draw(st.booleans()) else {on: draw(some_names) for on in channels}
    own = Links(
        {on: rounded_cost(draw(st.sampled_from([0, 1e-3, 7]))) for on in channels}, hearers, senders
    )
    told = {node: draw(st.integers(1, 300)) for node in sorted(own.neighbours)[::2]}
    return own._replace(told=draw(st.sampled_from([None, told])))


@given(links(), st.floats(0.02, 3600))
def test_a_hello_is_read_as_it_was_written(own, next_in_s):
    hello = read_hello(pack_hello(130, next_in_s, pack_links(own, NAMES)), NAMES)
    assert (hello.round, hello.links, hello.is_deep) == (2, own, False)
    assert next_in_s * 0.9999 < hello.next_in_s < next_in_s * 1.06


@given(st.binary(max_size=40))
def test_a_strangers_bytes_are_a_hello_or_none(data):
    hello = read_hello(data, NAMES)
    assert hello is None or hello.links is None or hello.links.neighbours <= set(NAMES)


@given(st.sets(st.integers(0, 10_000), max_size=50))
def test_a_set_takes_no_more_than_its_bitmap_or_two_bytes_a_node(numbers):
    data = pack_set(numbers)
    assert read_set(FieldReader(data)) == sorted(numbers)
    assert len(data) <= 2 + min(2 * len(numbers), max(numbers, default=0) // 8 + 1)


class RecordingAir(IdealAir):
    """It keeps node 0's messages on one channel, and can cut the last node off."""

    def __init__(self, rule, network=NETWORK, cut_at_s=float("inf"), **settings):
        super().__init__(hosted(rule, settings, 1, network.nodes), network.radio_links())
        self.hellos, self._cut_at_s = [], cut_at_s
        self._last = str(len(network.nodes) - 1)

    def send(self, frame):
        if not frame.source and (frame.sender, frame.channel) == ("0", self.channels("0")[0]):
            self.hellos.append((self.now_s(), len(frame.payload)))
        if frame.sender != self._last or self.now_s() < self._cut_at_s:
            super().send(frame)

    def run(self, until_s):
        return self.broadcast("0", until_s, lambda: None)


def test_a_sender_learns_through_a_third_node_of_a_hearer_that_it_cannot_hear():
    links = [{"source": u, "target": v} for u, v in ("01", "10", "12", "21", "02")]
    network = mrmc.Network.from_dict(
        {"nodes": [{"id": v, "channels": [1]} for v in "012"], "links": links}
    )
    assert RecordingAir(RELAY_RULES["mcsp"], network).run(4) == [(0, 1)]


def test_three_seconds_of_hellos_give_each_node_its_true_neighbourhood():
    truth = LinkTable.of_network(NETWORK.radio_links(), random.Random(0))
    checked = set()

    def check(view, heard):
        known = truth.neighbourhood(view.node)
        assert view.neighbours == known.neighbours
        for node in view.node, *view.neighbours:
            assert view.channels(node) == known.channels(node)
            assert all(
                view.hearers(node, on) == known.hearers(node, on) for on in view.channels(node)
            )
        checked.add(view.node)
        return view.channels(view.node)

    RecordingAir(replace(RELAY_RULES["mcsp"], code=check)).run(3)
    assert checked == set(NETWORK.nodes)


@pytest.mark.parametrize("name", ["smpr", "ecds"])
def test_what_neighbours_tell_gives_the_relays_of_full_knowledge(name):
    network = mrmc.Network.from_dict(
        {
            "nodes": [{"id": str(v), "channels": [1]} for v in range(12)],
            "links": [
                {"source": str(u), "target": str(v)}
                for u, v in nx.ladder_graph(6).to_directed().edges
            ],
        }
    )
    by_hellos = {str(node) for node, _ in RecordingAir(RELAY_RULES[name], network).run(3)}
    if name == "ecds":  # which goes by no order of arrival
        assert by_hellos == set(mrmc.solve(network, algorithm=name).scheme.forward)
    assert by_hellos.union(*(network.hearers(node, 1) for node in by_hellos)) == set(network.nodes)
    assert len(by_hellos) < 12


def test_a_rule_that_looks_three_hops_far_gets_longer_hellos():
    truth = LinkTable.of_network(NETWORK.radio_links(), random.Random(0))
    answers = []

    def selected(view, heard):
        for node in view.neighbours:
            mprs = view.announced_by(node, lambda theirs: select_mprs(theirs))
            answers.append(mprs == select_mprs(truth.neighbourhood(node)))
        return view.channels(view.node)

    air = RecordingAir(replace(RELAY_RULES["mcsp"], code=selected, only_prunes=False))
    first = air.run(3)
    assert len(first) == len(NETWORK.radios)  # it floods for as long as it lacks them
    answers.clear()
    for node in air._host._nodes.values():
        selected(node.protocol.view, [])
    assert all(answers)
    assert air.hellos[-1][1] > 3 * air.hellos[1][1]


def test_hellos_are_short_and_thin_out_until_there_is_news():
    air = RecordingAir(RELAY_RULES["mcsp"], nx_line(), cut_at_s=100, hello_s=2.0)
    air.run(120)
    times_s = [time_s for time_s, _ in air.hellos]
    assert max(length for _, length in air.hellos) == 8
    steady = [late - early for early, late in pairwise(times_s) if 20 < early < 92]
    assert 4 <= min(steady) <= max(steady) <= 8
    after_the_loss = [late - early for early, late in pairwise(times_s) if 100 < early < 112]
    assert min(after_the_loss) <= 2


def nx_line():
    nodes = [{"id": name, "channels": [1]} for name in "01"]
    links = [{"source": u, "target": v} for u, v in ("01", "10")]
    return mrmc.Network.from_dict({"nodes": nodes, "links": links})


def test_strength_tells_two_links_apart_that_have_lost_nothing_yet():
    quality, rng = LinkQuality(0.9), random.Random(1)
    strong, weak = Reception(0, 1), Reception(0, 1)
    for round_ in range(4):
        quality.note(strong, round_, 1, rng.gauss(-60, 4))
        quality.note(weak, round_, 1, rng.gauss(-79, 3))
    assert quality.good_channels(strong, frozenset()) == {1}
    assert quality.good_channels(weak, frozenset()) == set()


def test_a_link_that_was_heard_once_is_dropped_when_others_show_how_signals_fade():
    neighbours, rng = Neighbours("me", 0.9), random.Random(1)
    hellos = [
        read_hello(pack_hello(i, 1, b"", [], is_deep=False), Roster(["me"])) for i in range(8)
    ]
    for name in "weak", "strong":
        neighbours.meet(name, hellos[0], 0, was_near=True)
    neighbours.take(hellos[0], mrmc.Heard("weak", 1, 1, -81))
    for hello in hellos:
        neighbours.take(hello, mrmc.Heard("strong", 2, 1, rng.gauss(-60, 4)))
    neighbours.judge_again()
    assert neighbours.own_links({1: 1.0}).senders == {1: {"strong"}}


def test_without_strengths_a_link_goes_by_its_count_on_each_channel():
    quality, link = LinkQuality(0.8), Reception(0, 1)
    for round_ in range(20):
        quality.note(link, round_, 1, None)
        if round_ % 2:
            quality.note(link, round_, 6, None)
    assert quality.good_channels(link, frozenset()) == {1}
