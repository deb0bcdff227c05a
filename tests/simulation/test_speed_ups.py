"""What makes a run quicker changes none of its figures."""

import os
import random

import pytest
from support.commands import mrmc, saved
from support.shared import ROOT

from mrmc_controller import run
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.measuring.trials.pool import trials_at_once
from mrmc_controller.measuring.world.environment import local_environment
from mrmc_plugin.algorithms import ALGORITHMS, with_own

# Each is far wider than a frame carries, so that most radios are out of each other's reach.
WIDE = {"nodes": 80, "radius": 40, "side": 200, "channels": 2, "radios": 2, "mixed_power": True}
RUSHING = {"speed_mps": [10, 20]}


def street(nodes, spacing_m):
    return {
        "nodes": [
            {"id": str(n), "channels": [1], "position": [n * spacing_m, n % 3 * 5], "range": 45}
            for n in range(nodes)
        ]
    }


def on_both_channels(attributes=(), **settings):
    settings = {"algorithms": ["auto", "flooding"], "broadcasts": 6} | settings
    simulators = (
        {"stock_channel": stock, "attributes": dict(attributes)} for stock in (False, True)
    )
    return (run(**settings, simulator=simulator).results for simulator in simulators)


@pytest.mark.parametrize(
    "mobility", [pytest.param(None, marks=pytest.mark.slow), RUSHING], ids=["still", "moving"]
)
def test_under_disk_the_stock_channel_gives_the_same_figures(mobility):
    ours, stock = on_both_channels(network=WIDE, mobility=mobility)
    assert ours == stock
    assert ours[1].transmissions > 40


@pytest.mark.parametrize(
    "mobility", [pytest.param(None, marks=pytest.mark.slow), RUSHING], ids=["still", "moving"]
)
def test_under_log_distance_too_where_frames_are_sensed_far_beyond_reception(tmp_path, mobility):
    ours, stock = on_both_channels(
        network={"file": saved(tmp_path / "street.json", street(40, 20))},
        radio={"propagation": "log-distance"},
        baselines={"flooding_backoff_s": 0},
        mobility=mobility,
    )
    assert ours == stock
    assert ours[1].transmissions > 10


@pytest.mark.parametrize("seed", range(4))
def test_both_channels_agree_for_any_gains_powers_and_sensitivity(tmp_path, seed):
    rng, network = random.Random(seed), street(25, 6)
    for node in network["nodes"]:
        node["tx_power_dbm"] = rng.uniform(10, 22)
    attributes = {
        "ns3::WifiPhy::TxGain": rng.uniform(0, 6) * (-1) ** seed,
        "ns3::WifiPhy::RxGain": rng.uniform(-6, 6),
        "ns3::WifiPhy::RxSensitivity": rng.uniform(-86, -76),  # so that it decides who hears
    }
    ours, stock = on_both_channels(
        attributes,
        algorithms=["flooding"],
        network={"file": saved(tmp_path / "street.json", network)},
        radio={"propagation": "log-distance"},
        discovery={"probes": 1},
    )
    assert ours == stock
    assert ours[0].transmissions > 10


def test_a_node_that_leaps_is_heard_in_its_new_place(tmp_path):
    trace = '$node_(9) set X_ 5000\n$node_(9) set Y_ 0\n$ns_ at 2.5 "$node_(9) set X_ 10"\n'
    ours, stock = on_both_channels(
        network={"file": saved(tmp_path / "street.json", street(10, 30))},
        mobility={"file": saved(tmp_path / "leap.ns_movements", trace)},
    )
    assert ours == stock
    assert [ours[1].broadcasts[n].coverage for n in (0, -1)] == [pytest.approx(8 / 9), 1]


@pytest.mark.parametrize(
    ("propagation", "mobility"),
    [("links", None), ("nakagami", None), pytest.param("nakagami", {}, marks=pytest.mark.slow)],
)
def test_under_random_losses_the_figures_agree_within_their_errors(tmp_path, propagation, mobility):
    network = street(40, 30)
    if propagation == "links":
        network["links"] = [
            {"source": str(u), "target": str(v), "delivery": 0.75}
            for u in range(40)
            for v in range(max(0, u - 2), min(40, u + 3))
            if u != v
        ]
    [ours], [stock] = on_both_channels(
        algorithms=["flooding"],
        network={"file": saved(tmp_path / "street.json", network)},
        radio={"propagation": propagation},
        discovery={"probes": 1},
        mobility=mobility,
        broadcasts=300,
        interval_s=1 if mobility is None else 0.5,
    )
    (low, high), (stock_low, stock_high) = ours.coverage_interval, stock.coverage_interval
    assert 0 < low < stock_high
    assert stock_low < high < 1


@pytest.mark.parametrize(
    "example",
    [
        "failures",
        pytest.param("sleep", marks=pytest.mark.slow),
        pytest.param("measured-links", marks=pytest.mark.slow),
    ],
)
def test_trials_side_by_side_give_the_figures_of_one_by_one(example):
    file = ROOT / "configs" / f"{example}.toml"
    alone, together = (
        run(file, broadcasts=25, simulator={"jobs": jobs}).model_dump(exclude={"experiment"})
        for jobs in (1, 3)
    )
    assert alone == together


def test_trials_go_one_by_one_on_one_core_and_for_a_user_s_planner(monkeypatch):
    def at_once(cores, table=ALGORITHMS):
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(cores))
        experiment = Experiment.parse({"algorithms": list(table)[:3]}, "test", context=table)
        return trials_at_once(local_environment(experiment), table)

    assert [at_once(1), at_once(2), at_once(8, with_own({"mine": print}))] == [1, 3, 1]


def test_a_tiny_network_is_solved_without_compiling(tmp_path):
    done = mrmc("solve", ROOT / "configs/campus.json", "--source=gate", NUMBA_CACHE_DIR=tmp_path)
    assert "proved optimal" in done.stdout
    assert list(tmp_path.rglob("*.nbc")) == []
