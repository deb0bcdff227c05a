import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.networks import reached, small_networks

from mrmc_plugin import InputError, Network, Scheme, from_networkx, predict_coverage, solve
from mrmc_plugin.model.estimation import estimate_deliveries


def lossy(*arcs):
    return nx.DiGraph((u, v, {"delivery": delivery}) for (u, v), delivery in arcs)


def exact_coverage(data, scheme):
    """By going through every way in which the scheme's links can fail."""
    sent = scheme.transmissions
    links = [link for link in data["links"] if (link["source"], link["channel"]) in sent]
    chances = [1 - (1 - k["delivery"]) ** sent.count((k["source"], k["channel"])) for k in links]
    return sum(
        math.prod(p if up else 1 - p for p, up in zip(chances, state, strict=True))
        * (len(reached({"links": list(itertools.compress(links, state))}, sent)) - 1)
        for state in itertools.product([False, True], repeat=len(links))
    ) / (len(data["nodes"]) - 1)


@settings(max_examples=30)
@given(small_networks(most_nodes=5, most_channels=1), st.randoms(use_true_random=True))
def test_predictions_agree_with_exact_enumeration(data, rng):
    data = {**data, "links": [{**link, "delivery": rng.uniform(0.3, 1)} for link in data["links"]]}
    if len(data["nodes"]) > 1:
        solution = solve(Network.from_dict(data), "0", coverage_target=0.9, work_limit=0.01)
        expected = exact_coverage(data, solution.scheme)
        assert solution.predicted_coverage == pytest.approx(expected, abs=0.006)


@pytest.mark.parametrize(("target", "frames"), [(0.7, 1), (0.95, 2), (0.99, 3), (0.9995, 5)])
def test_one_link_is_repeated_just_enough(target, frames):
    solution = solve(lossy(("sa", 0.8)), "s", coverage_target=target)
    assert solution.scheme.forward == {"s": [1] * frames}
    assert (solution.cost, solution.target_met) == (frames, True)


def test_a_relay_is_bought_where_it_beats_repeating():
    solution = solve(lossy(("sa", 1), ("sb", 0.3), ("ab", 0.99)), "s", coverage_target=0.99)
    assert solution.scheme.forward == {"s": [1], "a": [1]}


def test_the_paper_s_algorithm_keeps_its_scheme_and_gains_frames():
    graph = lossy(("sa", 0.95), ("ab", 0.95), ("sb", 0.85))
    assert solve(graph, "s", "bmmn", coverage_target=0.99).scheme.forward.keys() == {"s", "a"}


def test_a_target_out_of_reach_is_said_and_the_rest_is_still_served():
    solution = solve(lossy(("sa", 0.8), ("xs", 1)), "s", coverage_target=0.99)
    assert (solution.target_met, solution.unreachable) == (False, ("x",))
    assert solution.worst_served == (("x", 0), ("a", pytest.approx(0.992, abs=0.002)))


def test_without_losses_a_high_target_is_the_plain_problem():
    solution = solve(nx.path_graph(5), 0, coverage_target=0.999)
    assert (solution.cost, solution.optimal, solution.predicted_coverage) == (4, True, 1)
    assert solve(nx.path_graph(5), 0, coverage_target=0.5).cost == 2


def test_a_baseline_takes_no_target():
    with pytest.raises(InputError, match="cannot aim at a coverage target"):
        solve(nx.path_graph(2), 0, "mcsp", coverage_target=0.9)


def test_repeats_count_for_less_on_a_link_that_is_barely_known():
    network = from_networkx(lossy(("sa", 0.5)))
    network.links.evidence = np.array([2.0])  # any ratio is as likely: 3 frames all fail 1 in 4
    assert predict_coverage(network, Scheme("s", {"s": [1] * 3})).coverage == pytest.approx(
        0.75, abs=0.01
    )


def lone_links(count):
    return np.arange(count), np.arange(count) + count


def test_a_long_link_is_judged_by_its_pair_s_other_channels():
    rng = np.random.default_rng(1)
    pairs = np.repeat(np.arange(2000), 8)
    truth = np.where(pairs < 1800, 1, 0.97)
    heard = rng.binomial(50, truth).astype(float)
    estimates, _ = estimate_deliveries(heard, np.full(len(heard), 50.0), pairs, pairs + 2000)
    assert estimates[(truth < 1) & (heard == 50)].mean() == pytest.approx(0.97, abs=0.005)


def test_the_links_that_were_lucky_are_not_overrated():
    rng = np.random.default_rng(1)
    truth = rng.beta(4, 1.5, size=20_000)
    heard = rng.binomial(20, truth).astype(float)
    estimates, _ = estimate_deliveries(heard, np.full(len(heard), 20.0), *lone_links(len(heard)))
    lucky = heard == 20
    assert truth[lucky].mean() < 0.96
    assert estimates[lucky].mean() == pytest.approx(truth[lucky].mean(), abs=0.005)


def test_links_that_never_vary_are_taken_at_their_word():
    estimates, _ = estimate_deliveries(np.array([0.0, 3.0]), np.array([3.0, 3.0]), *lone_links(2))
    assert estimates.tolist() == [0, 1]
