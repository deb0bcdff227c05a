"""Scenarios and experiments written in Python, and a simulator that runs apart."""

import re
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest
from support.commands import LIMIT_S, await_line, eventually, finish, mrmc, mrmc_json, saved, start
from support.shared import ROOT

from mrmc_controller import Scenario, Session, run
from mrmc_plugin import InputError, Scheme

SCRIPTS = ROOT / "ns3_scripts"


def output_of(script):
    return subprocess.run(
        [sys.executable, script], capture_output=True, text=True, check=True, timeout=LIMIT_S
    ).stdout


def pair(apart_m, names="ab"):
    scenario = Scenario("log-distance")
    scenario.add_node(names[0], position=(0, 0), channels=[1])
    scenario.add_node(names[1], position=(apart_m, 0), channels=[1])
    return scenario


def coverage(scenario, **keys):
    return (
        run(scenario=scenario, algorithms=["flooding"], **{"broadcasts": 2, **keys})
        .results[0]
        .coverage
    )


@pytest.mark.slow
def test_twenty_lines_compare_an_own_algorithm_with_self_pruning():
    script = SCRIPTS / "own_algorithm.py"
    assert len(script.read_text().splitlines()) <= 20
    assert re.fullmatch(r"bfs: 100.0% for .* mJ\nmcsp: 100.0% for .* mJ\n", output_of(script))


@pytest.mark.slow
def test_twenty_five_lines_put_an_own_rule_beside_the_others():
    script = SCRIPTS / "counter_based.py"
    assert len(script.read_text().splitlines()) <= 25
    shown = output_of(script)
    spent = {name: float(mj) for name, mj in re.findall(r"(\w+): [\d.]+% for ([\d.]+) mJ", shown)}
    assert spent["auto"] < spent["mcsp"] < spent["counter"]
    assert re.search(r"auto saves \d+% against counter", shown)


def test_a_session_shows_a_plan_going_stale():
    fresh, stale, again = map(
        float, re.findall(r"([\d.]+)%", output_of(SCRIPTS / "step_by_step.py"))
    )
    assert fresh == again == 100 > stale


@pytest.mark.slow
def test_a_python_scenario_takes_its_arguments():
    document = mrmc_json("run", "--scenario", SCRIPTS / "convoy.py", "--", "--vehicles=6")
    assert (document["nodes"], document["radios"]) == (6, 9)
    missed = {one["algorithm"]: one["misses"]["node down"] for one in document["results"]}
    assert missed["flooding"] == 20
    assert missed["auto"] == 11  # on its return, it asks for the nine of the last ten seconds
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


def test_a_trace_moves_the_nodes(tmp_path):
    scenario = pair(apart_m=10, names="01")
    scenario.follow_trace(
        saved(
            tmp_path / "away.tcl",
            "$node_(0) set X_ 0\n$node_(0) set Y_ 0\n$node_(1) set X_ 10\n$node_(1) set Y_ 0\n"
            '$ns_ at 1 "$node_(1) setdest 200 0 20"\n',
        )
    )
    assert coverage(scenario, broadcasts=10) == 0.4


def test_roaming_nodes_meet_now_and_then():
    scenario = pair(apart_m=150)
    scenario.random_waypoints(speed_mps=(10, 20))
    assert 0 < coverage(scenario, broadcasts=40) < 1


def test_a_radio_tunes_away():
    scenario = pair(apart_m=10)
    scenario.retune("b", at_s=2.5, from_channel=1, to_channel=6)
    assert coverage(scenario, broadcasts=10) == 0.3


def test_a_link_leads_one_way_and_numbers_name_nodes():
    scenario = Scenario("links")
    for node in range(3):
        scenario.add_node(node, channels=[1])
    scenario.add_link(0, 1)
    scenario.add_link(2, 1)
    scenario.fail(1, at_s=1.5)
    assert coverage(scenario, broadcasts=4) == 0.25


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
        (lambda network, source: Scheme(source, {"a": [9]}), "at node 'a': it chose 9, out of"),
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
    experiment = saved(
        tmp_path / "small.toml",
        'broadcasts = 5\nalgorithms = ["auto", "flooding"]\n[network]\nnodes = 15',
    )
    controller = start("run", experiment, "--listen", "tcp://127.0.0.1:*", "--json")
    address = await_line(controller.stderr).split()[-1]
    assert mrmc("simulate", experiment, "--connect", address).returncode == 0
    assert '"nodes":15' in (done := finish(controller)).stdout
    together = mrmc_json("run", experiment)["results"][0]
    assert f'"transmissions":{together["transmissions"]}' in done.stdout


@pytest.mark.slow
def test_a_simulator_apart_may_be_silent_for_as_long_as_it_is_connected(tmp_path):
    text = 'algorithms = ["flooding"]\nbroadcasts = 100000\nsimulator.stall_limit_s = 1'
    controller = start("run", saved(tmp_path / "long.toml", text), "--listen", "tcp://127.0.0.1:*")
    host = start("simulate", "--connect", await_line(controller.stderr).split()[-1])

    def broadcasting():
        with suppress(psutil.NoSuchProcess):
            return [one for one in psutil.Process(host.pid).children() if one.cpu_times().user > 2]

    try:
        [simulator] = eventually(broadcasting)
        simulator.suspend()
        with pytest.raises(subprocess.TimeoutExpired):
            controller.wait(2.5)
        simulator.kill()
        assert "the simulator has stalled" in finish(controller, 15).stderr
    finally:
        controller.kill()
        host.kill()


def test_a_simulator_that_is_left_alone_ends(tmp_path):
    controller = start(
        "run", saved(tmp_path / "long.toml", "broadcasts = 100000"), "--listen", "tcp://127.0.0.1:*"
    )
    address = await_line(controller.stderr).split()[-1]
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


def test_a_scenarios_links_are_used_by_default():
    scenario = Scenario()
    for node in "abc":
        scenario.add_node(node, position=(0, 0), channels=[1], range_m=10)
    scenario.add_link("a", "b")
    [flooding] = run(scenario=scenario, algorithms=["flooding"], broadcasts=1).results
    assert flooding.coverage == 0.5
