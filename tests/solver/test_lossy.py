import itertools
import json
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support.networks import reached, small_networks

from benchmarks.hard_cases import excess_over_optimum
from mrmc_plugin import InputError, Network, Scheme, from_networkx, predict_coverage, solve
from mrmc_plugin.model.arrays import indices
from mrmc_plugin.solver.lossy import loss_samples, search
from mrmc_plugin.solver.lossy.exhaustive import cheapest_near
from mrmc_plugin.solver.lossy.helpers import Conditions
from mrmc_plugin.solver.lossy.miss_budget import CoverageGoal
from mrmc_plugin.solver.lossy.model import MAX_COPIES, LossModel
from mrmc_plugin.solver.lossy.planning import plan_for
from mrmc_plugin.solver.lossy.reliability import Reliability
from mrmc_plugin.solver.lossy.simulator import Simulator, scoring_words
from mrmc_plugin.solver.outcome import Deadline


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


def with_losses(data, rng, least=0.3):
    return {
        **data,
        "links": [{**link, "delivery": rng.uniform(least, 1)} for link in data["links"]],
    }


def padded(graph):
    """With ten more nodes that the source's first frame is sure to reach, so that it is sampled."""
    graph.add_edges_from((("s", number) for number in range(10)), delivery=1)
    return graph


def simulated(network, radios, words, seed, source=0):
    """The share of the trials that miss each node."""
    model = LossModel(network, network.nodes[source])
    return Simulator(model, words, (seed,)).outlook(model.draft_of(radios)).missed_by_node


def faded(seed):
    graph = nx.random_geometric_graph(60, 0.35, seed=seed)
    for u, v in graph.edges:
        far = math.dist(graph.nodes[u]["pos"], graph.nodes[v]["pos"]) / 0.35
        graph.edges[u, v]["delivery"] = 1 - 0.5 * far**2
    return from_networkx(graph)


@settings(max_examples=30)
@given(small_networks(most_nodes=5, most_channels=1), st.randoms(use_true_random=True))
def test_predictions_agree_with_exact_enumeration(data, rng):
    data = with_losses(data, rng)
    assume(len(data["nodes"]) > 1)
    solution = solve(Network.from_dict(data), "0", coverage_target=0.9, work_limit=0.01)
    expected = exact_coverage(data, solution.scheme)
    assert solution.predicted_coverage == pytest.approx(expected, abs=1e-12)


@settings(max_examples=60)
@given(small_networks(most_nodes=9), st.randoms(use_true_random=True), st.sampled_from([0, 0.97]))
def test_simulated_broadcasts_agree_with_exact_reliability(data, rng, least):
    network = Network.from_dict(with_losses(data, rng, least))
    source, seed = rng.randrange(len(network.nodes)), rng.randrange(10**6)
    copies = indices([rng.randrange(3) for _ in range(len(network.radios))])
    exact = Reliability(network, source).missed(copies).clip(0, 1)
    missed = simulated(network, np.repeat(np.arange(len(copies)), copies), 1024, seed, source)
    count = 64 * 1024
    deviation = np.sqrt(count * exact * (1 - exact))
    assert (count * abs(missed - exact) <= 5 * deviation + 2).all()


def test_two_copies_are_lost_independently():
    network = from_networkx(lossy(("sa", 0.8)))
    missed = [simulated(network, [0, 0], 16, seed)[1] for seed in range(6000)]
    assert max(missed) < 0.08
    for graph in (lossy(("sa", 0.8)), padded(lossy(("sa", 0.8)))):
        prediction = predict_coverage(graph, Scheme("s", {"s": [1, 1]}), seed=5187)
        assert prediction.by_node["a"] == pytest.approx(0.96, abs=0.002)


@pytest.mark.parametrize("delivery", [0, 0.003, 0.4985, 0.5015, 0.9795, 0.9805, 0.9999])
def test_a_ratio_is_not_rounded(delivery):
    deviation = math.sqrt(delivery * (1 - delivery) / 2**24)
    missed = simulated(from_networkx(lossy(("sa", delivery))), [0], 2**18, 1)[1]
    assert missed == pytest.approx(1 - delivery, abs=4 * deviation)


def test_a_scheme_of_very_many_frames_is_scored_on_trials_that_fit_in_memory():
    network = faded(1)
    model = LossModel(network, 0)
    frames = np.repeat(np.arange(len(network.radios)), MAX_COPIES)
    few, many = (scoring_words(model, model.draft_of(some)) for some in (frames[:9], frames))
    assert many * MAX_COPIES * len(network.links.hearer) <= loss_samples.MAX_WORDS_KEPT / 2
    assert few > many


@pytest.mark.parametrize("grown", [lambda graph: graph, padded])
def test_every_copy_of_a_users_scheme_counts(grown):
    prediction = predict_coverage(grown(lossy(("sa", 0.1))), Scheme("s", {"s": [1] * 20}))
    assert prediction.by_node["a"] == pytest.approx(1 - 0.9**20, abs=0.004)


def test_samples_that_were_evicted_are_drawn_alike_again(monkeypatch):
    network, frames = faded(1), [*range(0, 30, 2), *range(0, 30, 4)]
    roomy = simulated(network, frames, 8, 1)
    monkeypatch.setattr(loss_samples, "MAX_WORDS_KEPT", 40)
    assert simulated(network, frames, 8, 1).tolist() == roomy.tolist()
    assert roomy.any()


