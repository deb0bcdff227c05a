"""The whole loop, on the real ns-3."""

from statistics import fmean

import pytest
from support.commands import environment_of, saved, simulate, survey_of
from support.networks import in_a_row
from support.shared import PAPER_SIZES, benchmarks

from mrmc_controller.measuring.observer.monitor import LinkMonitor
from mrmc_plugin import Network, RunError
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.model.generator import RandomNetwork
from mrmc_plugin.protocol import messages
from mrmc_plugin.protocol.programs import Carry

# 802.11a at 6 Mb/s: a 20 us preamble, then 184 symbols of 4 us for 512 + 36 bytes.
AIRTIME_S = 756e-6


def test_the_probes_find_exactly_the_links_of_the_disks():
    description = RandomNetwork(nodes=40, mixed_power=True).draw(seed=3)
    found, expected = survey_of(description), Network.from_description(description)
    assert found.network.nodes == expected.nodes
    assert found.network.links.start.tolist() == expected.links.start.tolist()
    assert found.network.links.hearer.tolist() == expected.links.hearer.tolist()
    assert set(found.network.links.delivery) == {1}
    for node, report in zip(description.nodes, found.nodes, strict=True):
        assert report.position_m == node.position_3d
        assert [radio.channel for radio in report.radios] == node.channels
        assert {radio.tx_power_dbm for radio in report.radios} == {node.tx_power_dbm}


def test_log_distance_decodes_to_51_metres_and_senses_beyond():
    row = NetworkDescription.model_validate(in_a_row(*[[1]] * 6, spacing=50))
    [radio] = survey_of(row, probes=2, radio={"propagation": "log-distance"}).nodes[0].radios
    assert {sender: one.short + one.full for sender, one in radio.heard.items()} == {"1": 2}
    assert sorted(radio.sensed) == ["2", "3", "4"]


@pytest.mark.parametrize("row", benchmarks(*PAPER_SIZES, quick_share=0.2))
def test_every_broadcast_reaches_all_with_just_the_planned_frames(row):
    result = simulate(algorithms=["auto"], network={"file": row["path"]})["auto"]
    assert result.coverage == result.complete == result.predicted_coverage == 1
    planned = {(node, c): 1 for node, channels in result.plan.forward.items() for c in channels}
    counted = {(r.node, r.channel): r.transmissions for r in result.by_radio if r.transmissions}
    assert counted == planned
    assert result.tx_energy_j == pytest.approx(result.plan.cost_j)
    if row["proven"] == "yes" and "mixed" not in row["file"]:
        assert result.transmissions == float(row["best_known"])


def test_slots_keep_the_broadcast_whole_under_log_distance():
    network = {"nodes": 100, "radius": 50, "side": 220, "channels": 2}
    radio = {"propagation": "log-distance"}
    result = simulate(algorithms=["greedy2"], broadcasts=20, network=network, radio=radio)[
        "greedy2"
    ]
    assert result.complete == 1
    assert result.transmissions == result.plan.transmissions


def test_the_figures_of_a_line_with_one_node_out_of_reach(tmp_path):
    network = {"file": saved(tmp_path / "line.json", in_a_row([1], [1, 2], [2], [3]))}
    results = simulate(algorithms=["auto", "mcsp", "flooding"], broadcasts=5, network=network)
    assert [result.transmissions for result in results.values()] == [2, 2, 4]
    for result in results.values():
        assert (result.coverage, result.complete) == (pytest.approx(2 / 3), 0)
    planned = results["auto"]
    assert planned.tx_energy_j == pytest.approx(2 * AIRTIME_S * (3 * 0.273 + 0.4), rel=1e-5)
    assert planned.predicted_coverage == pytest.approx(2 / 3)
    assert 2 * AIRTIME_S < planned.latency_s < 3 * AIRTIME_S
    assert [radio.receptions for radio in planned.by_radio] == [0, 1, 0, 1, 0]


def test_the_plan_minimises_joules_and_not_frames(tmp_path):
    data = in_a_row(*[[1]] * 5)
    data["nodes"][1] |= {"range": 100, "tx_power_dbm": 30}  # reaches all, at 10.8 W
    data["nodes"][0]["range"] = 70
    network = {"file": saved(tmp_path / "loud.json", data)}
    plan = simulate(algorithms=["auto"], broadcasts=1, network=network)["auto"].plan
    assert plan.forward == {"0": [1], "2": [1], "3": [1]}


def test_late_frames_are_not_counted_as_lost(tmp_path):
    network = {"file": saved(tmp_path / "line.json", in_a_row(*[[1]] * 8))}
    slow = {"mcsp_backoff_s": 5}
    result = simulate(algorithms=["mcsp"], broadcasts=3, network=network, baselines=slow)["mcsp"]
    assert result.complete == 1
    assert result.latency_s > 5


@pytest.mark.slow
def test_self_pruning_in_ns3_is_as_cheap_as_published():
    results = [
        simulate(algorithms=["mcsp"], broadcasts=10, seed=seed, network={"nodes": 60})["mcsp"]
        for seed in range(10)
    ]
    assert fmean(result.transmissions for result in results) <= 1.15 * 16.8
    assert fmean(result.coverage for result in results) > 0.995


def test_the_simulator_refuses_what_it_cannot_do():
    pair = NetworkDescription.model_validate(in_a_row([1], [1]))
    with environment_of(pair).open_agents() as agents:
        with pytest.raises(RunError, match="has datagrams of its own to carry"):
            agents.ask_all(Carry(ports=[9]), messages.Done)
        assert len(LinkMonitor().take(agents, probes=1).nodes) == 2
