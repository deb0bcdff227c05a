"""Which trials a run is made of."""

import pytest
from support.commands import saved
from support.reports import after, pair

from mrmc_controller import run
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.measuring.trials.ladders import ladders_of
from mrmc_plugin.algorithms import ALGORITHMS

THRESHOLDS = [0.5, 0.7, 0.8, 0.9, 0.95]


def rungs(*, is_lossy=True, other_traffic=False, **settings):
    _, survey = after(pair((50, 0), (40 if is_lossy else 50, 0), other_traffic=other_traffic))
    ladders = ladders_of(Experiment.parse(settings, "test"), ALGORITHMS, survey)
    names = [spec.name for ladder in ladders.values() for spec in ladder]
    assert len(set(names)) == len(names)  # each names a capture
    return {
        name: [spec.coverage_target or spec.threshold for spec in ladder]
        for name, ladder in ladders.items()
    }


def test_every_planner_that_is_compared_has_a_ladder():
    assert rungs()["bmmn"] == [None]
    for subject in ("auto", "bmmn", "flooding"):
        ladders = rungs(subject=subject)
        assert len(ladders["auto"]) == len(ladders["bmmn"]) == len(THRESHOLDS)
    assert rungs(subject="auto", algorithms=["auto"]) == {"auto": [None]}


def test_the_compared_sides_get_equally_many_rungs():
    assert rungs() == {
        "auto": [None, 0.5, 0.85, 0.96, 0.99],
        "bmmn": [None],
        "mcsp": THRESHOLDS,
        "flooding": [None],
    }


def test_one_rung_is_enough_where_nothing_is_lost():
    assert {len(ladder) for ladder in rungs(is_lossy=False).values()} == {1}


def test_beside_other_traffic_the_plan_can_come_down_to_a_baseline_that_loses_frames():
    ladders = rungs(is_lossy=False, other_traffic=True)
    assert (len(ladders["auto"]), len(ladders["mcsp"])) == (5, 1)


@pytest.mark.parametrize(
    ("algorithm", "plan", "expected"),
    [
        ("auto", {"coverage_target": 0.95}, [None, 0.5, 0.85, 0.99, 0.999]),
        ("bmmn", {}, [None, 0.5, 0.7, 0.8, 0.95]),
        ("auto", {"min_delivery": 0.8}, [None]),
    ],
)
def test_a_plan_s_own_setting_takes_the_place_of_the_nearest_rung(algorithm, plan, expected):
    assert rungs(algorithms=[algorithm, "mcsp"], plan=plan)[algorithm] == expected


def test_a_sleeping_rule_tries_every_back_off_at_every_threshold():
    assert rungs(sleep={"enabled": True})["mcsp"] == sorted(THRESHOLDS * 4)


def test_a_lossy_run_is_set_up_afresh_and_pays_for_one_mean_set_up(tmp_path):
    links = [{"source": u, "target": v, "delivery": 0.8} for u in "sab" for v in "sab" if u != v]
    network = {"nodes": [{"id": node, "channels": [1]} for node in "sab"], "links": links}
    settings = {
        "algorithms": ["bmmn", "mcsp"],
        "broadcasts": 60,
        "plan": {"min_delivery": 0.8},
        "baselines": {"mcsp_thresholds": [0.8]},
    }
    file = saved(tmp_path / "triangle.json", network)
    once, often = (
        run(file, discovery={"probes": 8, "set_ups": count}, **settings).results[0]
        for count in (1, 6)
    )
    assert (once.set_ups, often.set_ups.count) == (None, 6)
    assert once.broadcasts[:9] == often.broadcasts[:9]  # the tenth ends its stream
    assert once.broadcasts[10:] != often.broadcasts[10:]
    assert [one.time_s for one in often.broadcasts] == pytest.approx(range(60))
    assert often.control_cost.once_j == pytest.approx(once.control_cost.once_j, rel=0.5)
