"""Radios that sleep by the plan, in ns-3."""

import re

import pytest
from support.commands import mrmc, saved, simulate
from support.networks import in_a_row

from mrmc_controller import run
from mrmc_controller.measuring.metrics.results import energy_parts_j
from mrmc_controller.presenting.report.battery import battery_sentences
from mrmc_plugin import InputError

NETWORK = {"nodes": 25, "radius": 50}
# Either of a and b can relay from s to t.
DIAMOND = {
    "nodes": [
        {"id": node, "channels": [1], "position": place, "range": 40}
        for node, place in {"s": [0, 0], "a": [30, 22], "b": [30, -22], "t": [60, 0]}.items()
    ]
}
ASLEEP_W = 3 * 0.033
MAX_MISSED_AFTER_A_REPORT = 2  # docs/sleep.md states it


def asleep(algorithm="auto", sleep=None, **settings):
    settings = {"network": NETWORK, "broadcasts": 20} | settings
    sleep = {"enabled": True, "backoffs_s": [0.0005]} | (sleep or {})
    return simulate(algorithms=[algorithm], sleep=sleep, **settings)[algorithm]


def awake_after_set_up_j(result):
    return result.awake_energy_j - energy_parts_j(result)["set-up"]


def test_a_plan_is_near_the_limit_and_far_below_a_sleeping_baseline():
    done = run(network=NETWORK, broadcasts=20, algorithms=["auto", "mcsp"], sleep={"enabled": True})
    (auto, mcsp), sleep = done.results, done.sleep
    assert auto.coverage == 1
    assert 1 < awake_after_set_up_j(auto) / sleep.limit_awake_energy_j < 1.4
    assert 1 < auto.radio_on_s / sleep.limit_radio_on_s < 1.4
    assert auto.total_energy_j == pytest.approx(auto.awake_energy_j + auto.sleep_energy_j)
    assert sleep.always_on_energy_j == pytest.approx(done.radios * 3 * 0.273, rel=0.01)
    assert sleep.saving > 0.85
    assert awake_after_set_up_j(auto) < 0.6 * awake_after_set_up_j(mcsp)
    assert [one.backoff_s for one in mcsp.thresholds] == [0.0005, 0, 0.002, 0.008]
    comparable = [one for one in mcsp.thresholds if one.coverage >= 0.995]
    assert mcsp.awake_energy_j == min(one.awake_energy_j for one in comparable)


def test_the_summary_sets_the_set_up_apart_from_what_it_compares_with_the_limit():
    def stated_mj(broadcasts, sleep):
        done = run(network=NETWORK, broadcasts=broadcasts, algorithms=["auto"], sleep=sleep)
        [line] = [one for one in battery_sentences(done.sleep, done.results) if "limit" in one]
        return done.sleep, [float(number) for number in re.findall(r"([\d.]+) mJ", line)]

    sleep, (awake_mj, limit_mj, set_up_mj) = stated_mj(2, {"enabled": True})
    assert 1 < awake_mj / limit_mj < 1.4
    assert awake_mj + set_up_mj / 2 == pytest.approx(1000 * sleep.awake_energy_j, abs=0.01)
    _, in_a_longer_run = stated_mj(8, {"enabled": True})
    assert in_a_longer_run == pytest.approx([awake_mj, limit_mj, set_up_mj], rel=0.1)
    _, in_a_preview = stated_mj(2, {"preview_broadcasts": 2})
    assert in_a_preview == pytest.approx([awake_mj, limit_mj, set_up_mj], rel=0.1)


def test_too_small_a_guard_loses_frames_and_no_node_for_good():
    result = asleep(sleep={"guard_s": 0, "drift_ppm": 500})
    assert result.coverage < 0.95
    assert set(result.misses) <= {"asleep", "relay never had it"}
    assert min(node.coverage for node in result.worst_served) > 0
    assert asleep(sleep={"drift_ppm": 500}).coverage == 1


def test_unused_radios_are_off_unless_told_otherwise():
    off, kept = asleep(), asleep(sleep={"switch_off_unused": False})
    assert kept.sleep_energy_j == pytest.approx(len(kept.by_radio) * 3 * 0.033, rel=0.01)
    assert off.sleep_energy_j < 0.6 * kept.sleep_energy_j


def test_a_sleeping_baseline_switches_off_what_no_neighbour_will_send_to(tmp_path):
    """Node 1 needs only channel 2 to pass a broadcast on, and nobody else has channel 3."""
    network = {"file": saved(tmp_path / "row.json", in_a_row([2], [1, 2], [1, 2, 3]))}
    mcsp, flooding = (asleep(name, network=network) for name in ("mcsp", "flooding"))
    assert mcsp.coverage == 1
    assert mcsp.sleep_energy_j == pytest.approx(3 * ASLEEP_W, rel=0.01)
    assert mcsp.switched_off_energy_j == pytest.approx(3 * ASLEEP_W, rel=0.01)
    assert flooding.switched_off_energy_j < 0.2 * ASLEEP_W  # it knows no links


