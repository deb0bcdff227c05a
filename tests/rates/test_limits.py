"""A solve with rates keeps its limits as a whole, and claims only what it has proved."""

import importlib
from dataclasses import replace
from types import SimpleNamespace

import pytest

from mrmc_plugin import RunError
from mrmc_plugin.algorithms import ALGORITHMS
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.model.rates import RatedNetwork
from mrmc_plugin.solver import outcome
from mrmc_plugin.solver.options import Options
from mrmc_plugin.solver.rates import minimal, solve
from mrmc_plugin.solver.solve import scheme_by


@pytest.fixture
def rated():
    """A row whose first hop can be fast, and whose second cannot."""
    nodes = [{"id": name, "channels": [1]} for name in "sab"]
    links = [
        {"source": "s", "target": "a", "signal_dbm": -60},
        {"source": "a", "target": "b", "signal_dbm": -80},
    ]
    description = NetworkDescription.parse({"nodes": nodes, "links": links}, "test")
    return RatedNetwork.from_description(description, [6, 9, 24, 54])


@pytest.fixture
def spent(monkeypatch):
    """Has each solve use up all that it is allowed, on a clock that moves only then."""
    spent = SimpleNamespace(time_s=0.0, work=0.0)
    monkeypatch.setattr(outcome, "time", SimpleNamespace(monotonic=lambda: spent.time_s))
    monkeypatch.setattr(outcome.Deadline, "reserve", lambda *_: None)  # it goes by the real clock

    def to_the_limit(algorithm, network, source, options, previous, deadline):
        solution = scheme_by(algorithm, network, source, options, previous, deadline)
        spent.time_s += deadline.remaining_s
        spent.work += options.work_limit or 0
        return solution

    for module in (solve, minimal, importlib.import_module("mrmc_plugin.solver.solve")):
        monkeypatch.setattr(module, "scheme_by", to_the_limit)
    return spent


@pytest.mark.parametrize("name", ["auto", "exact"])
@pytest.mark.parametrize("target", [None, 0.99])
def test_the_solves_share_the_limits(rated, spent, name, target):
    options = Options(time_limit_s=2, work_limit=0.03, coverage_target=target)
    solved, _ = solve.solve_with_rates(ALGORITHMS[name], rated, "s", options)
    assert (spent.time_s, spent.work) == pytest.approx((2, 0.03))
    assert solved.rates_mbps == {"s": {1: 54}, "a": {1: 9}}


def test_an_algorithm_that_cannot_try_every_rate_in_time_fails_and_names_the_limit(rated, spent):
    with pytest.raises(RunError, match="did not finish in 2 s"):
        solve.solve_with_rates(ALGORITHMS["mcsp"], rated, "s", Options(time_limit_s=2))


def test_a_proof_at_one_rate_is_no_proof_among_several(rated):
    at_one_rate = replace(ALGORITHMS["exact"], chooses_rates=False)
    single, _ = solve.solve_with_rates(at_one_rate, rated, "s", Options())
    mixed, _ = solve.solve_with_rates(ALGORITHMS["exact"], rated, "s", Options())
    assert mixed.cost < single.cost
    assert (mixed.optimal, single.optimal) == (True, False)
