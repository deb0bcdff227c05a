"""Algorithms 1 and 2 against exact optima."""

from statistics import fmean

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.graphs import rooted_graphs
from support.networks import drawn, small_networks
from support.shared import PAPER_SIZES, benchmarks, needs_shared

from mrmc_controller import read_network
from mrmc_plugin import Network, RunError, from_networkx, random_network, solve
from mrmc_plugin.solver.options import Options
from mrmc_plugin.solver.outcome import Deadline
from mrmc_plugin.solver.paper.arborescences import Stage
from mrmc_plugin.solver.paper.bmmn import Algorithm2
from mrmc_plugin.solver.problem import problem_of

SLACK = 1 + 1e-9


def priced(graph):
    nx.set_node_attributes(graph, dict(graph.nodes(data="weight")), "cost")
    return from_networkx(graph)


networks = small_networks(most_nodes=16).map(Network.from_dict) | rooted_graphs(12, 24).map(priced)
epsilons = st.sampled_from([0.25, 0.5, 0.9])


def problem_from(network):
    return problem_of(network, 0, network.reached(0))


def chain_of_clusters(count, size):
    """The source is heard by a cluster of nodes, one of these by the next cluster, and so on."""
    heads = ["s", *((cluster, 0) for cluster in range(count - 1))]
    return nx.DiGraph((head, (c, i)) for c, head in enumerate(heads) for i in range(size))


def harmonic(count):
    return sum(1 / i for i in range(1, count + 1))


@pytest.mark.parametrize("m", [2, 3])
@given(network=networks)
def test_theorem_5_3_at_every_iteration_and_in_the_end(m, network):
    source = network.nodes[0]
    optimum = solve(network, source, "exact").cost
    solution = solve(network, source, f"greedy{m}", prune=False)
    for _, quotient, cost, before, left in solution.iterations:
        assert quotient <= optimum / before * SLACK  # Lemma 5.2
        assert cost <= m / (m - 1) * (before - left) / before * optimum * SLACK
    assert solution.cost == pytest.approx(sum(iteration.cost for iteration in solution.iterations))
    assert solution.cost <= m / (m - 1) * harmonic(len(network.nodes) - 1) * optimum * SLACK


@settings(max_examples=150)
@given(networks, epsilons)
def test_theorem_5_4_at_every_iteration(network, epsilon):
    optimum = solve(network, network.nodes[0], "exact").cost
    options = Options(epsilon=epsilon, prune=False)
    algorithm = Algorithm2(problem_from(network), options, Deadline(60))
    guesses = [guess for guess in algorithm.guesses() if guess <= (1 + epsilon) * optimum * SLACK]
    runs = [run for run in map(algorithm.run, guesses) if run]
    assert runs, "no guess was close enough to the optimum"
    factor = 1.35 * (1 + epsilon) / (1 - epsilon)
    for step, _, cost, before, left in (iteration for run in runs for iteration in run.iterations):
        # Step 4 alone needs the 1 - ε, and the finish needs no factor at all.
        own_factor = {"step 4": factor, "exact finish": 1}.get(step, 1.35 * (1 + epsilon))
        assert cost <= own_factor * (before - left) / before * optimum * SLACK
        assert (step == "exact finish") == (before <= 3 / epsilon)


@given(networks, epsilons)
def test_theorem_5_7(network, epsilon):
    source, ratio = network.nodes[0], 1.35 * (1 + epsilon) / (1 - epsilon)
    raw = solve(network, source, "bmmn", epsilon=epsilon, prune=False)
    optimum = solve(network, source, "exact").cost
    assert raw.cost <= ratio * harmonic(len(network.nodes) - 1) * optimum * SLACK
    assert (
        optimum
        <= solve(network, source, "bmmn", epsilon=epsilon).cost * SLACK
        <= raw.cost * SLACK**2
    )


@pytest.mark.parametrize(
    ("step", "network", "epsilon", "quotient"),
    [
        # The source's frame is a bargain: 1/12 per orphan, against ω = 1/4.
        ("step 1", drawn("s>abcdefghijkl a>mnop", a=3), 0.2, 1 / 12),
        # 1/5 is above δω/2 but below δω/1.5.
        ("step 2", drawn("s>abcde a>fghijklmnop", a=3), 0.2, 1 / 5),
        # No frame is worth much less than ω, and any tree of Q = 16 orphans is far dearer.
        ("step 3", chain_of_clusters(5, size=10), 1 / 16, 1 / 11),
        # The same, but now the best tree is a large one.
        ("step 4", chain_of_clusters(2, size=10), 0.2, 1 / 11),
    ],
)
def test_each_step_has_a_network_that_chooses_it(step, network, epsilon, quotient):
    first = solve(network, "s", "bmmn", epsilon=epsilon).iterations[0]
    assert (first.step, first.quotient) == (step, pytest.approx(quotient))


def test_step_4_does_not_stop_at_q_orphans():
    """A root of cost 200 over 1,000 hubs of cost 2.8, each with three orphans, so that ω = 1."""
    graph = nx.DiGraph()
    graph.add_node("root", cost=200)
    graph.add_nodes_from(range(1000), cost=2.8)
    graph.add_edges_from(("root", hub) for hub in range(1000))
    graph.add_edges_from((hub, (hub, leaf)) for hub in range(1000) for leaf in range(3))
    problem = problem_from(from_networkx(graph))
    stage = Stage.first(problem, Deadline(60))
    stage.orphans = np.setdiff1d(stage.orphans, np.arange(1001)).astype(np.int32)  # the leaves
    # Stopping at Q = 10 would give (200 + 4 * 2.8) / 12 = 17.6.
    assert stage.greedy_large(fewest_orphans=10, below=1.35).quotient == pytest.approx(1)


@pytest.mark.parametrize("seed", range(5))
def test_the_main_loop_runs_on_the_paper_s_smallest_networks(seed):
    steps = [it.step for it in solve(random_network(30, 40, seed), "0", "bmmn").iterations]
    assert steps[0].startswith("step")
    assert steps[-1] == "exact finish"


def test_pruning_can_be_switched_off():
    network = drawn("s>a a>bc b>de c>defg", c=3)
    assert solve(network, "s", "greedy2", prune=False).cost == 6
    assert solve(network, "s", "greedy2").cost == 5


def test_a_time_limit_is_an_error_and_not_a_worse_algorithm():
    with pytest.raises(RunError, match="did not finish in 1e-06 s"):
        solve(random_network(), "0", "bmmn", time_limit_s=1e-6)


@needs_shared
def test_bmmn_is_within_a_fifth_of_the_published_optima():
    rows = [row.values[0] for row in benchmarks(*PAPER_SIZES) if row.values[0]["proven"] == "yes"]
    costs = [solve(read_network(row["path"]), "0", "bmmn").cost for row in rows]
    assert fmean(c / float(row["best_known"]) for c, row in zip(costs, rows, strict=True)) <= 1.2