def test_the_saving_in_all_does_not_rest_on_radios_that_are_switched_off():
    def compared(**sleep):
        sleep |= {"enabled": True, "backoffs_s": [0.0005]}
        settings = {"network": NETWORK, "broadcasts": 10, "algorithms": ["auto", "mcsp"]}
        return run(sleep=sleep, **settings).sleep.comparison

    off, kept = compared(), compared(switch_off_unused=False)
    kept_in_all = 1 - kept.total_energy_j / kept.baseline_total_energy_j
    assert off.awake_and_total_savings[1] == pytest.approx(kept_in_all, abs=1e-4)
    assert kept_in_all < 0.02
    assert off.switching_off_savings[0] > off.switching_off_savings[1] > 0.1
    assert kept.switching_off_savings == (0, 0)


def test_waking_takes_its_time_and_its_energy(tmp_path):
    network = {"file": saved(tmp_path / "pair.json", in_a_row([1], [1]))}
    quick = asleep(network=network)
    slow = asleep(network=network, energy={"wake_s": 0.002, "wake_energy_j": 0.01})
    assert slow.coverage == 1
    assert slow.radio_on_s - quick.radio_on_s == pytest.approx(2 * 0.002, rel=0.05)
    extra_j = 2 * (0.01 + 0.002 * 3 * 0.273)
    measured_j = awake_after_set_up_j(slow) - awake_after_set_up_j(quick)
    assert measured_j == pytest.approx(extra_j, rel=0.02)


def test_the_first_death_follows_from_the_battery(tmp_path):
    network = {"file": saved(tmp_path / "row.json", in_a_row([1], [1, 2], [2]))}
    energy = {"profile": "esp32-s2", "battery_mah": 100}
    death = asleep(network=network, energy=energy).first_death
    hours_of_two_radios_asleep = 100 / (2 * 0.55)
    assert death.node == "1"
    assert 0.6 < death.after_s / 3600 / hours_of_two_radios_asleep < 1


@pytest.mark.parametrize("algorithm", ["auto", "smpr"])
def test_each_source_has_its_own_windows(algorithm):
    result = asleep(algorithm, sources=["0", "7"], interval_s=2, broadcasts=8)
    assert min(part.coverage for part in result.by_source) > 0.99
    assert result.radio_on_s < 0.3


@pytest.mark.slow
def test_a_target_is_met_under_fading_with_confirmed_hops():
    result = asleep(
        network={"nodes": 15, "radius": 35},
        radio={"propagation": "nakagami"},
        plan={"coverage_target": 0.99},
        broadcasts=1500,  # a frame that is lost near the source is a miss for every node
    )
    assert result.coverage >= 0.99
    assert result.confirmations > 0
    assert result.radio_on_s < 0.1


def test_walking_nodes_are_followed_by_heartbeats():
    """A sleeping radio cannot repair, so a node that has left its relay waits for a survey."""
    result, frozen = (
        asleep(name, mobility={"speed_mps": [3, 5]}, broadcasts=40) for name in ("auto", "frozen")
    )
    assert result.control.plan_changes
    assert result.coverage > 0.93 > frozen.coverage
    assert result.radio_on_s < 0.01 * len(result.by_radio)


def test_coverage_is_whole_again_soon_after_a_relay_dies(tmp_path):
    world = {"network": {"file": saved(tmp_path / "diamond.json", DIAMOND)}}
    relay = next(node for node in asleep(**world).plan.forward if node != "s")
    # It dies between a heartbeat and the broadcast at 6 s, so that this broadcast falls short.
    result = asleep(**world, events=[{"at_s": 5.9, "node": relay, "action": "fail"}])
    report_s = result.control.plan_changes[0].time_s
    short_s = [one.time_s for one in result.broadcasts if one.reachable_coverage < 1]
    assert 5.9 < min(short_s) < report_s < 13  # heartbeats come after 4 s, and 8 s later
    assert sum(time_s > report_s for time_s in short_s) <= MAX_MISSED_AFTER_A_REPORT
    assert result.broadcasts[-1].reachable_coverage == 1


@pytest.mark.parametrize("algorithm", ["frozen", "mcsp"])
def test_a_node_that_missed_ten_broadcasts_gets_the_next(tmp_path, algorithm):
    network = {"file": saved(tmp_path / "row.json", in_a_row([1], [1, 2], [2]))}
    events = [
        {"at_s": 2.5, "node": "1", "action": "fail"},
        {"at_s": 12.2, "node": "1", "action": "return"},
    ]
    result = asleep(algorithm, {"drift_ppm": 1000}, network=network, events=events)
    whole = [one.coverage == 1 for one in result.broadcasts]
    assert whole[:13] == [True] * 3 + [False] * 10
    assert all(whole[13 + MAX_MISSED_AFTER_A_REPORT * (algorithm == "mcsp") :])


def test_a_period_with_no_time_to_sleep_is_refused():
    with pytest.raises(InputError, match="leaves radios no time to sleep"):
        asleep(interval_s=0.004)


def test_a_users_program_is_refused(tmp_path):
    experiment = saved(tmp_path / "e.toml", "sleep.enabled = true")
    done = mrmc("run", experiment, "--scenario", "ns3_scripts/adhoc-grid.cc")
    assert done.returncode == 2
    assert "slept through" in done.stderr
