"""Batteries that run flat, in ns-3."""

import networkx as nx
import pytest

import mrmc

CAPACITY_J = 1 * 3.6 * 3  # 1 mAh at 3 V
IDLE_W = 3 * 0.273
SMALL = {"energy": {"battery_mah": 1}, "broadcasts": 20}


def with_two_radios_at(node):
    row = nx.path_graph(4)
    row.nodes[node]["channels"] = [1, 2]
    return row


def test_a_flat_source_sends_no_more_and_its_broadcasts_count_as_missed():
    done = mrmc.run(with_two_radios_at(0), algorithms=["auto", "mcsp"], **SMALL)
    for result in done.results:
        death = result.first_death
        assert (death.node, death.is_measured) == ("0", True)
        assert death.after_s == pytest.approx(CAPACITY_J / (2 * IDLE_W), rel=0.002)
        assert [one.coverage for one in result.broadcasts] == [1] * 7 + [0] * 13
        assert 20 * result.total_energy_j == pytest.approx(4 * CAPACITY_J, rel=0.005)
    assert done["auto"].predicted_coverage < 0.8
    assert "The first battery was flat after 6.6 s under auto" in str(done)

    results, comparisons = map(done.to_pandas, ("results", "comparisons"))
    lasted_s = [one.first_death.after_s for one in done.results]
    assert list(results["first_death"]) == lasted_s
    assert list(results["first_death_node"]) == ["0", "0"]
    assert [*comparisons["first_death"], *comparisons["baseline_first_death"]] == lasted_s


def test_a_flat_relay_cuts_off_those_behind_it_and_never_returns():
    events = [
        {"at_s": 8, "node": "2", "action": "fail"},
        {"at_s": 9, "node": "2", "action": "return"},
    ]
    keys = SMALL | {"broadcasts": 13, "events": events}
    auto = mrmc.run(with_two_radios_at(2), algorithms=["auto"], **keys)["auto"]
    assert [one.coverage for one in auto.broadcasts] == pytest.approx([1] * 7 + [1 / 3] * 6)
    assert auto.misses == {"node down": 6, "unreachable": 6}


def test_a_trial_on_lossy_links_outlives_its_nodes():
    grid = nx.grid_2d_graph(2, 3)
    nx.set_edge_attributes(grid, 0.8, "delivery")
    keys = SMALL | {
        "broadcasts": 25,
        "plan": {"work_limit": 0.05, "ladder_targets": [0.999]},
        "baselines": {"mcsp_thresholds": [0.5]},
    }
    for result in mrmc.run(grid, algorithms=["auto", "mcsp"], **keys).results:
        assert result.set_ups is None  # as a later one would meet flat batteries
        assert {one.coverage for one in result.broadcasts[14:]} == {0}


def test_sleeping_radios_are_not_compared_with_ones_that_have_run_flat():
    done = mrmc.run(nx.path_graph(4), algorithms=["auto"], sleep={"enabled": True}, **SMALL)
    assert (done["auto"].coverage, done["auto"].first_death.is_measured) == (1, False)
    assert done.sleep.always_on_energy_j == pytest.approx(4 * IDLE_W, rel=0.01)
    assert "The first battery would be flat" in str(done)
