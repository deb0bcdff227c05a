"""Twenty agents in network namespaces, on three bridges."""

import os
import random
import signal
import socket
import subprocess
import sys
import time
from collections import Counter
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from support.commands import (
    await_line,
    eventually,
    finish,
    mrmc,
    mrmc_json,
    saved,
    start,
    survey_of,
)
from support.testbeds import Processes, await_plan, needs_namespaces, status_of

from benchmarks.faults.namespaces import socket_in
from mrmc_controller.formats.agents import read_agent_settings
from mrmc_controller.formats.networks import read_description
from mrmc_controller.metrics.ledger import merged_logs
from mrmc_controller.service.emulation import EmulatedTestbed
from mrmc_controller.transport import remote
from mrmc_controller.transport.router import Endpoint
from mrmc_plugin import Network, from_networkx, random_network, solve
from mrmc_plugin.testbed.store import TableFile

pytestmark = needs_namespaces

NETWORK = random_network(20, 50, seed=4, channels=3)
PERIOD_S = 2


class Lab(Processes):
    def __init__(self, folder, network):
        super().__init__(folder)
        self.testbed = EmulatedTestbed(network, f"mrmctest{os.getpid()}", folder)
        self.address, self.sockets = self.testbed.controller_address, {}

    def open(self):
        self.testbed.start()
        self.sockets = {
            node: socket_in(space, socket.SOCK_DGRAM, 7401)
            for node, space in self.testbed.namespaces.items()
        }
        logs = [self.folder / f"{space}.log" for space in self.testbed.namespaces.values()]
        eventually(lambda: all("is up" in log.read_text() for log in logs))

    def serve(self):
        settings = saved(self.folder / "serve.toml", f"[live]\nreport_period_s = {PERIOD_S}")
        self.start("serve", "serve", settings, "--listen", self.address, "--source", "0")

    def broadcast(self, payload, patience_s, skip=()):
        """The nodes that did not get exactly this."""
        self.sockets["0"].sendto(payload, ("127.0.0.1", 7400))
        deadline_s, missed = time.monotonic() + patience_s, self.sockets.keys() - {"0", *skip}
        for node in list(missed):
            with suppress(TimeoutError):
                while node in missed:
                    self.sockets[node].settimeout(max(0.001, deadline_s - time.monotonic()))
                    missed -= {node} if self.sockets[node].recv(2000) == payload else set()
        return missed

    def assert_whole_within_two_periods(self, skip=()):
        """Broadcasts flow throughout. The last of them starts no later than the limit."""
        deadline_s = time.monotonic() + 2 * PERIOD_S
        while self.broadcast(os.urandom(16), 0.2, skip) and time.monotonic() < deadline_s - 0.2:
            pass
        assert not self.broadcast(os.urandom(16), 2, skip)
        for file in (self.folder / "state").glob("*.tables.json"):
            assert TableFile.model_validate_json(file.read_bytes()).tables

    @contextmanager
    def counted(self):
        """Yield a list that is filled with the agents' logs when the block ends.

        Also check that the bridges counted just the frames that those logs report.
        """
        logs = []
        count = len(self.testbed.namespaces)
        with remote.testbed_of(count, Endpoint(self.address), 10) as opened, opened() as agents:
            agents.settle(with_repairs=True)
            agents.read_counters()
            before = Counter(self.testbed.frames_sent())
            yield logs
            agents.settle(with_repairs=True)
            logs += merged_logs(agents.read_counters()).values()
        reported = Counter(frame[:2] for log in logs for frame in log.frames)
        assert Counter(self.testbed.frames_sent()) - before == reported

    def relays(self):
        status = eventually(lambda: status_of(self.address))
        return {
            node.id: node.tables[0].forward
            for node in status.nodes
            if node.up and node.tables[0].forward
        }

    def close(self):
        super().close()
        for one in self.sockets.values():
            one.close()
        self.testbed.close()


