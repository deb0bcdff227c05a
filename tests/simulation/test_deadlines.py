"""Deadlines, in what is predicted and in what is measured."""

import networkx as nx
import pytest

import mrmc
from mrmc_controller.inputs.experiment import settings


def on_a_wheel(**keys):
    """The hub is so dear that the plan goes round the rim, one slot for each hop."""
    wheel = nx.wheel_graph(11)
    wheel.nodes[0]["cost"] = 50
    return mrmc.run(wheel, source=1, **{"algorithms": ["auto"], "broadcasts": 5} | keys)


def test_a_plan_that_is_too_slow_predicts_its_misses_and_calls_them_late():
    done = on_a_wheel(deadline_s=0.003)
    auto = done["auto"]
    assert auto.predicted_coverage == auto.coverage == 0.5
    assert auto.misses == {"late": 25}
    assert not auto.plan.optimal
    assert set(auto.plan.obstacles["the deadline"]) == {one.node for one in auto.worst_served}
    assert any("the deadline" in note for note in done.notes)


def test_a_deadline_changes_no_latency_and_hides_no_frame():
    hasty, patient = (on_a_wheel(algorithms=["frozen"], deadline_s=one) for one in (0.001, 1))
    assert patient["frozen"].predicted_coverage == patient["frozen"].coverage == 1
    assert patient["frozen"].plan.optimal
    for figure in ("latency_s", "latency_p99_s", "transmissions", "forward_nodes", "tx_energy_j"):
        assert getattr(hasty["frozen"], figure) == pytest.approx(getattr(patient["frozen"], figure))


def test_a_delivery_that_is_reported_after_its_broadcast_was_closed_is_late_too(monkeypatch):
    keys = {"algorithms": ["mcsp"], "deadline_s": 0.01, "interval_s": 0.05, "broadcasts": 30}
    followed = on_a_wheel(**keys)["mcsp"]
    monkeypatch.setattr(settings, "DEFAULT_DEADLINE_S", 0.01)
    monkeypatch.setattr(settings, "BACKOFFS_PER_DEADLINE", 0)
    monkeypatch.setattr("mrmc_controller.measuring.trials.readings.BROADCASTS_PER_READING", 0)
    closed_early = on_a_wheel(**keys)["mcsp"]
    for late, early in zip(followed.broadcasts[:10], closed_early.broadcasts, strict=False):
        assert early.late_deliveries == late.late_deliveries > 0
        assert early.latency_s == pytest.approx(late.latency_s)
    assert closed_early.misses["late"] == round(30 * closed_early.late_deliveries)


@pytest.mark.parametrize(
    ("algorithm", "deadline_s"), [("auto", 0.003), ("auto", 0.02), ("frozen", 0.015)]
)
def test_predictions_count_the_time_that_repairs_and_repeats_take(algorithm, deadline_s):
    grid = nx.grid_2d_graph(4, 4)
    nx.set_edge_attributes(grid, 0.8, "delivery")
    keys = {"deadline_s": deadline_s, "broadcasts": 150, "plan": {"work_limit": 0.1}}
    result = mrmc.run(grid, algorithms=[algorithm], discovery={"probes": 128}, **keys)[algorithm]
    assert result.misses["late"] > 0
    assert result.predicted_coverage == pytest.approx(result.coverage, abs=0.05)
