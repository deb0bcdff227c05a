"""Rates in a simulation. ns-3 carries 24 Mb/s for 51 m, and 54 Mb/s for about 30."""

from collections import Counter

import pytest
from support.captures import fields_in, needs_tshark
from support.commands import mrmc, mrmc_json, saved
from support.shared import ROOT

from mrmc_controller import run
from mrmc_plugin import InputError

PROGRAM = ROOT / "tests" / "scenarios" / "programs" / "broadcasting.cc"


@pytest.fixture
def keys(tmp_path):
    """A row with gaps of 27, 49 and 27 m, so that only the middle hop must be slow."""
    places_m = 0, 27, 76, 103
    nodes = [{"id": str(i), "channels": [1], "position": [x, 0]} for i, x in enumerate(places_m)]
    return {
        "network": {"file": str(saved(tmp_path / "row.json", {"nodes": nodes}))},
        "radio": {"propagation": "log-distance"},
        "plan": {"rates_mbps": [6, 24, 54]},
        "broadcasts": 10,
        "algorithms": ["auto"],
    }


def sending_mbps(result):
    return {radio.node: radio.rate_mbps for radio in result.by_radio if radio.transmissions}


def test_each_relay_gets_its_own_rate_and_the_baseline_its_best_single_one(keys):
    done = run(**keys | {"algorithms": ["auto", "mcsp"]})
    auto, mcsp = done.results
    assert sending_mbps(auto) == {"0": 54, "1": 24, "2": 54}
    assert (auto.coverage, mcsp.coverage, mcsp.rate_mbps) == (1, 1, 24)
    assert set(sending_mbps(mcsp).values()) == {24}
    assert [one.rate_mbps for one in mcsp.by_rate] == [6, 24]  # 54 would cut the row in two

    fast_us, slow_us, slowest_us = 104, 204, 756
    gain = auto.rate_gain
    # Ten broadcasts cannot repay a survey at every rate.
    assert (gain.best_single_mbps, gain.verdict) == (24, "spends more")
    assert gain.saving_by_single_rate == pytest.approx(1 - slow_us / slowest_us)
    assert gain.saving == pytest.approx(1 - (2 * fast_us + slow_us) / (3 * slow_us))
    assert gain.good_links_bound_j == pytest.approx(auto.tx_energy_j)
    assert auto.plan.optimal
    pair = done.comparison
    assert (pair.baseline_rate_mbps, pair.saving_by_rates) == (24, gain.saving)
    assert 0 < pair.saving_by_relays < 0.02  # as many frames, but mcsp's have a history
    # Only the plan pays for a survey at every rate.
    assert auto.control_cost.once_j > 5 * mcsp.control_cost.once_j


def test_one_choice_serves_several_sources(keys):
    [auto] = run(**keys, sources=["0", "3"]).results
    assert sending_mbps(auto) == {"0": 54, "1": 24, "2": 24, "3": 54}
    assert auto.coverage == 1


def test_rates_are_chosen_anew_when_a_failure_cuts_a_node_off(keys, tmp_path):
    nodes = [{"id": str(i), "channels": [1], "position": [25 * i, 0]} for i in range(3)]
    keys["network"] = {"file": str(saved(tmp_path / "three.json", {"nodes": nodes}))}
    keys["plan"] = {"rates_mbps": [6, 54]}
    [auto] = run(**keys, events=[{"at_s": 2.2, "node": "1", "action": "fail"}]).results
    coverages = [one.coverage for one in auto.broadcasts]
    assert coverages[:3] == [1] * 3
    assert coverages[-5:] == [0.5] * 5
    assert sending_mbps(auto)["0"] == 6
    assert auto.control.reports > 0


