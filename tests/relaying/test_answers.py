"""What a user's rule or planner may give as a node's channels."""

import itertools
from collections import Counter

import networkx as nx
import numpy as np
import pytest

import mrmc

PAIR = nx.DiGraph([("s", "a", {"delivery": 0.1})])


def by_a_rule(make_answer, graph=PAIR):
    def mine(view, heard):
        return [] if heard else make_answer()

    return mrmc.solve(graph, "s", rules={"mine": mine}, min_delivery=0)


def by_a_planner(make_answer, graph=PAIR):
    def mine(network, source):
        return mrmc.Scheme(source, {source: make_answer()})

    return mrmc.solve(graph, "s", planners={"mine": mine}, min_delivery=0)


either = pytest.mark.parametrize("solved", [by_a_rule, by_a_planner])


@either
@pytest.mark.parametrize("kind", [list, tuple, iter, np.array, lambda ones: map(np.int8, ones)])
def test_each_mention_of_a_channel_is_a_frame(solved, kind):
    solution = solved(lambda: kind([1, 1, 1]))
    assert (solution.scheme.forward, solution.cost) == ({"s": [1, 1, 1]}, 3)
    assert solution.predicted_coverage == pytest.approx(1 - 0.9**3)


@either
@pytest.mark.parametrize("frames", [8, 9, 32])
@pytest.mark.parametrize(("hearers", "error"), [(1, 1e-9), (30, 0.01)], ids=["exact", "sampled"])
def test_a_prediction_counts_every_frame(solved, frames, hearers, error):
    star = nx.DiGraph(("s", hearer, {"delivery": 0.1}) for hearer in range(hearers))
    solution = solved(lambda: [1] * frames, star)
    assert solution.cost == frames
    assert solution.predicted_coverage == pytest.approx(1 - 0.9**frames, abs=error)


NO_LISTS = [{1: 3}, Counter([1, 1]), {}, "1", "", b"\x01", True, False, 1, np.array(1), np.eye(1)]
NO_CHANNELS = [7, 2**32 + 1, True, np.True_, 1.0, 1.5, "1", None, [1], (1, 3)]
REFUSED = [
    *((answer, "must give a list of channels") for answer in NO_LISTS),
    *(([1, entry], r"chose .*, out of \[1\]") for entry in NO_CHANNELS),
    ([1] * 33, "more than 32 frames on channel 1"),
    (itertools.repeat(1), "more than 32 frames on channel 1"),
]


@either
@pytest.mark.parametrize(("answer", "cause"), REFUSED)
def test_an_answer_that_would_be_misread_is_refused(solved, answer, cause):
    with pytest.raises(mrmc.InputError, match=f"'mine' failed at node 's': .*{cause}"):
        solved(lambda: answer)


def test_a_generators_fault_is_traced_to_its_own_line():
    def mine(view, heard):
        yield 1 // len(heard)

    with pytest.raises(mrmc.InputError, match=r"line \d+, in mine\n +yield 1 // len"):
        mrmc.solve(PAIR, "s", mine, min_delivery=0)


@pytest.mark.parametrize(
    ("forward", "cause"),
    [([("s", 1)], "a dict from nodes to lists"), ({"z": [1]}, "there is no node 'z'")],
)
def test_a_planners_scheme_must_map_the_networks_nodes(forward, cause):
    with pytest.raises(mrmc.InputError, match=f"'mine' .*{cause}"):
        mrmc.solve(PAIR, "s", planners={"mine": lambda _, source: mrmc.Scheme(source, forward)})


def test_a_history_names_a_repeated_channel_once():
    histories = []

    def twice(view, heard):
        histories.extend(copy.history for copy in heard)
        return [1, 1]

    mrmc.solve(nx.DiGraph([("s", "a")]), "s", twice)
    assert histories == [(("s", 1),)] * 2
