"""Wireshark's count of our frames, against ours."""

from collections import Counter

import pytest
from support.captures import fields_in, needs_tshark
from support.commands import mrmc, mrmc_json, saved
from support.shared import ROOT

DATA, CONFIRMATION = "00", "03"
FADING = '[network]\nnodes = 10\n[radio]\npropagation = "nakagami"'

worlds = pytest.mark.parametrize(
    "scenario", [[], ["--scenario", ROOT / "ns3_scripts" / "mesh.cc"]], ids=["drawn", "mesh"]
)


def captured_run(folder, scenario, *flags):
    text = 'broadcasts = 10\nalgorithms = ["auto", "flooding"]\n' + ("" if scenario else FADING)
    file = saved(folder / "run.toml", text)
    return mrmc_json("run", file, *scenario, "--pcap", folder, *flags)


@needs_tshark
@worlds
def test_a_capture_starts_each_frame_with_its_kind_as_released(tmp_path, scenario):
    for result in captured_run(tmp_path, scenario)["results"]:
        frames = fields_in(tmp_path / f"{result['algorithm']}.pcap", "data.data", dissector=None)
        counted = Counter(payload[:2] for [payload] in frames)
        assert counted[DATA] == round(10 * result["transmissions"]) > 0
        assert counted[CONFIRMATION] == round(10 * result["confirmations"])


@needs_tshark
@worlds
def test_the_dissector_names_every_frame_of_a_capture_of_the_air(tmp_path, scenario):
    auto, flooding = captured_run(tmp_path, scenario, "--pcap-format", "air")["results"]
    assert auto["confirmations"] > flooding["confirmations"] == 0
    for result in (auto, flooding):
        frames = fields_in(
            tmp_path / f"{result['algorithm']}.pcap",
            *("mrmc.kind", "mrmc.source", "mrmc.sequence"),
            dissector=tmp_path / "mrmc.lua",
        )
        counted = Counter(kind for kind, _, _ in frames)
        assert counted.keys() <= {"data", "confirmation", "full probe", "short probe"}
        assert counted["data"] == round(10 * result["transmissions"]) > 0
        assert counted["confirmation"] == round(10 * result["confirmations"])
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