@pytest.fixture
def lab(tmp_path):
    with closing(Lab(tmp_path, NETWORK)) as lab:
        lab.open()
        lab.serve()
        await_plan(lab.address, "0", 20)
        yield lab


def test_every_broadcast_arrives_and_the_bridges_count_just_the_plan(lab):
    lab.kill("serve")  # so that no probe is counted
    time.sleep(0.5)
    files = (
        TableFile.model_validate_json(f.read_bytes()) for f in (lab.folder / "state").iterdir()
    )
    planned = Counter(
        (file.tables[-1].node, on) for file in files for on, _ in file.tables[-1].forward
    )
    rng = random.Random(1)
    with lab.counted() as logs:
        for _ in range(200):
            assert not lab.broadcast(rng.randbytes(rng.randint(8, 1200)), patience_s=5)
    # Whenever this process is late, the nodes take a broadcast to be overdue, and ask for it.
    beyond_the_plan = Counter(frame[:2] for log in logs for frame in log.sent)
    beyond_the_plan.subtract({radio: 200 * frames for radio, frames in planned.items()})
    assert min(beyond_the_plan.values()) >= 0
    assert beyond_the_plan.total() == sum(len(log.replied) for log in logs) < 20
    assert len({channel for _, channel in planned}) > 1
    assert planned.total() < 10


def test_coverage_returns_after_each_kind_of_failure(lab):
    testbed = lab.testbed
    victim = min(lab.relays().keys() - {"0"})
    testbed.agents[victim].kill()
    lab.assert_whole_within_two_periods(skip=[victim])
    eventually(lambda: victim not in lab.relays())

    testbed.start_agent(victim)
    log = lab.folder / f"{testbed.namespaces[victim]}.log"
    eventually(lambda: log.read_text().count("is up") == 2)
    lab.assert_whole_within_two_periods()
    await_plan(lab.address, "0", 20)

    west = np.array([int(node) < 10 for node in NETWORK.nodes])
    senders = np.repeat(NETWORK.radios.node, np.diff(NETWORK.links.start))
    version = status_of(lab.address).versions["0"]
    testbed.set_links(NETWORK.with_links(west[senders] == west[NETWORK.links.hearer]))
    assert lab.broadcast(b"partitioned", 0.3) >= {str(number) for number in range(10, 20)}
    eventually(lambda: status_of(lab.address).versions["0"] > version)
    testbed.set_links(NETWORK)
    lab.assert_whole_within_two_periods()


def test_a_controller_killed_in_mid_push_loses_no_broadcast(lab):
    """It dies after the tables of version 2 have landed, and before the source has switched."""
    lab.kill("serve")
    dying = (
        "import os; from mrmc_controller.control.rollout import Rollout; "
        "Rollout.switch = lambda *_: os.kill(os.getpid(), 9); "
        "from mrmc_controller.control.planner import Planner; Planner.adopt = lambda *_: None; "
        "from mrmc_controller.cli.main import main; main()"
    )
    settings = saved(lab.folder / "other.toml", 'algorithms = ["greedy2"]\n[plan]\nprune = false')
    command = [sys.executable, "-c", dying, "serve", settings, "--listen", lab.address]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as controller:
        try:
            while controller.poll() is None:
                assert not lab.broadcast(os.urandom(16), 5)
                time.sleep(0.01)
        finally:
            controller.kill()
    held = [TableFile.model_validate_json(f.read_bytes()) for f in (lab.folder / "state").iterdir()]
    assert max(table.version for file in held for table in file.tables) > max(
        f.plan.version for f in held if f.plan
    )
    assert not lab.broadcast(b"between controllers", 5)
    lab.serve()
    assert await_plan(lab.address, "0", 20)
    eventually(lambda: "is in force" in lab.log("serve").rpartition("Listening")[2])
    lab.assert_whole_within_two_periods()


