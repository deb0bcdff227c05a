"""Programs that change their world, stop and start, or keep their own account of energy."""

import logging
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

from mrmc_controller import run
from mrmc_controller.control.transport.simulator import Simulator
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.measuring.observer.monitor import LinkMonitor
from mrmc_controller.measuring.world.environment import local_environment, simulation_of
from mrmc_plugin import InputError
from mrmc_plugin.protocol import messages

PROGRAM = Path(__file__).with_name("programs") / "changing.cc"
AIRTIME_S, IDLE_W = 756e-6, 0.819
SETTLE_S = 3  # of the program's time, before the first broadcast
AFTER_THE_CHANGE_S = 6.5  # it comes at 5 s of the program's time


def changing(what):
    return {"file": PROGRAM, "arguments": what.split()}


@cache
def measured(what, *algorithms):
    return run(scenario=changing(what), algorithms=algorithms or ["auto"], broadcasts=15)


def later(result, from_s=AFTER_THE_CHANGE_S, until_s=99):
    some = [one for one in result.broadcasts if from_s < one.time_s < until_s]
    assert some
    return some


def says(result, words):
    return any(words in note for note in result.notes)


def test_a_frame_costs_what_its_power_level_does():
    [auto] = measured("level").results
    assert {radio.tx_power_dbm for radio in auto.by_radio} == {20}
    assert auto.tx_energy_j == pytest.approx(2 * (IDLE_W + 1) * AIRTIME_S)


def test_frames_keep_their_price_when_the_power_changes_and_the_plan_uses_the_new_reach():
    [auto] = measured("louder").results
    assert later(auto, -1, 4)[0].tx_energy_j == pytest.approx(
        2 * (IDLE_W + 0.4) * AIRTIME_S, rel=1e-4
    )
    assert later(auto)[-1].tx_energy_j == pytest.approx((IDLE_W + 10) * AIRTIME_S, rel=0.12)
    assert auto.coverage == 1


@pytest.mark.parametrize("what", ["retune", "joins", "leaps"])
def test_a_change_in_mid_run_is_followed(what):
    done = measured(what, "auto", "mcsp", "flooding")
    for result in done.results:
        assert {one.coverage for one in later(result)} == {1}
    assert done.nodes == 3 + (what == "joins")
    assert later(done.results[0])[-1].transmissions <= {"retune": 2, "joins": 3, "leaps": 2}[what]
    assert done.results[0].met_the_same_network


def test_radios_that_are_all_built_late_are_waited_for():
    assert measured("all-late").results[0].coverage == 1


@pytest.mark.parametrize("what", ["widths", "vht", "bind-first"])
def test_an_unusual_set_up_is_covered(what):
    [auto] = measured(what).results
    assert auto.coverage == 1
    assert len({radio.channel for radio in auto.by_radio}) == 1


@pytest.mark.parametrize("what", ["off", "ip"])
def test_what_a_relay_misses_while_the_program_fails_it_is_repaired_when_it_returns(what):
    [auto] = measured(what).results
    returns_s = 10 - SETTLE_S
    assert auto.coverage == 1
    for one in later(auto, 5 - SETTLE_S, returns_s - 0.5):
        assert returns_s <= one.time_s + one.latency_s < returns_s + 2
    assert max(one.latency_s for one in later(auto, returns_s + 1.5)) < 0.01
    assert says(auto, "IP interfaces down") == (what == "ip")


def test_a_flat_battery_is_a_node_that_is_down():
    [auto] = measured("flat").results
    assert (auto.broadcasts[0].coverage, auto.broadcasts[-1].coverage) == (1, 0)
    assert 5 < auto.misses["node down"] < 13
    assert says(auto, "Batteries run flat. Their")  # and not early, with the radio left on
    assert says(auto, "Radios without one go by the experiment's")