@needs_tshark
def test_a_capture_shows_each_frame_at_its_radios_rate(keys, tmp_path):
    flags = "--set", "plan.rates_mbps=[6,24,54]", "--propagation", "log-distance"
    flags += "--algorithms", "auto", "--broadcasts", 5, "--pcap", tmp_path
    [auto] = mrmc_json("run", keys["network"]["file"], *flags)["results"]
    fields = "mrmc.type", "mrmc.sender", "radiotap.datarate"
    frames = fields_in(tmp_path / "auto.pcap", *fields)
    on_air = Counter((sender, float(rate)) for kind, sender, rate in frames if kind == "0")
    radios = (radio for radio in auto["by_radio"] if radio["transmissions"])
    assert on_air == {(radio["node"], radio["rate_mbps"]): 5 for radio in radios}
    assert {rate for _, rate in on_air} == {24, 54}


@needs_tshark
@pytest.mark.parametrize(
    ("scenario", "others"),
    [
        (PROGRAM, "udp.dstport == 9000"),
        (ROOT / "ns3_scripts" / "mesh.cc", "wlan.fc.type_subtype == 8"),
    ],
    ids=["ad hoc", "mesh"],
)
def test_a_programs_own_broadcasts_keep_their_rate(tmp_path, scenario, others):
    flags = "--set", "plan.rates_mbps=[24]", "--algorithms", "auto", "--broadcasts", 5
    [auto] = mrmc_json("run", "--scenario", scenario, *flags, "--pcap", tmp_path)["results"]
    assert auto["coverage"] == 1
    capture = tmp_path / "auto.pcap"
    assert set(fields_in(capture, "radiotap.datarate", dissector=None)) == {("24",)}
    theirs = f"wlan.da == ff:ff:ff:ff:ff:ff && {others} && radiotap.datarate"
    assert set(fields_in(capture, "radiotap.datarate", dissector=None, only=theirs)) == {("6",)}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"plan": {"rates_mbps": [6, 11]}}, "cannot use 11 Mb/s. They have 6, 9, 12,"),
        ({"radio": {"propagation": "disk"}}, "the fastest would always win"),
    ],
)
def test_rates_that_a_built_network_cannot_tell_apart_or_lacks_are_refused(keys, changes, message):
    with pytest.raises(InputError, match=message):
        run(**keys | changes)


@pytest.mark.parametrize(
    ("faster", "coverage"),
    [
        ({"radio": {"propagation": "links"}}, 1),
        ({"radio": {"propagation": "links", "rate_mbps": 24}}, 2 / 3),
        ({"radio": {"propagation": "links"}, "plan": {"rates_mbps": [54]}}, 1 / 3),
    ],
)
def test_listed_links_reach_only_as_far_as_they_do_at_the_runs_rate(tmp_path, faster, coverage):
    nodes = [{"id": name, "channels": [1]} for name in "sabc"]
    known = {"a": {"rate_mbps": 54}, "b": {"signal_dbm": -70}, "c": {"rate_mbps": 6}}
    links = [{"source": "s", "target": node, **facts} for node, facts in known.items()]
    file = saved(tmp_path / "star.json", {"nodes": nodes, "links": links})
    done = run(network={"file": str(file)}, source="s", algorithms=["auto"], broadcasts=3, **faster)
    assert done.results[0].coverage == pytest.approx(coverage)


def test_a_run_at_one_rate_tells_of_a_faster_one_only_where_it_would_do(keys, tmp_path):
    del keys["plan"]
    assert run(**keys).results[0].faster_rate is None
    nodes = [{"id": str(i), "channels": [1], "position": [10 * i, 0]} for i in range(3)]
    near = saved(tmp_path / "near.json", {"nodes": nodes})
    done = mrmc("run", near, "--propagation", "log-distance", "--algorithms", "auto")
    assert "faster rate" in done.stdout
    assert "a plan at 24 Mb/s reaches the same nodes for about 73% less" in done.stdout
    keys |= {"network": {"file": str(near)}}
    [slow], [fast] = run(**keys).results, run(**keys, plan={"rates_mbps": [24]}).results
    assert (fast.coverage, round(1 - fast.tx_energy_j / slow.tx_energy_j, 2)) == (1, 0.73)
    assert "faster rate" not in mrmc("run", near, "--range", 40, "--algorithms", "auto").stdout
