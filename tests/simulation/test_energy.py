"""Our joules against those of ns-3's WifiRadioEnergyModel, in the same simulation."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

from mrmc_controller.control.transport import simulator
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.measuring.metrics.results import energy_parts_j
from mrmc_controller.measuring.trials.lifecycle import run_trial
from mrmc_controller.measuring.trials.spec import TrialSpec
from mrmc_controller.measuring.world.environment import local_environment
from mrmc_plugin.algorithms import ALGORITHMS
from mrmc_plugin.ns3.build import build_program
from mrmc_plugin.ns3.toolchain import find_ns3

METER = Path(__file__).with_name("energy_meter")
BROADCASTS = 10


@pytest.fixture
def metered(monkeypatch, tmp_path):
    def run(mode, algorithm, **settings):
        """Our result, and ns-3's joules by radio: for its set-up, and per broadcast."""
        library, log = build_program(METER / "meter.cc", find_ns3()), tmp_path / "readings.json"
        command = sys.executable, METER / "metered_simulator.py", library, mode, log
        monkeypatch.setattr(simulator, "COMMAND", command)
        experiment = {"algorithms": [algorithm], "broadcasts": BROADCASTS, **settings}
        environment = local_environment(Experiment.parse(experiment, "test"))
        spec = TrialSpec(algorithm, ALGORITHMS[algorithm], environment.experiment)
        result = run_trial(environment, spec, None, lambda *_: None).result
        readings = np.array(json.loads(log.read_text()))
        # There is a reading after the experiment's own probes, the set-up, and setting the clocks.
        start = readings[1 + ("sleep" in settings)]
        return result, readings[1] - readings[0], (readings[-1] - start) / BROADCASTS

    return run


@pytest.mark.parametrize("mixed_power", [pytest.param(False, marks=pytest.mark.slow), True])
@pytest.mark.parametrize("algorithm", ["auto", "mcsp"])
def test_transmit_energy_agrees_with_ns3(metered, algorithm, mixed_power):
    network = {"nodes": 30, "mixed_power": mixed_power}
    result, set_up_j, broadcast_j = metered("transmit", algorithm, network=network)
    assert (len({radio.tx_power_dbm for radio in result.by_radio}) > 1) == mixed_power
    control_j = result.control_cost.running_j
    assert result.tx_energy_j + control_j == pytest.approx(broadcast_j.sum(), rel=0.001)
    assert result.control_cost.once_j == pytest.approx(set_up_j.sum(), rel=0.001)
    beyond_data_j = broadcast_j - [radio.tx_energy_j for radio in result.by_radio]
    assert beyond_data_j.min() > -1e-8
    assert beyond_data_j.sum() == pytest.approx(control_j, abs=1e-4 * result.tx_energy_j)


def test_transmit_energy_agrees_with_ns3_at_a_rate_for_each_radio(metered):
    rated = {"plan": {"rates_mbps": [24, 36, 54]}, "radio": {"propagation": "log-distance"}}
    result, set_up_j, broadcast_j = metered("transmit", "auto", network={"nodes": 20}, **rated)
    assert len({radio.rate_mbps for radio in result.by_radio if radio.transmissions}) > 1
    ours_j = result.tx_energy_j + result.control_cost.running_j
    assert ours_j == pytest.approx(broadcast_j.sum(), rel=0.001)
    assert result.control_cost.once_j == pytest.approx(set_up_j.sum(), rel=0.001)


@pytest.mark.parametrize(
    ("state", "figure"), [("receive", "rx_energy_j"), ("idle", "idle_energy_j")]
)
def test_the_other_states_agree_with_ns3(metered, state, figure):
    result, _, broadcast_j = metered(state, "flooding", network={"nodes": 30}, interval_s=0.1)
    assert getattr(result, figure) == pytest.approx(
        broadcast_j.sum() - result.tx_energy_j, rel=0.01
    )


@pytest.mark.parametrize("algorithm", ["bmmn", "flooding"])
def test_the_total_of_sleeping_radios_agrees_with_ns3(metered, algorithm):
    # ns-3's model never leaves its off state, so here no radio is switched off.
    sleep = {"enabled": True, "switch_off_unused": False}
    result, _, broadcast_j = metered("receive, idle", algorithm, network={"nodes": 30}, sleep=sleep)
    assert result.sleep_energy_j > 0.5 * result.total_energy_j
    after_set_up_j = result.total_energy_j - energy_parts_j(result)["set-up"]
    assert after_set_up_j == pytest.approx(broadcast_j.sum(), rel=0.001)


def test_frames_of_ours_that_fail_are_not_other_traffic(metered):
    staggered, *_ = metered("transmit", "flooding", baselines={"flooding_backoff_s": 0.002})
    at_once, *_ = metered("transmit", "flooding", baselines={"flooding_backoff_s": 0})
    assert "collision" in at_once.misses
    assert staggered.other_traffic_energy_j == at_once.other_traffic_energy_j == 0