def test_the_experiments_battery_ends_a_programs_nodes_too():
    keys = {"algorithms": ["auto"], "broadcasts": 15, "energy": {"battery_mah": 0.25}}
    [auto] = run(scenario=changing("ip"), **keys).results
    assert auto.first_death.after_s == pytest.approx(0.25 * 3.6 * 3 / IDLE_W, rel=0.01)
    assert auto.broadcasts[0].coverage == 1
    assert {one.coverage for one in auto.broadcasts[4:]} == {0}


@pytest.mark.parametrize("radios", [pytest.param(1, marks=pytest.mark.slow), 3])
def test_a_battery_may_run_flat_in_the_middle_of_our_frames(radios):
    keys = {"algorithms": ["flooding"], "interval_s": 0.02, "broadcasts": 500}
    [flooding] = run(scenario=changing(f"drains {radios}"), **keys).results
    assert [flooding.broadcasts[n].coverage for n in (0, 499)] == [1, 0]
    assert not says(flooding, "aborted")


def test_a_harvester_lets_a_radio_use_more_than_its_battery_holds():
    [auto] = measured("harvests 0.9").results
    assert (len(auto.broadcasts), auto.coverage) == (15, 1)


def test_a_radio_that_a_harvester_has_recharged_is_up_again():
    [flooding] = run(
        scenario=changing("harvests 0.3"), algorithms=["flooding"], broadcasts=30
    ).results
    coverages = [one.coverage for one in flooding.broadcasts]
    assert 1 in coverages[coverages.index(0) :]


def test_what_was_measured_before_an_abort_is_kept_with_its_cause(caplog):
    [auto] = measured("aborts").results
    assert (len(auto.broadcasts), auto.coverage) == (8 - SETTLE_S, 1)
    assert says(auto, "ns-3 aborted at 8.0 s")
    assert "Colour does not exist" in caplog.text


def test_a_radio_goes_down_with_its_own_interface_and_not_with_a_cable():
    [auto] = measured("cable").results
    assert {one.coverage for one in later(auto, -1, 9.5 - SETTLE_S)} == {1}
    assert {one.coverage for one in later(auto, 10 - SETTLE_S)} == {0}


@pytest.mark.parametrize("stop_s", [60, 9000])
def test_a_program_s_file_gains_the_row_of_one_start(tmp_path, monkeypatch, stop_s):
    monkeypatch.chdir(tmp_path)
    last = measured(f"writes {stop_s}", "auto", "flooding").results[-1]
    [row] = (tmp_path / "rows.txt").read_text().split()
    ran_to_its_stop = stop_s == 60
    assert (row == "60") == ran_to_its_stop
    assert says(last, "gained the output of that one start") != ran_to_its_stop
    assert says(last, "before the scenario's own traffic began at 50 s")


def test_sleep_is_billed_as_sleep_and_named_as_a_reason():
    [flooding] = measured("sleep", "flooding").results
    assert flooding.sleep_energy_j == pytest.approx(0.5 * 3 * 0.033, rel=0.01)
    assert flooding.idle_energy_j == pytest.approx(2.5 * IDLE_W, rel=0.01)
    assert flooding.misses.keys() == {"asleep"}


def test_our_energies_are_those_of_the_program_s_own_model():
    """It has power levels, a radio that sleeps, its own traffic, and a current for each state."""
    environment = local_environment(Experiment.parse({"scenario": changing("metered")}, "test"))
    with environment.open_agents() as agents:
        LinkMonitor().take(agents, probes=64)
        for _ in range(100):
            agents.ask_all(messages.Broadcast(source="0"), messages.Started)
            agents.ask_all(messages.Wait(duration_s=0.031), messages.Done)
        [counters] = agents.read_counters()
    parts_j = [
        sum(getattr(radio, f"{part}_energy_j") for radio in counters.radios)
        for part in ("tx", "probe", "rx", "idle", "sleep", "other_traffic")
    ]
    assert sum(parts_j) == pytest.approx(float(environment.printed[-1]), rel=0.001)
    assert min(parts_j) > 0.002 * sum(parts_j)


