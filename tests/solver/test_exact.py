import random

import pytest
from hypothesis import given
from support.networks import brute_force_optimum, reachable, reached, small_networks
from support.shared import PAPER_SIZES, benchmarks

from benchmarks.integer_program import optimum_by_integer_program
from mrmc_controller import read_network
from mrmc_plugin import Network, RunError, random_network, solve
from mrmc_plugin.algorithms import SOLVERS
from mrmc_plugin.model.generator import RandomNetwork
from mrmc_plugin.solver.proof.tree import Prover
from mrmc_plugin.solver.search.weighting import LocalSearch

# A protocol knows only what it hears, and so not every one-way link.
WITH_ALL_LINKS = [name for name, one in SOLVERS.items() if not getattr(one, "is_class", False)]


@pytest.mark.parametrize("algorithm", ["exact", "auto"])
@given(data=small_networks())
def test_the_optimum_is_that_of_brute_force(algorithm, data):
    solution = solve(Network.from_dict(data), "0", algorithm)
    assert solution.cost == pytest.approx(brute_force_optimum(data))
    assert solution.optimal
    assert solution.lower_bound == pytest.approx(solution.cost)


@pytest.mark.parametrize("algorithm", WITH_ALL_LINKS)
@given(data=small_networks(most_nodes=12))
def test_every_algorithm_reaches_all_that_can_be_reached(algorithm, data):
    solution = solve(Network.from_dict(data), "0", algorithm)
    assert reached(data, solution.scheme.transmissions) == reachable(data)
    assert set(solution.unreachable) == {node["id"] for node in data["nodes"]} - reachable(data)


@pytest.mark.parametrize("row", benchmarks(*PAPER_SIZES))
def test_the_published_optima(row):
    if row["proven"] != "yes":
        pytest.skip("no optimum is published")
    solution = solve(read_network(row["path"]), row["source"], "exact")
    assert solution.cost == pytest.approx(float(row["best_known"]))
    assert solution.optimal


def weighted(seed):
    """Costs that differ by little, so that many schemes are within 1% of the best."""
    rng, spread = random.Random(seed), [0.01, 0.1, 3][seed % 3]
    shape = RandomNetwork(nodes=rng.randint(20, 40), radius=rng.uniform(32, 45), channels=3)
    nodes = shape.draw(seed).model_dump(exclude_none=True)["nodes"]
    return Network.from_dict({"nodes": [v | {"cost": 1 + spread * rng.random()} for v in nodes]})


@pytest.mark.parametrize("seed", range(24))
def test_proofs_agree_with_an_independent_integer_program(seed, monkeypatch):
    network = weighted(seed)
    optimum = optimum_by_integer_program(network, "0")
    with_search = solve(network, "0", "exact")
    monkeypatch.setattr(LocalSearch, "run", lambda *_: None)  # which would hide a lax prover
    for solution in (with_search, solve(network, "0", "exact")):
        assert solution.optimal
        assert solution.cost == pytest.approx(optimum, rel=1e-8)


def test_a_bound_above_the_cost_is_an_error_and_not_a_proof(monkeypatch):
    monkeypatch.setattr(Prover, "lower_bound", 99.0)
    with pytest.raises(RunError, match=r"lower bound of 99\.0 exceeds the scheme's cost"):
        solve(random_network(), "0")
