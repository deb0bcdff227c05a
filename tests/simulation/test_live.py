"""The controller following a network that changes."""

import itertools
import re
from statistics import fmean

import pytest
from support.commands import saved, simulate, survey_of
from support.energy import FRAME_J
from support.networks import in_a_row
from support.shared import ROOT, SHARED, needs_shared

from mrmc_controller.inputs.experiment.reading import experiment_from
from mrmc_controller.running import run_experiment
from mrmc_plugin import InputError, to_networkx
from mrmc_plugin.model.generator import RandomNetwork

FAST = {"algorithms": ["auto"], "interval_s": 0.1}


def event(at_s, node, action, **channels):
    return {"at_s": at_s, "node": node, "action": action, **channels}


def a_forwarder(**settings):
    forward = simulate(algorithms=["auto"], broadcasts=1, **settings)["auto"].plan.forward
    return max(forward.keys() - {"0"}, key=lambda node: (len(forward[node]), node))


@pytest.fixture
def diamond(tmp_path):
    """Node "a" alone reaches both "y" and "z"; without it, "b" and "c" are needed."""
    places = [0, 0], [30, 0], [25, 28], [25, -28], [55, 22], [55, -22]
    nodes = [
        {"id": name, "channels": [1], "position": place, "range": 40}
        for name, place in zip("sabcyz", places, strict=True)
    ]
    return {**FAST, "network": {"file": saved(tmp_path / "diamond.json", {"nodes": nodes})}}


def test_repairs_and_then_grafts_cover_for_a_dead_relay():
    dead = a_forwarder()
    result = simulate(**FAST, broadcasts=60, events=[event(2.02, dead, "fail")])["auto"]
    assert result.reachable_coverage == 1
    assert [one.misses for one in result.worst_served if one.node == dead] == [{"node down": 39}]
    repaired = [one.time_s for one in result.broadcasts if one.replies]
    assert min(repaired) == pytest.approx(2.1)
    assert len(repaired) < 39 / 3  # as a graft lapses now and then
    assert (
        fmean(one.transmissions for one in result.broadcasts[30:]) < result.plan.transmissions + 2
    )


def test_a_new_plan_goes_round_a_dead_relay_once_that_pays_for_a_survey(diamond):
    result = simulate(**diamond, broadcasts=40, events=[event(0.55, "a", "fail")])["auto"]
    assert result.reachable_coverage == 1
    assert result.control.reports == 1
    [change] = result.control.plan_changes
    later = [one for one in result.broadcasts if one.time_s > change.time_s]
    assert {(one.transmissions, one.requests) for one in later} == {(3, 0)}


def test_the_control_delay_passes_in_simulated_time(diamond):
    def replanned_after_s(delay_s):
        keys = {"broadcasts": 60, "live": {"control_delay_s": delay_s}, "plan": {"repair": False}}
        control = simulate(**diamond, **keys, events=[event(0.5, "a", "fail")])["auto"].control
        return control.plan_changes[0].time_s - control.events[0].time_s

    # One round trip is for the survey and its reports, and one for the plan and its confirmation.
    assert replanned_after_s(0.2) - replanned_after_s(0) == pytest.approx(0.4, abs=0.01)


def test_no_broadcast_is_lost_to_a_change_of_plan(diamond):
    """Nothing is repaired, and broadcasts flow while the new plan spreads."""
    keys = {"interval_s": 0.05, "broadcasts": 160, "plan": {"repair": False}}
    events = [event(0, "a", "fail"), event(3, "a", "return")]
    result = simulate(**diamond | keys, events=events, live={"sweep_period_s": 2})["auto"]
    repair, saving = result.control.plan_changes
    after_repair = [one for one in result.broadcasts if one.time_s > repair.time_s]
    around = [one for one in result.broadcasts if abs(one.time_s - saving.time_s) < 0.2]
    assert all(one.reachable_coverage == 1 for one in around)
    assert around[-1].transmissions == 2 < after_repair[0].transmissions


def test_a_plan_that_cannot_repair_notices_a_failure_by_its_heartbeat(diamond):
    keys = {"algorithms": ["bmmn"], "interval_s": 1, "live": {"sweep_period_s": 5}}
    result = simulate(**diamond | keys, broadcasts=30, events=[event(14.5, "a", "fail")])["bmmn"]
    short_s = [one.time_s for one in result.broadcasts if one.reachable_coverage < 1]
    assert 14.5 < min(short_s) <= max(short_s) < 14.5 + 5 + 0.5


def test_a_relay_that_was_down_while_its_plan_spread_asks_for_it(diamond):
    def run(*events):
        keys = {"broadcasts": 60, "live": {"control_delay_s": 0.2}}
        return simulate(**diamond, **keys, events=[event(0.55, "a", "fail"), *events])["auto"]

    confirmed_s = run().control.plan_changes[0].time_s
    result = run(event(confirmed_s - 0.2, "b", "fail"), event(confirmed_s + 0.2, "b", "return"))
    assert result.control.plan_changes[0].time_s == pytest.approx(confirmed_s, abs=0.2)
    assert {(one.reachable_coverage, one.transmissions) for one in result.broadcasts[-10:]} == {
        (1, 3)
    }


