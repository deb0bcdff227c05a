"""Sweeps whose figures would mislead."""

import networkx as nx
import pytest

import mrmc

POWERS = {"grid": {"radio.tx_power_dbm": [0, 20]}, "seeds": 1, "algorithms": ["flooding"]}


def pair_apart(propagation):
    scenario = mrmc.Scenario(propagation)
    for place, node in enumerate("ab"):
        scenario.add_node(node, position=(40 * place, 0), channels=[1], range_m=50)
    return scenario


@pytest.mark.parametrize("world", [None, nx.path_graph(2), pair_apart("disk")])
def test_powers_are_not_compared_where_they_decide_no_reach(world):
    with pytest.raises(mrmc.InputError, match=r"always win.*'log-distance' and 'nakagami'"):
        mrmc.sweep(world, **POWERS)


def test_rates_are_not_compared_on_disks():
    with pytest.raises(mrmc.InputError, match="the fastest would always win"):
        mrmc.sweep(grid={"radio.rate_mbps": [6, 54]}, seeds=1)


def test_powers_are_compared_where_they_decide_the_reach():
    swept = mrmc.sweep(pair_apart("log-distance"), broadcasts=2, **POWERS)
    assert list(swept.to_pandas()["coverage"]) == [0, 1]


@pytest.mark.parametrize(
    "keys", [{"deadline_s": 0.1}, {"energy": {"battery_mah": 1}}, {"propagation": "nakagami"}]
)
def test_the_solver_alone_passes_over_no_setting_that_changes_the_coverage(keys):
    with pytest.raises(mrmc.InputError, match="needs simulate = true"):
        mrmc.sweep(nodes=5, simulate=False, **keys)
