"""Real agents and programs whose frames cross ns-3's Wi-Fi, set up as the manual says."""

import os
import re
import signal
import subprocess
from contextlib import contextmanager

import psutil
import pytest
from support.commands import LIMIT_S, await_line, eventually, finish, mrmc, mrmc_json, saved, start
from support.shared import ROOT
from support.stepped_air import run_over_the_air
from support.testbeds import forked_json, needs_namespaces, stopped

from benchmarks.faults.forking import FORK_SERVER
from mrmc_controller.control.transport import remote
from mrmc_controller.control.transport.router import Endpoint
from mrmc_controller.inputs.experiment.reading import experiment_from
from mrmc_controller.running import run_experiment
from mrmc_plugin.ns3.air_figures import AirFigures
from mrmc_plugin.protocol.messages import Broadcast, Started

MANUAL = (ROOT / "docs" / "testbed.md").read_text()
[(NETWORK, FLAGS)] = re.findall(r"(?m)^    mrmc testbed (\S+) (--air .*)$", MANUAL)
[PING] = re.findall(r"(?m)^    (ip netns exec mrmc-0 ping .*)$", MANUAL)
NAME = f"mrmcair{os.getpid()}"
AGENTS = 8


@contextmanager
def running(folder, *flags):
    """Yield the testbed's process, and a list that gets its output when the block ends."""
    testbed = start("testbed", ROOT / NETWORK, *flags, "--name", NAME, "--folder", folder)
    ended = []
    try:
        assert await_line(testbed.stdout, "Ready")
        logs = list(folder.glob("*.log"))
        eventually(lambda: sum("is up" in log.read_text() for log in logs) == AGENTS)
        yield testbed, ended
    finally:
        testbed.send_signal(signal.SIGINT)
        ended.append(finish(testbed))


def figures_in(folder):
    """Wait for ns-3 to write its figures anew, and return them."""
    file = folder / "air.json"
    before = file.read_bytes()
    eventually(lambda: file.read_bytes() != before)
    return AirFigures.model_validate_json(file.read_bytes())


def test_agents_send_what_a_simulated_run_does_while_ns3_keeps_time(tmp_path):
    """On the real clock a busy machine makes links look lossy, and the plan pays for that."""
    keys = {"algorithms": ["auto"], "source": "0", "broadcasts": 100, "interval_s": 0.05}
    experiment = experiment_from(ROOT / NETWORK, keys)
    [simulated] = run_experiment(experiment).results
    with FORK_SERVER.Pool(1) as apart:
        [real], air = apart.apply_async(run_over_the_air, (experiment, tmp_path)).get(LIMIT_S)
    assert (real.coverage, simulated.coverage, air.late_frames) == (1, 1, 0)
    assert real.transmissions == pytest.approx(simulated.transmissions, rel=0.1)
    assert real.tx_energy_j == pytest.approx(simulated.tx_energy_j, rel=0.1)


@needs_namespaces
@pytest.mark.parametrize("seconds", [2, pytest.param(60, marks=pytest.mark.slow)])
def test_agents_get_the_plan_of_a_simulated_run_and_ns3_charges_them(tmp_path, seconds):
    keys = "--algorithms", "auto", "--broadcasts", 20 * seconds, "--set", "interval_s=0.05"
    [simulated] = mrmc_json("run", ROOT / NETWORK, *keys)["results"]
    with running(tmp_path, "--air", "ns3") as (_, ended):
        address = f"ipc://{tmp_path}/controller"
        source = "--source", simulated["by_source"][0]["source"]
        on_agents = "run", "--agents", AGENTS, "--listen", address, *source
        [real] = forked_json(*on_agents, *keys)["results"]
        once = "--algorithms", "auto", "--broadcasts", 1, "--set", "plan.min_delivery=0.3"
        [minimal] = forked_json(*on_agents, *once)["results"]
        with remote.testbed_of(AGENTS, Endpoint(address), 30) as opened, opened() as agents:
            before = figures_in(tmp_path)
            agents.read_counters()
            for _ in range(20):
                agents.ask_host(source[1], Broadcast(source=source[1]), Started)
                agents.settle()
            booked = [radio for one in agents.read_counters() for radio in one.radios]
            air = figures_in(tmp_path)
    assert real["coverage"] == simulated["coverage"] == 1
    assert minimal["plan"]["transmissions"] == simulated["transmissions"]
    earlier_j, sent_j = (sum(radio.tx_energy_j for radio in one.radios) for one in (before, air))
    assert sent_j - earlier_j == pytest.approx(sum(one.tx_energy_j for one in booked), rel=0.15)
    assert all(radio.rx_energy_j > 0 < radio.idle_energy_j for radio in air.radios)
    assert "J on sending" in ended[0].stdout


@needs_namespaces
def test_a_program_crosses_the_air_and_a_lag_is_reported(tmp_path):
    ping = PING.replace("mrmc-0", f"{NAME}-0").split()

    def answering():
        done = subprocess.run(ping, capture_output=True, text=True, timeout=30)
        return set(re.findall(r"bytes from (\S+)", done.stdout))

    with running(tmp_path, *FLAGS.split()) as (testbed, ended):
        eventually(lambda: len(answering()) == AGENTS)
        [air] = subprocess.check_output(["ip", "netns", "pids", f"{NAME}-air"], timeout=30).split()
        with stopped(psutil.Process(int(air))):
            answering()
        figures = figures_in(tmp_path)
        assert testbed.poll() is None
    assert figures.late_frames
    assert figures.longest_lag_s > 1
    assert "behind the clock" in ended[0].stderr
    assert "receptions came late" in ended[0].stdout


@needs_namespaces
def test_what_ns3_cannot_stand_in_for_is_refused(tmp_path):
    failing = saved(tmp_path / "run.toml", '[[events]]\nat_s = 1\nnode = "1"\naction = "fail"')
    with_rates = saved(tmp_path / "rates.toml", "plan.rates_mbps = [24]")
    for arguments, cause in (
        ((with_rates, "--air", "ns3"), "Give that rate as radio.rate_mbps"),
        ((failing, "--air", "ns3"), "[[events]]"),
        ((failing, "--air", "x"), "'x'"),
    ):
        done = mrmc("testbed", *arguments, "--name", NAME, "--folder", tmp_path)
        assert (done.returncode, cause in done.stderr) == (2, True), done.stderr
