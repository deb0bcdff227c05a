import numpy as np
import pytest
from scipy.special import gammaincc
from support.commands import mrmc, saved, simulate, survey_of
from support.energy import FRAME_J
from support.networks import in_a_row, on_links
from support.shared import ROOT

from mrmc_plugin import to_networkx
from mrmc_plugin.model.description import NetworkDescription


def measured(survey):
    return {
        (u, v, c): p for u, v, c, p in to_networkx(survey.network).edges(keys=True, data="delivery")
    }


def test_probes_measure_each_direction_and_channel():
    truth = {("a", "b", 1): 0.9, ("a", "b", 2): 0.3, ("b", "a", 1): 0.6, ("b", "a", 2): 0}
    links = [
        {"source": u, "target": v, "channel": c, "delivery": p} for (u, v, c), p in truth.items()
    ]
    nodes = [{"id": name, "channels": [1, 2]} for name in "ab"]
    description = NetworkDescription(nodes=nodes, links=links)
    survey = survey_of(description, probes=2000, radio={"propagation": "links"})
    assert measured(survey) == pytest.approx(truth, abs=0.03)


def test_nakagami_links_follow_the_gamma_law():
    row = NetworkDescription.model_validate(in_a_row(*[[1]] * 4, spacing=20))
    found = measured(survey_of(row, probes=2000, radio={"propagation": "nakagami"}))
    expected = gammaincc(1.5, 1.5 * (np.array([20, 40, 60]) / 51.45) ** 3)
    assert [found["0", node, 1] for node in "123"] == pytest.approx(expected, abs=0.03)


@pytest.mark.slow
def test_a_target_is_met_under_fading_and_self_pruning_is_matched_to_it():
    fading = {"broadcasts": 200, "network": {"nodes": 20}, "radio": {"propagation": "nakagami"}}
    fading["discovery"] = {"set_ups": 1}
    plan, tried = (
        {"coverage_target": 0.995, "work_limit": 0.3},
        {"mcsp_thresholds": [0.5, 0.9, 0.98]},
    )
    auto, mcsp = simulate(
        algorithms=["auto", "mcsp"], plan=plan, baselines=tried, **fading
    ).values()
    minimal = simulate(algorithms=["auto"], plan={"min_delivery": 0.9}, **fading)["auto"]
    assert auto.plan.target_met
    assert auto.coverage == pytest.approx(auto.predicted_coverage, abs=0.004)
    assert minimal.coverage == pytest.approx(minimal.predicted_coverage, abs=0.015)
    assert minimal.coverage < auto.coverage
    assert minimal.plan.optimal
    assert auto.misses.keys() <= {"too weak", "relay never had it", "collision"}
    a_hundred_full_probes_j = 100 * len(auto.by_radio) * FRAME_J
    assert auto.control_cost.once_j < a_hundred_full_probes_j / 10
    goal = min(0.995, auto.coverage, max(one.coverage for one in mcsp.thresholds))
    assert mcsp.tx_energy_j + mcsp.control_energy_j == pytest.approx(
        min(
            one.tx_energy_j + one.control_energy_j
            for one in mcsp.thresholds
            if one.coverage >= goal
        )
    )
    assert auto.tx_energy_j < mcsp.tx_energy_j


def test_each_miss_has_its_reason(tmp_path):
    links = [("s", "a", 0.95), ("a", "b", 1), ("s", "w", 0.02), ("x", "s", 1)]
    data = {
        "nodes": [{"id": name, "channels": [1]} for name in "sabwx"],
        "links": [{"source": u, "target": v, "delivery": p} for u, v, p in links],
    }
    settings = {
        "network": {"file": saved(tmp_path / "net.json", data)},
        "discovery": {"probes": 500},
        "plan": {"min_delivery": 0.9},
        "control": {"path": "wired"},
    }
    result = simulate(algorithms=["auto"], radio={"propagation": "links"}, **settings)["auto"]
    assert {one.node: set(one.misses) for one in result.worst_served} == {
        "a": {"too weak"},
        "b": {"relay never had it"},
        "w": {"too weak"},
        "x": {"unreachable"},
    }


def test_links_that_lead_only_away_from_the_gateway_are_flooded_and_named(tmp_path):
    one_way = on_links(tmp_path, ("sa", 1, 0), ("ab", 1, 0))
    by_air, wired = (
        simulate(algorithms=["auto"], broadcasts=5, control={"path": path}, **one_way)["auto"]
        for path in ("air", "wired")
    )
    assert (by_air.coverage, by_air.transmissions) == (1, 3)
    assert any("no way back to the gateway" in note and "'a', 'b'" in note for note in by_air.notes)
    assert (wired.coverage, wired.transmissions, wired.notes) == (1, 2, [])


def test_a_plan_counts_on_no_repair_over_a_link_with_no_way_back(tmp_path):
    one_way = on_links(tmp_path, ("sa", 0.9, 0.9), ("ab", 0.7, 0))
    auto = simulate(algorithms=["auto"], control={"path": "wired"}, **one_way)["auto"]
    assert auto.plan.forward["a"].count(1) > 1
    assert auto.predicted_coverage == pytest.approx(auto.coverage, abs=0.02)


def test_hidden_relays_that_flood_at_once_collide(tmp_path):
    data = {
        "nodes": [{"id": name, "channels": [1]} for name in "sabz"],
        "links": [{"source": u, "target": v} for u, v in ("sa", "sb", "az", "bz")],
    }
    result = simulate(
        algorithms=["flooding"],
        broadcasts=10,
        network={"file": saved(tmp_path / "diamond.json", data)},
        radio={"propagation": "links"},
        baselines={"flooding_backoff_s": 0},
    )["flooding"]
    assert result.misses == {"collision": 10}


def test_the_command_says_when_a_target_is_out_of_reach():
    network = ROOT / "configs" / "measured-links.json"
    done = mrmc("solve", network, "--source", "barn", "--coverage-target", 0.99)
    assert done.returncode == 0
    assert "The coverage target of 0.99 is out of reach" in done.stderr
    assert "Worst served: gateway (0.00%)" in done.stdout
