import numba
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support.networks import brute_force_optimum, small_networks
from support.shared import benchmarks

from benchmarks.integer_program import optimum_by_integer_program
from mrmc_controller import read_network
from mrmc_plugin import Network, random_network, solve
from mrmc_plugin.solver import anytime
from mrmc_plugin.solver.outcome import Deadline
from mrmc_plugin.solver.problem import problem_of, reached_by
from mrmc_plugin.solver.proof import pool
from mrmc_plugin.solver.proof.rounding import cost_unit
from mrmc_plugin.solver.proof.tree import Prover
from mrmc_plugin.solver.reductions import localised, reduced
from mrmc_plugin.solver.search.construction import grown_cover
from mrmc_plugin.solver.search.cover import add as add_in_a_kernel
from mrmc_plugin.solver.search.cover import try_remove as try_remove_in_a_kernel
from mrmc_plugin.solver.search.weighting import LocalSearch

add = numba.njit(lambda problem, cover, sent: add_in_a_kernel(problem, cover, sent))
try_remove = numba.njit(lambda problem, cover, sent: try_remove_in_a_kernel(problem, cover, sent))


def problem_from(network):
    network = Network.from_dict(network) if isinstance(network, dict) else network
    return problem_of(network, 0, network.reached(0))


def proved_alone(problem):
    """The optimum and every bound on the way, with no local search to help."""
    prover, bounds = Prover(problem, np.ones(len(problem.cost), dtype=bool)), []
    while not prover.finished:
        prover.run(1)
        bounds.append(prover.lower_bound)
    assert reached_by(problem, prover.best).all()
    return problem.cost_of(prover.best), bounds


@pytest.mark.parametrize("room_for_cuts", [0, 1000])
@given(data=small_networks(most_nodes=8))
def test_the_prover_alone_finds_the_optimum_and_its_bounds_are_true(room_for_cuts, data):
    problem = problem_from(data)
    assume(len(problem.cost))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pool, "MAX_CUTS", room_for_cuts)
        cost, bounds = proved_alone(problem)
    assert cost == pytest.approx(brute_force_optimum(data))
    assert max(bounds) <= cost * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_the_prover_agrees_with_an_integer_program_where_it_must_branch(seed):
    network = random_network(22, 33, seed, channels=2, mixed_power=seed % 2 == 1)
    cost, bounds = proved_alone(problem_from(network))
    assert cost == pytest.approx(optimum_by_integer_program(network, "0"))
    assert max(bounds) <= cost * (1 + 1e-9)


@settings(max_examples=200)
@given(small_networks(most_nodes=14))
def test_reducing_and_renumbering_keep_the_optimum(data):
    problem = problem_from(data)
    assume(len(problem.cost))
    core = localised(reduced(problem, Deadline(60)))
    assert proved_alone(core)[0] == pytest.approx(proved_alone(problem)[0])
    assert reached_by(
        problem, np.isin(range(len(problem.cost)), core.radio[grown_cover(core).chosen])
    ).all()


@given(small_networks(most_nodes=16), st.randoms(use_true_random=True))
def test_the_cover_allows_just_the_removals_that_cut_no_sender_off(data, rng):
    problem = problem_from(data)
    cover = grown_cover(problem)
    for _ in range(10 * len(problem.cost)):
        sent = rng.randrange(len(problem.cost))
        if cover.chosen[sent]:
            rest = cover.chosen.copy()
            rest[sent] = False
            assert (
                try_remove(problem, cover, sent)
                == reached_by(problem, rest)[problem.owner[rest]].all()
            )
        elif reached_by(problem, cover.chosen)[problem.owner[sent]]:
            add(problem, cover, sent)
        counts = cover.nodes["cover_count"]
        assert ((counts > 0) | (np.arange(len(counts)) == 0)).tolist() == reached_by(
            problem, cover.chosen
        ).tolist()
        assert cover.score[sent] == (counts[problem.hearers_of(sent)] == cover.chosen[sent]).sum()


@pytest.mark.parametrize("window_size", [2, 1000])
@given(data=small_networks(most_nodes=8))
def test_the_search_alone_keeps_a_valid_scheme_and_never_worsens_it(window_size, data):
    problem = problem_from(data)
    cover = grown_cover(problem)
    first = problem.cost_of(cover.chosen)
    search = LocalSearch(problem, cover, (1,), window_size)
    search.run(200_000)
    assert reached_by(problem, search.best).all()
    assert brute_force_optimum(data) - 1e-12 <= problem.cost_of(search.best) <= first + 1e-12


@pytest.mark.parametrize(
    ("costs", "unit"),
    [
        ([9.2e-4] * 3, 9.2e-4),
        ([0, 4, 6], 2),
        ([0.563, 1.2, 1.96], 0.001),
        ([1, 2**0.5], 0),
        ([0], 0),
    ],
)
def test_the_unit_of_cost(costs, unit):
    assert cost_unit(np.array(costs, dtype=float)) == pytest.approx(unit)


def test_a_work_limit_repeats_its_answer_and_the_seed_changes_it():
    network = random_network(600, 40, seed=1, side=320)
    first, again, other = (solve(network, "0", work_limit=0.2, seed=seed) for seed in (1, 1, 2))
    assert not first.optimal
    assert (first.scheme, first.lower_bound) == (again.scheme, again.lower_bound)
    assert first.scheme != other.scheme


def test_no_time_at_all_still_gives_a_scheme_and_a_true_bound():
    network = random_network(100, 30, seed=2)
    hurried = solve(network, "0", time_limit_s=1e-9)
    assert 0 < hurried.lower_bound <= solve(network, "0").cost <= hurried.cost


@pytest.mark.parametrize("most_links_to_prove", [0, 10**9])
def test_a_large_network_is_improved_window_by_window(monkeypatch, most_links_to_prove):
    solve(random_network(), "0")  # loading the kernels takes a proof, so it comes before the patch
    monkeypatch.setattr(anytime, "MAX_LINKS_TO_PROVE", most_links_to_prove)
    monkeypatch.setattr(anytime, "MAX_NODES_IN_CACHE", 1000)
    network = random_network(5000, 40, seed=1, side=890)
    improved = solve(network, "0", work_limit=0.5)
    assert (0.75 if most_links_to_prove else 0.4) * improved.cost < improved.lower_bound
    assert improved.cost < 0.9 * solve(network, "0", time_limit_s=1e-9).cost


@pytest.mark.parametrize("row", benchmarks("cds-", "scp", "mrmc-n1000", quick_share=0.25))
def test_the_published_costs_are_met_on_a_fraction_of_the_time(row):
    solution = solve(read_network(row["path"]), row["source"], work_limit=1)
    if row["family"] == "set-cover":
        assert solution.cost <= float(row["best_known"]) * (1 if row["proven"] == "yes" else 1.02)
    else:
        assert solution.cost <= (
            115 if row["family"] == "multichannel" else float(row["peer_cost"])
        )
    assert solution.lower_bound <= float(row["best_known"] or solution.cost)


@pytest.mark.parametrize("row", benchmarks("mrmc-n100-r22"))
def test_sparse_networks_are_proved(row):
    assert solve(read_network(row["path"]), row["source"], work_limit=5).optimal
