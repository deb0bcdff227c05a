"""Wireshark's count of our frames and of their airtime, against ours."""

from collections import Counter, defaultdict
from pathlib import Path

import pytest
from support.captures import fields_in, needs_tshark
from support.commands import mrmc, mrmc_json, saved
from support.energy import TRANSMIT_W
from support.shared import ROOT

PROGRAM = Path(__file__).with_name("programs") / "configurable.cc"
GOOD = "1"  # as a checksum's status
FADING = '[network]\nnodes = 10\n[radio]\npropagation = "nakagami"'

worlds = pytest.mark.parametrize(
    "scenario",
    [[], pytest.param(["--scenario", ROOT / "ns3_scripts" / "mesh.cc"], marks=pytest.mark.slow)],
    ids=["drawn", "mesh"],
)


def captured_run(folder, scenario):
    text = 'broadcasts = 10\nalgorithms = ["auto", "flooding"]\ntraffic.declare_due = false\n'
    text += "" if scenario else FADING
    file = saved(folder / "run.toml", text)
    return mrmc_json("run", file, *scenario, "--pcap", folder)


@needs_tshark
@worlds
def test_the_dissector_names_every_frame_of_a_capture(tmp_path, scenario):
    auto, flooding = captured_run(tmp_path, scenario)["results"]
    assert flooding["requests"] == 0
    assert auto["requests"] or auto["announcements"]
    for result in (auto, flooding):
        frames = fields_in(
            tmp_path / f"{result['algorithm']}.pcap",
            *("mrmc.kind", "mrmc.source", "mrmc.sequence"),
            dissector=tmp_path / "mrmc.lua",
        )
        counted = Counter(kind for kind, _, _ in frames)
        told = counted.pop("announcement", 0) + counted.pop("pause notice", 0)
        assert counted.keys() <= {"data", "request", "control"}
        assert counted["data"] == round(10 * result["transmissions"]) > 0
        assert counted["request"] == round(10 * result["requests"])
        assert counted["control"] == round(10 * result["control_frames"])
        assert told == round(10 * result["announcements"])
        broadcasts = {(source, int(number)) for kind, source, number in frames if kind != "control"}
        assert len(broadcasts) == 10
        assert {source for source, _ in broadcasts} == {"0"}


@needs_tshark
def test_the_dissector_follows_control_from_a_survey_to_its_plan(tmp_path):
    mrmc_json("run", "--algorithms", "auto", "--broadcasts", 2, "--pcap", tmp_path)
    fields = "mrmc.message", "mrmc.sender", "mrmc.parent", "mrmc.to", "mrmc.origin"
    by_kind = defaultdict(list)
    for kind, *values in fields_in(tmp_path / "auto.pcap", *fields):
        by_kind[kind].append(values)
    assert {"hello", "parcel", "receipt", "order part"} <= by_kind.keys()
    nodes = {sender for sender, *_ in by_kind["hello"]}
    parents = {(sender, parent) for sender, parent, *_ in by_kind["hello"] if parent}
    reported = {node for *_, origins in by_kind["parcel"] for node in origins.split(",")}
    assert reported == {sender for sender, _ in parents} == nodes - {"0"}
    assert parents & {(sender, to) for sender, _, to, _ in by_kind["parcel"]}


@needs_tshark
@pytest.mark.parametrize(
    ("standard", "channel", "rate_mbps", "short_preamble", "signal_extension_us"),
    [
        ("a", 36, 54, False, 0),
        pytest.param("b", 1, 1, False, 0, marks=pytest.mark.slow),
        ("b", 1, 11, True, 0),
        ("g", 6, 6, False, 6),
    ],
)
def test_wiresharks_airtime_is_the_one_that_is_booked(
    tmp_path, standard, channel, rate_mbps, short_preamble, signal_extension_us
):
    flags = "--algorithms", "auto", "--broadcasts", 2, "--set", f"plan.rates_mbps=[{rate_mbps}]"
    flags += "--set", "traffic.declare_due=false", "--pcap", tmp_path, "--scenario", PROGRAM
    arguments = f"--standard={standard}", f"--channels={channel}"
    arguments += ("--mode=short-preamble",) * short_preamble
    [auto] = mrmc_json("run", *flags, "--", *arguments)["results"]
    fields = "mrmc.kind", "wlan_radio.duration", "wlan_radio.preamble", "wlan.fcs.status"
    frames = fields_in(tmp_path / "auto.pcap", *fields)
    airtime_s = sum(int(duration) + signal_extension_us for _, duration, *_ in frames) / 1e6
    booked_j = auto["tx_energy_j"] + auto["control_energy_j"]
    assert airtime_s * TRANSMIT_W == pytest.approx(2 * booked_j, rel=1e-5)
    assert {preamble == "96" for _, _, preamble, _ in frames} == {short_preamble}
    assert {checksum for *_, checksum in frames} == {GOOD}


def test_a_capture_that_cannot_be_written_is_refused(tmp_path):
    (tmp_path / "auto.pcap").mkdir()
    done = mrmc("run", "--pcap", tmp_path)
    assert done.returncode == 2
    assert "auto.pcap: cannot write a capture there" in done.stderr