def test_links_lose_their_share_of_frames(tmp_path):
    nodes = [{"id": name, "channels": [1]} for name in "01"]
    lossy = Network.from_dict(
        {"nodes": nodes, "links": [{"source": "0", "target": "1", "delivery": 0.7}]}
    )
    with closing(Lab(tmp_path, lossy)) as lab:
        lab.open()
        assert 0.5 < np.mean([not lab.broadcast(os.urandom(8), 0.05) for _ in range(150)]) < 0.87


@pytest.mark.parametrize(("repair", "kind"), [("true", "requests"), ("false", "confirmations")])
def test_a_target_is_met_and_the_bridges_count_what_was_reported(tmp_path, repair, kind):
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(2, 5))
    nx.set_edge_attributes(grid, 0.9, "delivery")
    with closing(Lab(tmp_path, from_networkx(nx.relabel_nodes(grid, str)))) as lab:
        lab.open()
        text = 'algorithms = ["auto"]\nbroadcasts = 200\ninterval_s = 0.05\n'
        experiment = saved(
            tmp_path / "run.toml", f"{text}[plan]\ncoverage_target = 0.99\nrepair = {repair}"
        )
        [auto] = mrmc_json("run", experiment, "--agents", 10, "--listen", lab.address)["results"]
        assert auto["predicted_coverage"] >= 0.99
        assert auto["coverage"] >= 0.975  # 200 broadcasts measure it to about half a point
        assert auto[kind] > 0.2

        # The nodes keep that plan. Nothing probes now, so the bridges see only broadcasts.
        with lab.counted() as logs:
            for _ in range(50):
                lab.broadcast(os.urandom(16), 0.1)
        assert sum(len(log.sent) for log in logs) < 50 * 9  # blind repeats would take 10 or more


def test_one_command_starts_it_with_the_powers_of_a_simulated_run_and_removes_it(tmp_path):
    name = f"mrmccommand{os.getpid()}"
    nodes = [
        {"id": "cheap", "channels": [1]},
        {"id": "dear", "channels": [1, 6], "cost": {"1": 10, "6": 1}},
        {"id": "quiet", "channels": [1], "tx_power_dbm": 3},
    ]
    links = [{"source": "cheap", "target": one} for one in ("dear", "quiet")]
    file = saved(tmp_path / "network.json", {"nodes": nodes, "links": links})
    running = start("testbed", file, "--name", name, "--folder", tmp_path)
    try:
        assert await_line(running.stdout, "Ready")
        assert len(list(Path("/run/netns").glob(f"{name}-*"))) == 4
    finally:
        running.send_signal(signal.SIGINT)
        done = finish(running)
    assert (done.returncode, done.stderr.splitlines()[-1]) == (0, "Stopped.")
    assert mrmc("testbed", "--remove", "--name", name).stdout == "Removed 0 namespaces.\n"

    agents = (read_agent_settings(one, {}) for one in sorted(tmp_path.glob("*.toml")))
    powers_dbm = [radio.tx_power_dbm for agent in agents for radio in agent.radios]
    simulated = survey_of(read_description(file), radio={"propagation": "links"}).radio_reports
    assert powers_dbm == pytest.approx([radio.tx_power_dbm for radio in simulated])
    assert powers_dbm == pytest.approx([16.02, 26.02, 16.02, 3], abs=0.01)


def test_the_relay_rules_send_what_the_solver_says(tmp_path):
    network = from_networkx(nx.relabel_nodes(nx.barbell_graph(3, 1), str))
    with closing(Lab(tmp_path, network)) as lab:
        lab.open()
        text = 'algorithms = ["smpr", "ecds"]\nbroadcasts = 5\ninterval_s = 0.2\n'
        text += "discovery.probes = 4\nbaselines.backoff_s = { smpr = 0.02, ecds = 0.02 }"
        run = mrmc_json(
            "run", saved(tmp_path / "run.toml", text), "--agents", 7, "--listen", lab.address
        )
    for result in run["results"]:
        assert result["coverage"] == 1
        assert result["transmissions"] == solve(network, "0", result["algorithm"]).cost == 4
