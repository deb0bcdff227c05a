"""Whatever goes wrong ends soon, with one message and no process left."""

import json
import signal
import subprocess
import sys

import psutil
import pytest
from support.commands import eventually, finish, mrmc, saved, start

from mrmc_plugin.ns3.build import build_plugin
from mrmc_plugin.ns3.toolchain import find_ns3

SMALL = 'algorithms = ["mcsp", "flooding"]\nbroadcasts = 5\n[network]\nnodes = 15\n'
ENDLESS = 'algorithms = ["flooding"]\nbroadcasts = 1000000\n[simulator]\nstall_limit_s = 3\n'
SIDE_BY_SIDE = ENDLESS.replace('"flooding"', '"flooding", "auto"') + "jobs = 2\n"
SOON_S = 15


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def assert_one_error(done, text):
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.count("error:") == 1
    assert text in done.stderr


@pytest.fixture
def running(tmp_path):
    """A controller in mid-run, and its simulator."""
    build_plugin(find_ns3())
    controller = start("run", saved(tmp_path / "endless.toml", ENDLESS))
    try:
        [simulator] = eventually(psutil.Process(controller.pid).children)
        eventually(lambda: simulator.cpu_times().user > 0.8)
        yield controller, simulator
        assert eventually(lambda: is_gone(simulator), SOON_S)
    finally:
        controller.kill()


def test_a_killed_simulator(running):
    controller, simulator = running
    simulator.kill()
    assert_one_error(finish(controller, SOON_S), "the simulator was killed by SIGKILL")


def test_a_stalled_simulator(running):
    controller, simulator = running
    simulator.suspend()
    assert_one_error(finish(controller, SOON_S), "the simulator has stalled")


@pytest.mark.parametrize("cause", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run(running, cause):
    controller, _ = running
    controller.send_signal(cause)
    assert_one_error(finish(controller, SOON_S), f"interrupted by {cause.name}")


def test_the_simulator_does_not_outlive_a_killed_controller(running):
    controller, simulator = running
    controller.kill()
    assert eventually(lambda: is_gone(simulator), SOON_S)


@pytest.mark.parametrize(
    ("victim", "cause", "message"),
    [
        ("controller", signal.SIGINT, "interrupted by SIGINT"),
        ("controller", signal.SIGKILL, None),
        ("worker", signal.SIGKILL, "has died. If memory ran out"),
        ("simulator", signal.SIGKILL, "the simulator was killed by SIGKILL"),
    ],
)
def test_trials_side_by_side_all_end_with_any_one(tmp_path, victim, cause, message):
    build_plugin(find_ns3())
    controller = start("run", saved(tmp_path / "endless.toml", SIDE_BY_SIDE))
    try:
        parent = psutil.Process(controller.pid)
        eventually(lambda: len(parent.children(recursive=True)) == 4)
        everyone, worker = parent.children(recursive=True), parent.children()[-1]
        eventually(lambda: worker.children()[0].cpu_times().user > 0.8)
        victims = {"controller": parent, "worker": worker, "simulator": worker.children()[0]}
        victims[victim].send_signal(cause)
        done = finish(controller, SOON_S)
        if message:
            assert_one_error(done, message)
        assert eventually(lambda: all(map(is_gone, everyone)), SOON_S)
    finally:
        controller.kill()


def test_an_interrupted_build_leaves_no_compiler_and_no_library(tmp_path):
    controller = start("run", MRMC_CACHE_DIR=tmp_path)
    eventually(lambda: len(psutil.Process(controller.pid).children(recursive=True)) > 3)
    compilers = psutil.Process(controller.pid).children(recursive=True)
    controller.send_signal(signal.SIGINT)
    assert_one_error(finish(controller, SOON_S), "interrupted by SIGINT")
    assert eventually(lambda: all(map(is_gone, compilers)), 2)
    assert [file for file in tmp_path.glob("*.*") if file.suffix != ".lock"] == []


def test_a_missing_compiler(tmp_path):
    bare = {"MRMC_CACHE_DIR": tmp_path, "PATH": tmp_path, "CXX": ""}
    assert_one_error(mrmc("run", **bare), "no C++ compiler was found. Install g++")
    doctor = mrmc("doctor", "--json", **bare)
    assert doctor.returncode == 1
    assert [c["name"] for c in json.loads(doctor.stdout)["checks"] if not c["ok"]] == ["compiler"]


def test_a_compiler_that_fails(tmp_path):
    done = mrmc("run", MRMC_CACHE_DIR=tmp_path, CXX="g++ -fno-such-option")
    assert done.returncode == 1
    assert "could not compile" in done.stderr
    assert "-fno-such-option" in done.stderr


def test_a_missing_ns3():
    hidden = "import sys; sys.modules['ns3'] = None"
    program = f"{hidden}; from mrmc_controller.cli.main import main; main()"
    command = [sys.executable, "-c", program, "run"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert_one_error(done, "ns-3 is not installed")


@pytest.mark.slow
def test_two_first_runs_at_once_share_one_build_and_agree(tmp_path):
    experiment, cache = saved(tmp_path / "small.toml", SMALL), tmp_path / "cache"
    runs = [start("run", experiment, "--json", MRMC_CACHE_DIR=cache) for _ in range(2)]
    first, second = map(finish, runs)
    assert first.returncode == second.returncode == 0
    assert first.stdout == second.stdout
    assert len(list(cache.glob("*.so"))) == 1
