"""Line 27 of Algorithm 2, and the choice among guesses."""

import time

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support.networks import small_networks

from mrmc_plugin import Network, RunError, from_networkx, random_network, solve
from mrmc_plugin.solver.anytime import exact
from mrmc_plugin.solver.options import Options
from mrmc_plugin.solver.outcome import Deadline, Outcome
from mrmc_plugin.solver.paper import finish
from mrmc_plugin.solver.paper.arborescences import Stage
from mrmc_plugin.solver.paper.bmmn import Algorithm2, bmmn
from mrmc_plugin.solver.paper.steiner import steiner_tree
from mrmc_plugin.solver.problem import problem_of, reached_by


def problem_from(network):
    return problem_of(network, 0, network.reached(0))


def priced_grid(rng):
    grid, prices = nx.grid_2d_graph(4, rng.randint(3, 6)), rng.choice([[1], [0, 1, 2, 3.5]])
    nx.set_node_attributes(grid, {node: rng.choice(prices) for node in grid}, "cost")
    return from_networkx(grid)


networks = small_networks(most_nodes=13).map(Network.from_dict)
randoms = st.randoms(use_true_random=True)


@settings(max_examples=200)
@given(networks | randoms.map(priced_grid), randoms)
def test_both_methods_pay_just_what_the_rest_needs(network, rng):
    problem, share = problem_from(network), rng.uniform(0.1, 0.4)
    bought = np.array([rng.random() < share for _ in problem.cost], dtype=bool)
    stage = Stage(problem, bought, Deadline(60))
    assume(0 < len(stage.orphans) <= 11)
    rest = problem._replace(cost=problem.cost * ~bought)
    least = rest.cost_of(exact(rest, Options(), Deadline(60)).chosen)
    by_table = steiner_tree(problem, bought, stage.orphans, Deadline(60))
    for chosen in (by_table, finish.finish(stage, 0)[1]):
        assert reached_by(problem, bought | chosen).all()
        assert rest.cost_of(chosen) == pytest.approx(least)


@pytest.mark.slow
def test_a_grid_that_branch_and_cut_cannot_finish():
    last = solve(nx.grid_2d_graph(17, 17), (0, 0), "bmmn", time_limit_s=120).iterations[-1]
    assert (last.step, last.orphans_before, last.cost) == ("exact finish", 15, 20)


def test_too_many_orphans_for_the_optimum_are_connected_within_the_guarantee(caplog, monkeypatch):
    monkeypatch.setattr(finish, "LONG_WORK", 0.1)
    solution = solve(nx.grid_2d_graph(10, 10), (0, 0), "bmmn", epsilon=0.05, time_limit_s=120)
    assert solution.iterations[-1].step == "bounded finish"
    assert solution.cost <= 42  # the optimum from a corner is 40
    assert "too many to connect optimally" in caplog.text


def test_a_finish_that_no_bound_vouches_for_is_not_taken(monkeypatch):
    def with_no_bound(problem, *_):
        time.sleep(0.1)
        return Outcome(np.ones(len(problem.cost), dtype=bool), 0.0)

    monkeypatch.setattr(finish, "exact", with_no_bound)
    stage = Stage.first(problem_from(from_networkx(nx.path_graph(30))), Deadline(0.3))
    with pytest.raises(RunError, match="did not finish"):
        finish.finish(stage, 0)


def test_the_cheapest_guess_is_kept(monkeypatch):
    """Guesses seldom part ways, so here the high one takes a poor tree first."""
    problem, choose = problem_from(random_network(40, 35, 1)), Algorithm2._choose
    everything = np.arange(len(problem.cost) // 2, dtype=np.int32)

    def poorly_if_high(self, stage, omega):
        step, tree = choose(self, stage, omega)
        return step, tree._replace(transmissions=everything) if omega > 100 else tree

    monkeypatch.setattr(Algorithm2, "_choose", poorly_if_high)
    for guesses in ([30.0, 1e5], [1e5, 30.0]):
        monkeypatch.setattr(Algorithm2, "guesses", lambda _, given=guesses: given)
        assert bmmn(problem, Options(prune=False), Deadline(60)).optimum_guess == 30