def test_a_key_of_the_experiment_prevails_over_the_program_s_model():
    keys = {"scenario": changing("metered"), "algorithms": ["flooding"], "broadcasts": 5}
    [own], [ours] = (
        run(**keys, energy=energy).results for energy in ({}, {"sleep_current_a": 0.005})
    )
    assert own.sleep_energy_j > 0
    assert ours.sleep_energy_j == pytest.approx(10 * own.sleep_energy_j)
    assert ours.tx_energy_j == own.tx_energy_j
    assert says(ours, "except for the experiment's energy.sleep_current_a")


def test_frames_that_die_in_a_queue_are_named_and_bring_no_saving():
    done = measured("full-queue", "auto", "mcsp")
    for result in done.results:
        assert result.dropped_frames > 0.3
        assert "dropped in a queue" in result.misses
        assert "stale table" not in result.misses
        assert says(result, "dropped in a MAC queue")
    assert done.comparison is None
    assert "died in a queue" in done.no_comparison_because


def test_a_frame_that_waits_in_a_queue_is_late_and_not_lost():
    [flooding] = measured("long-queue", "flooding").results
    assert (flooding.coverage, flooding.dropped_frames) == (1, 0)
    assert 2 < flooding.longest_queued_s < max(one.latency_s for one in flooding.broadcasts)
    assert says(flooding, "in a MAC queue")


def test_a_seed_from_the_clock_is_held_and_any_other_is_found_out():
    held, loose = (measured(what, "auto", "mcsp") for what in ("clock", "urandom"))
    assert held.comparison
    assert says(held.results[0], "reads the clock")
    assert loose.comparison is None
    assert "the algorithms met different networks" in loose.no_comparison_because


def test_a_program_that_runs_in_steps_is_measured_across_them(caplog):
    with caplog.at_level(logging.INFO):
        [auto] = run(scenario=changing("steps"), algorithms=["auto"]).results
    assert "The scenario stops at 12 s" in caplog.text
    assert (len(auto.broadcasts), auto.coverage) == (8, 1)


def test_what_was_measured_before_an_early_end_is_kept():
    done = measured("surprise", "auto", "mcsp")
    assert [(len(one.broadcasts), one.coverage) for one in done.results] == [
        (5, 1)
    ] * 2  # after 3 s to settle
    assert says(done.results[0], "ended early: auto has figures for 5 of 15")
    assert done.comparison


def test_a_program_s_callbacks_get_its_own_frames_alone():
    assert measured("listens").scenario_output == "heard 2"  # one frame, at two callbacks


def test_a_simulator_that_escapes_is_named():
    with pytest.raises(InputError, match="chooses the simulator ns3::DefaultSimulatorImpl"):
        measured("bind-last")


@pytest.mark.parametrize("what", ["watched", "runs-dry"])
def test_a_program_prints_the_same_with_mrmc_as_without(what):
    _, simulated = simulation_of(Experiment.parse({"scenario": changing(what)}, "test"))
    alone = (
        "import pathlib, sys; from mrmc_plugin.ns3.library import Plugin; "
        "plugin = Plugin(pathlib.Path(sys.argv[1])); program = plugin.load_program(sys.argv[2]); "
        "program.exit(plugin.call_main(program, ['alone', sys.argv[3]]))"
    )
    command = [sys.executable, "-c", alone, simulated.plugin, simulated.world.library, what]
    expected = subprocess.run(command, capture_output=True, text=True, timeout=60).stdout
    printed = []
    with Simulator(simulated).opened(printed.append) as agents:
        for _ in range(10):
            agents.ask_all(messages.Wait(duration_s=0.7), messages.Done)
            agents.ask_all(messages.ReadTopology(), messages.Topology)
            agents.read_counters()
    assert len(expected.splitlines()) > 5
    assert printed == [expected]
