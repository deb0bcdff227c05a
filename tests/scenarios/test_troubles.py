"""Default settings, on programs whose networks are hard to deliver on."""

from pathlib import Path
from statistics import fmean

import pytest

from mrmc_controller import Session, run
from mrmc_plugin import Scheme

PROGRAM = Path(__file__).with_name("programs") / "troubled.cc"


def troubled(trouble, *arguments):
    return {"file": PROGRAM, "arguments": [f"--trouble={trouble}", *arguments]}


def measured(trouble, *arguments, algorithms=("auto",), broadcasts=50, **keys):
    scenario = troubled(trouble, *arguments)
    return run(scenario=scenario, algorithms=algorithms, broadcasts=broadcasts, **keys)


@pytest.mark.parametrize(
    ("trouble", "least_saving"),
    [("hidden", 0.25), pytest.param("beacons", 0.25, marks=pytest.mark.slow), ("fast", 0)],
)
def test_the_plan_covers_what_self_pruning_does_for_less(trouble, least_saving):
    ladders = {
        "plan": {"ladder_targets": [0.85, 0.999]},
        "baselines": {"mcsp_thresholds": [0.5, 0.9]},
    }
    done = measured(trouble, algorithms=["auto", "mcsp"], discovery={"set_ups": 1}, **ladders)
    auto, mcsp = done.results
    assert auto.coverage >= mcsp.coverage - 0.005
    assert done.comparison.saving > least_saving
    assert auto.predicted_coverage == pytest.approx(auto.coverage, abs=0.01)


def test_broadcasts_do_not_keep_step_with_beacons():
    """The beacons fill a tenth of each second. Periodic broadcasts would meet all or none."""
    [flooding] = measured("beacons", algorithms=["flooding"]).results
    tenths = {int(10 * one.time_s) % 10 for one in flooding.broadcasts}
    assert tenths == set(range(10))


def test_hidden_traffic_that_no_survey_met_is_repaired():
    [auto] = measured("hidden", "--from=5", broadcasts=80).results
    early, late = auto.broadcasts[:4], auto.broadcasts[40:]
    assert auto.plan.optimal
    assert [one.replies for one in early] == [0] * 4
    assert fmean(one.replies for one in late) > 0.1
    assert fmean(one.coverage for one in late) > 0.995
    assert auto.control_cost.running_j < auto.tx_energy_j / 5


def test_redundancy_goes_where_it_is_no_longer_needed():
    keys = {"algorithms": ["auto"], "broadcasts": 150, "interval_s": 0.2}
    done = run(
        scenario=troubled("hidden", "--until=4"),
        discovery={"probes": 32},
        plan={"coverage_target": 0.98, "repair": False},
        **keys,
    )
    early, late = done.results[0].broadcasts[:10], done.results[0].broadcasts[-10:]
    assert sum(one.confirmations for one in early) > 0
    assert [(one.coverage, one.transmissions, one.confirmations) for one in late] == [
        (1, 5, 0)
    ] * 10


def test_movement_within_one_room_costs_nothing():
    [auto] = measured("room").results
    assert (auto.coverage, auto.transmissions, auto.confirmations) == (1, 1, 0)


def test_walls_between_walkers_cost_no_coverage():
    [walled] = measured("walls", broadcasts=30).results
    assert walled.coverage > 0.99


def test_short_probes_do_not_overrate_links_that_bit_errors_decide():
    with Session(scenario=troubled("noise"), discovery={"probes": 320}) as session:
        expected = sum(p for sender, _, _, p in session.discover().listed_links() if sender == "5")
        session.use(Scheme("5", {"5": [36]}))
        reached = 11 * session.broadcast(500).coverage
    assert 1 < reached < 3  # of its four neighbours, which hear nearly every short probe
    assert expected == pytest.approx(reached, rel=0.15)
