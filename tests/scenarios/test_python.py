"""Scenarios and experiments written in Python, and a simulator that runs apart."""

import re
import subprocess
import sys

import psutil
import pytest
from support.commands import eventually, finish, mrmc, mrmc_json, saved, start
from support.shared import ROOT

from mrmc_controller import Scenario, Session, run
from mrmc_plugin import InputError, Scheme

SCRIPTS = ROOT / "ns3_scripts"


def output_of(script):
    return subprocess.run(
        [sys.executable, script], capture_output=True, text=True, check=True
    ).stdout


def pair(apart_m):
    scenario = Scenario("log-distance")
    scenario.add_node("a", position=(0, 0), channels=[1])
    scenario.add_node("b", position=(apart_m, 0), channels=[1])
    return scenario


def coverage(scenario, **keys):
    return (
        run(scenario=scenario, algorithms=["flooding"], **{"broadcasts": 2, **keys})
        .results[0]
        .coverage
    )


def test_twenty_lines_compare_an_own_algorithm_with_self_pruning():
    script = SCRIPTS / "own_algorithm.py"
    assert len(script.read_text().splitlines()) <= 20
    assert re.fullmatch(r"bfs: 100.0% for .* mJ\nmcsp: 100.0% for .* mJ\n", output_of(script))


def test_a_session_shows_a_plan_going_stale():
    fresh, stale, again = map(
        float, re.findall(r"([\d.]+)%", output_of(SCRIPTS / "step_by_step.py"))
    )
    assert fresh == again == 100 > stale


def test_a_python_scenario_takes_its_arguments():
    document = mrmc_json("run", "--scenario", SCRIPTS / "convoy.py", "--", "--vehicles=6")
    assert (document["nodes"], document["radios"]) == (6, 9)
    assert document["results"][0]["misses"]["node down"] == 20
    assert {radio["tx_power_dbm"] for radio in document["results"][0]["by_radio"]} == {16.0206, 20}


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("ns3::LogDistancePropagationLossModel::Exponent", 2.5),
        ("/NodeList/1/DeviceList/*/$ns3::WifiNetDevice/Phy/RxGain", 10),
    ],
)
def test_an_attribute_reaches_ns3(name, value):
    scenario = pair(apart_m=70)
    assert coverage(scenario) == 0
    scenario.set_attribute(name, value)
    assert coverage(scenario) == 1


def test_an_unknown_attribute_is_refused():
    with pytest.raises(InputError, match="ns-3 has no attribute ns3::No::Such"):
        coverage(pair(10), simulator={"attributes": {"ns3::No::Such": 1}})


def test_a_node_walks_out_of_range():
    scenario = pair(apart_m=10)
    scenario.move("b", at_s=1, to=(200, 0), speed_mps=20)  # past 51 m after 3.1 s
    assert coverage(scenario, broadcasts=10) == 0.4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = 1\n1 / 0", "mine.py: line 2: ZeroDivisionError"),
        ("def", "mine.py: SyntaxError"),
        ("print('hello')", "must leave an mrmc_controller.Scenario in the variable 'scenario'"),
    ],
)
def test_a_faulty_python_scenario_is_explained(tmp_path, text, message):
    done = mrmc("run", "--scenario", saved(tmp_path / "mine.py", text))
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


@pytest.mark.parametrize(
    ("planner", "message"),
    [
        (lambda network, source: {"a": [1]}, "a planner must return a Scheme for 'a'"),
        (lambda network, source: Scheme(source, {"a": [9]}), "node 'a' has no channel 9"),
    ],
)
def test_a_faulty_planner_is_explained(planner, message):
    with pytest.raises(InputError, match=message):
        run(scenario=pair(10), planners={"mine": planner}, algorithms=["mine"])


def test_a_session_can_change_its_mind():
    with Session(network={"nodes": 20}) as session:
        frames = []
        for algorithm in ("auto", "flooding", Scheme("0", {}), "auto"):
            session.use(algorithm)
            frames.append(session.broadcast().transmissions)
    assert frames[2] == 0 < frames[0] == frames[3] < frames[1]


def test_the_simulator_can_run_apart(tmp_path):
    experiment = saved(tmp_path / "small.toml", "broadcasts = 5\n[network]\nnodes = 15")
    controller = start("run", experiment, "--listen", "tcp://127.0.0.1:*", "--json")
    address = controller.stderr.readline().split()[-1]
    assert mrmc("simulate", experiment, "--connect", address).returncode == 0
    assert '"nodes":15' in (done := finish(controller)).stdout
    together = mrmc_json("run", experiment)["results"][0]
    assert f'"transmissions":{together["transmissions"]}' in done.stdout


def test_a_simulator_that_is_left_alone_ends(tmp_path):
    controller = start(
        "run", saved(tmp_path / "long.toml", "broadcasts = 100000"), "--listen", "tcp://127.0.0.1:*"
    )
    address = controller.stderr.readline().split()[-1]
    simulator = start("simulate", "--connect", address)
    eventually(
        lambda: any(
            c.status == "ESTABLISHED" for c in psutil.Process(controller.pid).net_connections()
        )
    )
    controller.kill()
    done = finish(simulator, 45)
    assert done.returncode == 1
    assert "has gone" in done.stderr
