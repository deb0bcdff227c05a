"""Users' own C++ programs, taken over."""

import json
import logging
from pathlib import Path

import pytest
from support.commands import mrmc, mrmc_json, saved
from support.networks import in_a_row
from support.shared import ROOT

from mrmc_controller import Session, run
from mrmc_plugin import InputError, RunError, solve, to_networkx
from mrmc_plugin.ns3.toolchain import find_ns3

PROGRAM = Path(__file__).with_name("programs") / "configurable.cc"
SCRIPTS = ROOT / "ns3_scripts"
SHORT_FRAME_SHARE = 92 / 756  # the shortest frame's airtime, over a data frame's

needs_debian_ns3 = pytest.mark.skipif(
    not Path("/usr/include/ns3").is_dir(), reason="Debian's libns3-dev is not installed"
)


def program(*arguments, **keys):
    return {"file": PROGRAM, "arguments": [f"--{argument}" for argument in arguments], **keys}


def planned(scenario, **keys):
    return run(scenario=scenario, **{"algorithms": ["auto"], "broadcasts": 10, **keys})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "radios"), [("adhoc-grid.cc", 25), ("manet.cc", 20), ("mesh.cc", 32)]
)
def test_the_examples_run_and_count_only_our_frames(name, radios, tmp_path):
    assert "mrmc" not in (SCRIPTS / name).read_text().lower()
    brief = saved(tmp_path / "brief.toml", 'broadcasts = 15\nalgorithms = ["auto", "flooding"]')
    document = mrmc_json("run", brief, "--scenario", SCRIPTS / name)
    results = {result["algorithm"]: result for result in document["results"]}
    frame_j = results["flooding"]["tx_energy_j"] / results["flooding"]["transmissions"]
    for result in results.values():
        assert result["coverage"] > 0.9
        beyond_frames_j = result["tx_energy_j"] - result["transmissions"] * frame_j
        short_frames = result["confirmations"] + result["requests"] + result["announcements"]
        assert -1e-9 < beyond_frames_j < short_frames * frame_j / 2 + 1e-9
        assert result["tx_energy_j"] == pytest.approx(
            sum(r["tx_energy_j"] for r in result["by_radio"])
        )
    assert results["flooding"]["transmissions"] <= document["radios"] == radios


def test_background_traffic_adds_nothing_to_the_energy():
    [quiet], [busy] = (planned(program(f"mode={mode}")).results for mode in ("plain", "chatter"))
    assert busy.other_traffic_energy_j > quiet.other_traffic_energy_j == 0
    in_frames = busy.transmissions + (busy.requests + busy.announcements) * SHORT_FRAME_SHARE
    # A request is a few bytes longer than the shortest frame.
    assert busy.tx_energy_j / in_frames == pytest.approx(quiet.tx_energy_j / 4, rel=1e-3)
    assert busy.rx_energy_j / in_frames <= quiet.rx_energy_j / 4 * 1.1


def test_a_program_and_a_file_of_the_same_network_agree(tmp_path):
    file = saved(tmp_path / "row.json", in_a_row(*[[36, 40]] * 5))
    with (
        Session(scenario=program("channels=36,40")) as written_in_cpp,
        Session(network={"file": file}, radio={"propagation": "log-distance"}) as from_file,
    ):
        networks = written_in_cpp.discover(), from_file.discover()
    one, other = (list(to_networkx(network).edges(keys=True, data=True)) for network in networks)
    assert one == other
    assert len(one) == 16
    assert solve(networks[0], "0").cost == pytest.approx(solve(networks[1], "0").cost)


@pytest.mark.parametrize("spectrum", [0, 1])
@pytest.mark.parametrize(
    ("standard", "channel"), [("a", 36), ("b", 1), ("g", 6), ("n", 38), ("ax", 42)]
)
def test_each_standard_on_each_phy(standard, channel, spectrum):
    if (standard, spectrum) == ("b", 1):
        pytest.skip("ns-3.44 itself aborts while building this one")
    scenario = program(f"standard={standard}", f"channels={channel}", f"spectrum={spectrum}")
    [result] = planned(scenario).results
    assert (result.coverage, result.transmissions) == (1, 4)
    assert {radio.channel for radio in result.by_radio} == {channel}


@pytest.mark.parametrize(
    ("arguments", "note"),
    [
        (["mode=mixed"], "Left out: radios of access points and stations (1)"),
        (["mode=mixed"], "Left out: nodes with no ad hoc or mesh radio (2)"),
        (["channels=36,36"], "Left out: radios on a medium that their node already has (5)"),
        (["channels=36,36", "mode=apart"], "Channel 36 is on several media. One is labelled 1036"),
        (["standard=g", "channels=1,3"], "Channels 1 and 3 overlap in frequency"),
    ],
)
def test_what_does_not_fit_the_model_is_said(caplog, arguments, note):
    with caplog.at_level(logging.WARNING):
        result = planned(program(*arguments))
    assert note in caplog.text
    assert (result.nodes, result.results[0].coverage) == (5, 1)


def test_channels_that_do_not_overlap_draw_no_warning(caplog):
    assert planned(program("standard=g", "channels=1,6,11")).radios == 15
    assert "overlap" not in caplog.text


