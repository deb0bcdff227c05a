"""The controller following a network that changes."""

import itertools
import re
from itertools import pairwise

import pytest
from support.commands import saved, simulate, survey_of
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
    arcs = ("sa", "sb", "sc", "ay", "az", "by", "cz")
    data = {
        "nodes": [{"id": name, "channels": [1]} for name in "sabcyz"],
        "links": [{"source": u, "target": v} for u, v in arcs],
    }
    network = {"file": saved(tmp_path / "diamond.json", data)}
    return {**FAST, "network": network, "radio": {"propagation": "links"}}


def test_repair_covers_for_a_dead_relay_until_the_plan_goes_round_it():
    dead = a_forwarder()
    result = simulate(**FAST, broadcasts=60, events=[event(2.02, dead, "fail")])["auto"]
    repaired = [one.time_s for one in result.broadcasts if one.replies]
    assert result.reachable_coverage == 1
    assert 2.02 < min(repaired) <= max(repaired) < 4.02
    assert [one.misses for one in result.worst_served if one.node == dead] == [{"node down": 39}]
    [change] = result.control.plan_changes
    assert change.tables_pushed <= 10


def test_the_control_delay_passes_in_simulated_time(diamond):
    def repaired_at_s(delay_s):
        live = {"control_delay_s": delay_s}
        result = simulate(**diamond, broadcasts=40, events=[event(0.5, "a", "fail")], live=live)
        return result["auto"].control.plan_changes[0].time_s

    assert repaired_at_s(0.4) - repaired_at_s(0) == pytest.approx(0.8, abs=0.001)


def test_no_broadcast_is_lost_to_a_change_of_tables(diamond):
    """Tables land long before the source switches, with broadcasts flowing in between."""
    events = [event(0, "a", "fail"), event(3, "a", "return")]
    live = {"control_delay_s": 0.3, "hold_reports": 0}
    result = simulate(**diamond | {"interval_s": 0.01}, broadcasts=600, events=events, live=live)[
        "auto"
    ]
    repair, saving = result.control.plan_changes
    later = [one for one in result.broadcasts if one.time_s > repair.time_s]
    assert saving.tables_pushed == 2  # "a" still holds its table; "b" and "c" fall silent
    assert all(one.reachable_coverage == 1 for one in later)
    assert later[-1].transmissions == 2 < later[0].transmissions


def test_a_broadcast_that_probes_held_back_waits_for_their_outcome(diamond):
    events, live = [event(0.5, "a", "fail")], {"probes": 400}
    sent = simulate(**diamond, broadcasts=15, events=events, live=live)["auto"].broadcasts
    before, held = max(pairwise(sent), key=lambda pair: pair[1].time_s - pair[0].time_s)
    assert held.time_s - before.time_s > 0.2
    assert before.reachable_coverage < held.reachable_coverage == 1


def test_a_plan_that_a_relay_never_acknowledged_is_not_used(diamond):
    events = [event(0.5, "a", "fail"), event(1.1, "b", "fail"), event(1.6, "b", "return")]
    live = {"control_delay_s": 0.2}
    result = simulate(**diamond, broadcasts=40, events=events, live=live)["auto"]
    [change] = result.control.plan_changes
    assert (change.version, round(change.time_s)) == (2, 2)
    assert result.broadcasts[-1].reachable_coverage == 1


def test_a_flapping_node_causes_no_storm_of_plans(diamond):
    events = [event(second + 0.5, "a", ("fail", "return")[second % 2]) for second in range(20)]

    def plans(**live):
        result = simulate(**diamond, broadcasts=200, events=events, live=live)["auto"]
        return len(result.control.plan_changes)

    assert plans() == 2  # to go round it, and to silence it
    assert plans(hold_reports=0) >= 19


def test_a_retuned_radio_is_followed(tmp_path):
    network = {"file": saved(tmp_path / "line.json", in_a_row([1], [1, 2], [1]))}
    events = [event(1.02, "2", "retune", from_channel=1, to_channel=2)]
    result = simulate(**FAST, broadcasts=40, network=network, events=events)["auto"]
    assert result.coverage == 1
    assert sum(one.replies for one in result.broadcasts) == 9  # those before the next report
    assert [radio.receptions > 0 for radio in result.by_radio if radio.node == "2"] == [True, True]


def test_a_node_that_is_down_draws_nothing(diamond):
    up = simulate(**diamond, broadcasts=10, live={})["auto"]
    down = simulate(**diamond, broadcasts=10, events=[event(0, "z", "fail")])["auto"]
    assert down.idle_energy_j / up.idle_energy_j == pytest.approx(5 / 6, abs=0.01)


def test_a_source_that_is_down_reaches_nobody_until_it_returns(diamond):
    events = [event(0.55, "s", "fail"), event(2.55, "s", "return")]
    result = simulate(**diamond, broadcasts=40, events=events)["auto"]
    assert [one.coverage for one in result.broadcasts] == [1] * 6 + [0] * 20 + [1] * 14
    assert result.misses == {"unreachable": 100}


@pytest.mark.slow
def test_walking_nodes_stay_covered_unless_the_plan_is_frozen():
    walking = {"broadcasts": 40, "mobility": {}, "live": {"report_period_s": 2}}
    auto, frozen, mcsp = simulate(algorithms=["auto", "frozen", "mcsp"], **walking).values()
    assert auto.coverage >= mcsp.coverage - 0.005
    assert auto.tx_energy_j <= 0.7 * mcsp.tx_energy_j
    assert frozen.coverage < auto.coverage - 0.02
    assert (auto.control.reports, mcsp.control.reports) == (20, 0)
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
    assert 1 <= len(result.control.plan_changes) <= 4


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
    brief = {"broadcasts": 4, "discovery": experiment.discovery.model_copy(update={"probes": 10})}
    brief["algorithms"] = experiment.algorithms[:1]
    first = run_experiment(experiment.model_copy(update=brief)).results[0]
    assert (first.algorithm, first.coverage > 0.9) == ("auto", True)