def test_a_flapping_node_causes_no_storm_of_control(diamond):
    events = [event(second + 0.5, "a", ("fail", "return")[second % 2]) for second in range(20)]
    result = simulate(**diamond, broadcasts=200, events=events)["auto"]
    assert result.reachable_coverage == 1
    assert result.control_energy_j < 0.15 * result.tx_energy_j
    assert result.tx_energy_j + result.control_energy_j < 5.5 * FRAME_J  # what flooding costs


def test_a_retuned_radio_is_followed(tmp_path):
    network = {"file": saved(tmp_path / "line.json", in_a_row([1], [1, 2], [1]))}
    events = [event(1.02, "2", "retune", from_channel=1, to_channel=2)]
    result = simulate(**FAST, broadcasts=40, network=network, events=events)["auto"]
    assert result.coverage == 1
    assert [(one.transmissions, one.replies) for one in result.broadcasts[-5:]] == [(2, 0)] * 5
    assert [radio.receptions > 0 for radio in result.by_radio if radio.node == "2"] == [True, True]


def test_a_node_that_is_down_draws_nothing(diamond):
    up = simulate(**diamond, broadcasts=10, live={})["auto"]
    down = simulate(**diamond, broadcasts=10, events=[event(0, "z", "fail")])["auto"]
    assert down.idle_energy_j / up.idle_energy_j == pytest.approx(5 / 6, abs=0.01)


def test_a_source_that_is_down_reaches_nobody_until_it_returns(diamond):
    events = [event(0.55, "s", "fail"), event(2.55, "s", "return")]
    result = simulate(**diamond, broadcasts=40, events=events, plan={"repair": False})["auto"]
    assert [one.coverage for one in result.broadcasts] == [1] * 6 + [0] * 20 + [1] * 14
    assert result.misses == {"unreachable": 100}


@pytest.mark.slow
def test_walking_nodes_stay_covered_unless_the_plan_is_frozen():
    walking = {"broadcasts": 40, "mobility": {}}
    auto, frozen, mcsp = simulate(algorithms=["auto", "frozen", "mcsp"], **walking).values()
    assert auto.coverage >= mcsp.coverage - 0.005
    assert auto.tx_energy_j < mcsp.tx_energy_j  # with its repairs and grafts
    assert frozen.coverage < auto.coverage - 0.02
    assert auto.control.events != mcsp.control.events == []
    assert not frozen.control.plan_changes


@pytest.mark.slow
def test_a_target_is_followed_under_fading():
    settings = {
        "network": {"nodes": 20},
        "radio": {"propagation": "nakagami"},
        "plan": {"coverage_target": 0.99, "work_limit": 0.2},
    }
    events = [event(1.02, a_forwarder(**settings), "fail")]
    result = simulate(**FAST | {"interval_s": 0.05}, broadcasts=200, events=events, **settings)[
        "auto"
    ]
    later = [one.reachable_coverage for one in result.broadcasts if one.time_s > 3]
    assert sum(later) / len(later) > 0.975
    assert len(result.control.plan_changes) <= 4


def test_each_source_has_its_own_tables(tmp_path):
    network = {"file": saved(tmp_path / "line.json", in_a_row(*[[1]] * 4))}
    result = simulate(**FAST, sources=["0", "2"], broadcasts=5, network=network)["auto"]
    assert [(s.source, s.coverage, s.transmissions) for s in result.by_source] == [
        ("0", 1, 3),
        ("2", 1, 2),
    ]
    assert [one.source for one in result.broadcasts] == ["0", "2"] * 5


@needs_shared
def test_the_setdest_sample_has_the_links_that_its_generator_lists():
    trace = SHARED / "samples" / "setdest-50-nodes.ns_movements"
    listed = re.findall(r"^\$god_ set-dist (\d+) (\d+) 1$", trace.read_text(), flags=re.MULTILINE)
    network = RandomNetwork(nodes=50, radius=250, channels=1).draw(seed=1)
    found = to_networkx(survey_of(network, mobility={"file": trace}).network).edges()
    assert len(listed) == 389
    assert set(found) == {arc for pair in listed for arc in itertools.permutations(pair)}


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ([event(1, "99", "fail")], r"events\[0\]: there is no node '99'"),
        ([event(1, "1", "retune")], "needs from_channel and to_channel"),
        ([event(1, "1", "retune", from_channel=9, to_channel=1)], "cannot go from 9 to 1"),
    ],
)
def test_a_bad_event_is_explained(events, message):
    with pytest.raises(InputError, match=message):
        simulate(events=events)


@pytest.mark.parametrize(
    "path",
    [
        pytest.param(path, id=path.name, marks=[pytest.mark.slow] * (path.stem == "rates"))
        for path in sorted((ROOT / "configs").glob("*.toml"))
    ],
)
def test_every_example_runs(path):
    experiment = experiment_from(path)
    brief = {"broadcasts": 10, "algorithms": experiment.algorithms[:1]}
    first = run_experiment(experiment.model_copy(update=brief)).results[0]
    assert (first.algorithm, first.coverage > 0.9) == ("auto", True)