@pytest.mark.parametrize("mode", ["plain", pytest.param("twice", marks=pytest.mark.slow)])
def test_its_printing_is_kept_apart_and_its_last_code_runs(tmp_path, mode):
    arguments = "--stop=4.4", f"--mode={mode}", f"--report={tmp_path / 'report'}"
    done = mrmc("run", "--scenario", PROGRAM, "--json", "--out", tmp_path, "--", *arguments)
    assert json.loads(done.stdout)["experiment"]["broadcasts"] == 2
    assert "The scenario stops at 4.4 s, so 2 broadcasts" in done.stderr
    assert (
        ("warning" in done.stderr)
        == ("calls Simulator::Run again" in done.stderr)
        == (mode == "twice")
    )
    assert (tmp_path / "scenario.log").read_text() == "setting up\nafter the run\n"
    # A program that is ended at its second Run never destroys, and so never flushes, its stream.
    assert (tmp_path / "report").read_text() == {"plain": "written at exit", "twice": ""}[mode]


def test_a_program_that_computes_in_silence_is_left_to_finish():
    done = planned(program("mode=slow"), simulator={"stall_limit_s": 0.7}, discovery={"probes": 1})
    assert done.scenario_output.count("computed") == 2


def test_its_stop_can_be_ignored():
    [result] = planned(program("stop=0.01", ignore_stop=True)).results
    assert len(result.broadcasts) == 10


@pytest.mark.parametrize(
    ("argument", "error", "message"),
    [
        ("mode=abort", RunError, "(?s)configurable.cc was killed by SIGABRT.*the disk is on fire"),
        ("mode=return", InputError, "returned 3 without calling Simulator::Run"),
        ("mode=hang", RunError, "has not called Simulator::Run"),
        ("nonsense", RunError, "(?s)exited with status 1 before calling Simulator::Run.*nonsense"),
        ("stop=0.01", InputError, "the scenario stops at 0.01 s, too early"),
        ("mode=wired", InputError, "no ad hoc or mesh Wi-Fi radio"),
        ("mode=stations", InputError, "no ad hoc or mesh Wi-Fi radio. Left out: radios of access"),
    ],
)
def test_a_scenario_that_cannot_be_used_is_explained(argument, error, message):
    with pytest.raises(error, match=message):
        planned(program(argument), simulator={"stall_limit_s": 1.5})


@pytest.mark.parametrize("named", ["scratch", "scratch/main.cc"])
def test_a_folder_of_files_is_one_program(named):
    done = planned(PROGRAM.parent / named)
    assert (done.nodes, done.results[0].coverage) == (3, 1)


def test_a_folder_of_several_programs_is_refused():
    with pytest.raises(InputError, match=r"one \.cc file of a folder must have a main function"):
        planned(SCRIPTS)


def test_a_compile_error_names_its_line_and_a_changed_header_is_noticed(tmp_path):
    source = saved(tmp_path / "mine.cc", '#include "mine.h"\nint main() { return STATUS; }\n')
    saved(tmp_path / "mine.h", "constexpr int STATUS = 7;")
    assert "returned 7" in mrmc("run", "--scenario", source).stderr
    saved(tmp_path / "mine.h", "")
    done = mrmc("run", "--scenario", source)
    assert done.returncode == 2
    assert "could not compile mine.cc" in done.stderr
    assert "mine.cc:2:" in done.stderr
    assert "another release of ns-3" in done.stderr  # as a name is missing


@needs_debian_ns3
def test_the_demo_runs_on_debian_s_ns3(tmp_path):
    demo = mrmc_json("run", saved(tmp_path / "brief.toml", "broadcasts = 5"), "--ns3", "/usr")
    assert demo["platform"] == find_ns3(Path("/usr")).version.replace("3", "ns-3", 1) != "ns-3.44"
    assert (demo["results"][0]["complete"], demo["results"][0]["transmissions"]) == (1, 10)


@pytest.mark.slow
@needs_debian_ns3
def test_a_mesh_runs_on_debian_s_ns3():
    assert planned(SCRIPTS / "mesh.cc", simulator={"ns3": "/usr"}).results[0].coverage > 0.9


def test_a_built_source_tree_is_recognised(tmp_path):
    wheel, libraries = find_ns3(), tmp_path / "build" / "lib"
    libraries.mkdir(parents=True)
    (tmp_path / "build" / "include").symlink_to(wheel.include_dir)
    for library in wheel.all_libraries:
        name = library.name.replace("3.44", "3-dev").replace(".so", "-debug.so")
        (libraries / name).symlink_to(library)
    found = find_ns3(tmp_path)
    assert (found.version, len(found.all_libraries)) == ("3-dev", len(wheel.all_libraries))
    with pytest.raises(InputError, match="there is no built ns-3 here"):
        find_ns3(libraries)


def test_one_profile_of_a_tree_is_used_with_its_own_flags_and_its_contrib_modules(tmp_path):
    wheel, libraries = find_ns3(), tmp_path / "build" / "lib"
    libraries.mkdir(parents=True)
    (tmp_path / "build" / "include").symlink_to(wheel.include_dir)
    modules = "core", "network", "mobility", "propagation", "energy", "wifi", "my-test-bed"
    for profile in ("", "-debug"):
        for module in modules:
            (libraries / f"libns3.47-{module}{profile}.so").touch()
    saved(tmp_path / ".lock-ns3_linux_build", "BUILD_PROFILE = 'release'\n")
    assert find_ns3(tmp_path).own_standard == "c++23"
    command = "c++ -DHAVE_EIGEN3 -Dwifi_EXPORTS -isystem /eigen -O3 -std=c++26 -c x.cc"
    (tmp_path / "cmake-cache").mkdir()
    saved(
        tmp_path / "cmake-cache" / "compile_commands.json",
        [{"file": "src/wifi/x.cc", "command": command}],
    )
    found = find_ns3(tmp_path)
    assert {path.name for path in found.all_libraries} == {f"libns3.47-{one}.so" for one in modules}
    assert (found.flags[2:], found.own_standard) == (["-DHAVE_EIGEN3", "-isystem/eigen"], "c++26")