@pytest.mark.parametrize("grown", [lambda graph: graph, padded])
def test_a_target_of_one_is_met_only_on_perfect_links(grown):
    assert not solve(grown(lossy(("sa", 0.999))), "s", coverage_target=1).target_met
    perfect = solve(grown(lossy(("sa", 0.5), ("sb", 1), ("ba", 1))), "s", coverage_target=1)
    assert (perfect.target_met, perfect.predicted_coverage, perfect.cost) == (True, 1, 2)


def test_a_target_finer_than_the_trials_is_not_called_met():
    assert not solve(padded(lossy(("sa", 0.999))), "s", coverage_target=1 - 1e-8).target_met


@pytest.mark.parametrize("grown", [lambda graph: graph, padded])
def test_a_target_out_of_reach_gives_no_less_than_one_within_it(grown):
    graph = grown(lossy(("sa", 0.8), ("xs", 1)))
    best = 1 - 1 / (len(graph) - 1)
    within, beyond = (solve(graph, "s", coverage_target=best + gap) for gap in (-0.001, 0.01))
    assert (within.target_met, beyond.target_met) == (True, False)
    assert best - 0.001 <= within.predicted_coverage <= beyond.predicted_coverage


@settings(max_examples=40)
@given(small_networks(most_nodes=6), st.randoms(use_true_random=True))
def test_coverage_never_falls_as_the_target_rises(data, rng):
    network = Network.from_dict(with_losses(data, rng))
    targets = sorted([*(rng.random() for _ in range(4)), 0.99, 1])
    coverages = [solve(network, "0", coverage_target=one).predicted_coverage for one in targets]
    assert (np.diff(coverages) >= -1e-9).all()


def test_of_equally_cheap_schemes_the_one_that_covers_most_is_taken():
    network = from_networkx(lossy(("sa", 1), ("sb", 1), ("at", 0.7), ("bt", 0.9)))
    source, poor, good = (network.radio_of(node, 1) for node in "sab")
    found = cheapest_near(network, 0, indices([source, poor]), 0.5, 1, Deadline(60))
    assert found.tolist() == [source, good]


def test_small_networks_get_the_optimum():
    assert max(map(excess_over_optimum, range(1, 16))) == pytest.approx(0)


def test_no_cheaper_scheme_meets_the_target_by_plain_enumeration():
    arcs = [("sa", 0.9), ("sb", 0.5), ("ab", 0.6), ("ac", 0.7), ("bc", 0.9), ("ca", 0.5)]
    links = [{"source": u, "target": v, "channel": 1, "delivery": p} for (u, v), p in arcs]
    text = json.dumps({"nodes": [{"id": v, "channels": [1]} for v in "sabc"], "links": links})
    data = json.loads(text.replace('"s"', '"0"'))
    for target in (0.7, 0.9, 0.97):
        least = min(
            sum(copies)
            for copies in itertools.product(range(4), repeat=3)
            if exact_coverage(
                data, Scheme("0", {v: [1] * n for v, n in zip("0ab", copies, strict=True)})
            )
            >= target
        )
        assert solve(Network.from_dict(data), "0", coverage_target=target).cost == least


def test_a_plan_passes_by_enough_that_other_trials_agree():
    """One frame falls short of this target by a tenth of the trials' standard error."""
    graph, target = padded(lossy(("sa", 0.8))), (10 + 0.8001) / 11
    assert {solve(graph, "s", coverage_target=target, seed=seed).cost for seed in range(25)} == {2}


def test_annealing_saves_frames_that_trimming_does_not(monkeypatch):
    def total_cost():
        plans = (solve(faded(seed), 0, coverage_target=0.99, work_limit=0.1) for seed in range(4))
        return sum(plan.cost for plan in plans)

    searched = total_cost()
    monkeypatch.setattr(search, "MAX_IDLE_MOVES", 0)
    assert searched <= 0.95 * total_cost()


def test_a_relay_hands_all_its_confirmed_children_to_another_at_once(monkeypatch):
    graph = nx.Graph([("s", "far"), ("s", "near")])
    graph.add_edges_from((("far", child) for child in "abcd"), delivery=0.6)
    graph.add_edges_from((("near", child) for child in "abcd"), delivery=0.9)
    network = from_networkx(graph)
    model = LossModel(network, "s", Conditions(0.125 * network.radios.cost))
    radios = Scheme("s", {"s": [1], "far": [1]}).radios_in(network)
    start = model.draft_of(
        radios, np.flatnonzero(model.hops.is_useful & (model.radio == radios[1]))
    )
    assert len(start.confirmed_links) == 4

    monkeypatch.setattr(search, "MAX_IDLE_MOVES", 0)
    plan = plan_for(CoverageGoal(0.9999), model, [start], 1, 0.1, Deadline(math.inf))
    assert plan.scheme.forward == {"s": [1], "near": [1]}
    assert {(hop.parent, hop.child) for hop in plan.hops} == {("near", child) for child in "abcd"}


def test_a_target_that_is_lost_to_a_dead_node_is_not_chased_among_the_rest():
    graph = nx.DiGraph(nx.path_graph(8))
    nx.set_edge_attributes(graph, 0.7, "delivery")
    graph.add_node("dead")
    network = from_networkx(graph)
    model = LossModel(network, 0, Conditions(0.125 * network.radios.cost), repairs=True)
    start = model.draft(Scheme(0, {node: [1] for node in range(7)}))
    usual, aimed = (
        plan_for(goal, model, [start], 1, 0.1, Deadline(math.inf))
        for goal in (CoverageGoal(0.99, is_default=True), CoverageGoal(0.99))
    )
    assert aimed.scheme == usual.scheme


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
    assert solution.worst_served == (("x", 0), ("a", pytest.approx(1 - 0.2**8)))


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
