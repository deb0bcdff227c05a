"""Wireshark's count of our frames, against ours."""

from collections import Counter

import pytest
from support.captures import fields_in, needs_tshark
from support.commands import mrmc, mrmc_json, saved
from support.shared import ROOT

DATA, REQUEST = "00", "04"
FADING = '[network]\nnodes = 10\n[radio]\npropagation = "nakagami"'

worlds = pytest.mark.parametrize(
    "scenario", [[], ["--scenario", ROOT / "ns3_scripts" / "mesh.cc"]], ids=["drawn", "mesh"]
)


def captured_run(folder, scenario, *flags):
    text = 'broadcasts = 10\nalgorithms = ["auto", "flooding"]\ntraffic.declare_due = false\n'
    text += "" if scenario else FADING
    file = saved(folder / "run.toml", text)
    return mrmc_json("run", file, *scenario, "--pcap", folder, *flags)


@needs_tshark
@worlds
def test_a_capture_starts_each_frame_with_its_kind_as_released(tmp_path, scenario):
    for result in captured_run(tmp_path, scenario)["results"]:
        frames = fields_in(tmp_path / f"{result['algorithm']}.pcap", "data.data", dissector=None)
        counted = Counter(payload[:2] for [payload] in frames)
        assert counted[DATA] == round(10 * result["transmissions"]) > 0
        assert counted[REQUEST] == round(10 * result["requests"])


@needs_tshark
@worlds
def test_the_dissector_names_every_frame_of_a_capture_of_the_air(tmp_path, scenario):
    auto, flooding = captured_run(tmp_path, scenario, "--pcap-format", "air")["results"]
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
        assert counted.keys() <= {"data", "request", "full probe", "short probe"}
        assert counted["data"] == round(10 * result["transmissions"]) > 0
        assert counted["request"] == round(10 * result["requests"])
        assert told == round(10 * result["announcements"])
        broadcasts = {
            (source, int(number)) for kind, source, number in frames if "probe" not in kind
        }
        assert len(broadcasts) == 10
        assert {source for source, _ in broadcasts} == {"0"}


def test_a_capture_that_cannot_be_written_is_refused(tmp_path):
    (tmp_path / "auto.pcap").mkdir()
    done = mrmc("run", "--pcap", tmp_path)
    assert done.returncode == 2
    assert "auto.pcap: cannot write a capture there" in done.stderr
