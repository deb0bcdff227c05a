"""Twenty agents in network namespaces, on three bridges."""

import json
import os
import random
import signal
import socket
import time
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from support.commands import (
    await_line,
    eventually,
    finish,
    mrmc,
    saved,
    start,
    survey_of,
)
from support.testbeds import (
    Processes,
    await_plan,
    counted,
    forked_json,
    needs_namespaces,
    status_of,
)

from benchmarks.faults.forking import ForkingTestbed
from benchmarks.faults.namespaces import socket_in
from mrmc_controller.inputs.formats.agents import read_agent_settings
from mrmc_controller.inputs.formats.networks import read_description
from mrmc_controller.service.emulation import run_command
from mrmc_plugin import Network, from_networkx, random_network, solve
from mrmc_plugin.testbed.store import TableFile

pytestmark = needs_namespaces

NETWORK = random_network(20, 50, seed=4, channels=3)
PERIOD_S = 1


class LongLeases(ForkingTestbed):
    def agent_settings(self, node):
        """Its tables hold however long a test goes without a controller."""
        return super().agent_settings(node) | {"flood_after_s": 3600}


class Lab(Processes):
    def __init__(self, folder, network):
        super().__init__(folder)
        self.testbed = LongLeases(network, f"mrmctest{os.getpid()}", folder)
        self.address, self.sockets = self.testbed.controller_address, {}

    def open(self):
        self.testbed.start()
        self.sockets = {
            node: socket_in(space, socket.SOCK_DGRAM, 7401)
            for node, space in self.testbed.namespaces.items()
        }
        logs = [self.folder / f"{space}.log" for space in self.testbed.namespaces.values()]
        eventually(lambda: all("is up" in log.read_text() for log in logs))

    def serve(self, extra=""):
        settings = saved(
            self.folder / "serve.toml", f"[live]\nreport_period_s = {PERIOD_S}\n{extra}"
        )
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

    def await_whole_coverage(self, skip=()):
        """Broadcast until all nodes are reached, and check that this lasts."""
        eventually(lambda: not self.broadcast(os.urandom(16), 0.5, skip))
        assert not self.broadcast(os.urandom(16), 60, skip)
        for file in (self.folder / "state").glob("*.tables.json"):
            assert TableFile.model_validate_json(file.read_bytes()).tables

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
def lab(tmp_path, request):
    with closing(Lab(tmp_path, NETWORK)) as lab:
        lab.open()
        lab.serve(getattr(request, "param", ""))
        await_plan(lab.address, "0", 20)
        yield lab


# With repair, nodes would ask for a broadcast whenever this process is late with it.
@pytest.mark.parametrize("lab", ["[plan]\nmin_delivery = 0.5"], ids=["minimal"], indirect=True)
def test_every_broadcast_arrives_and_the_bridges_count_just_the_plan(lab):
    lab.kill("serve")
    files = (
        TableFile.model_validate_json(f.read_bytes()) for f in (lab.folder / "state").iterdir()
    )
    planned = Counter(
        (file.tables[-1].node, on) for file in files for on, _ in file.tables[-1].forward
    )
    rng = random.Random(1)
    with counted(lab.testbed) as logs:
        for _ in range(200):
            assert not lab.broadcast(rng.randbytes(rng.randint(8, 1200)), patience_s=60)
    sent = Counter(frame[:2] for log in logs for frame in log.frames)
    assert sent == {radio: 200 * frames for radio, frames in planned.items()}
    assert len({channel for _, channel in planned}) > 1
    assert planned.total() < 10


def test_coverage_returns_after_each_kind_of_failure(lab):
    testbed = lab.testbed
    victim = min(lab.relays().keys() - {"0"})
    testbed.agents[victim].kill()
    lab.await_whole_coverage(skip=[victim])
    eventually(lambda: victim not in lab.relays())

    testbed.start_agent(victim)
    log = lab.folder / f"{testbed.namespaces[victim]}.log"
    eventually(lambda: log.read_text().count("is up") == 2)
    lab.await_whole_coverage()
    await_plan(lab.address, "0", 20)

    west = np.array([int(node) < 10 for node in NETWORK.nodes])
    senders = np.repeat(NETWORK.radios.node, np.diff(NETWORK.links.start))
    testbed.set_links(NETWORK.with_links(west[senders] == west[NETWORK.links.hearer]))
    assert lab.broadcast(b"partitioned", 0.3) >= {str(number) for number in range(10, 20)}
    testbed.agents[victim].kill()  # so that a plan is made meanwhile
    testbed.agents[victim].wait(10)
    testbed.start_agent(victim)
    eventually(lambda: "19" in status_of(lab.address).left_out.get("0", ()))
    testbed.set_links(NETWORK)
    lab.await_whole_coverage()


def test_links_lose_their_share_of_frames(tmp_path):
    nodes = [{"id": name, "channels": [1]} for name in "01"]
    lossy = Network.from_dict(
        {"nodes": nodes, "links": [{"source": "0", "target": "1", "delivery": 0.7}]}
    )
    with closing(Lab(tmp_path, lossy)) as lab:
        lab.open()
        for _ in range(1000):  # each fills a frame
            lab.sockets["0"].sendto(bytes(1200), ("127.0.0.1", 7400))
        eventually(lambda: lab.testbed.frames_sent()["0", 1] >= 1000)
        [radio] = json.loads(
            run_command(
                ["ip", "-n", lab.testbed.namespaces["1"], "-j", "-s", "link", "show", "radio0"]
            )
        )
        share = radio["stats64"]["rx"]["packets"] / lab.testbed.frames_sent()["0", 1]
    assert share == pytest.approx(0.7, abs=0.07)  # nearly five standard errors


@pytest.mark.parametrize(
    ("repair", "kind", "least"), [("true", "requests", 0.2), ("false", "confirmations", 1)]
)
def test_a_target_is_met_and_the_bridges_count_what_was_reported(tmp_path, repair, kind, least):
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(2, 5))
    nx.set_edge_attributes(grid, 0.9, "delivery")
    with closing(Lab(tmp_path, from_networkx(nx.relabel_nodes(grid, str)))) as lab:
        lab.open()
        text = 'algorithms = ["auto"]\nbroadcasts = 400\ninterval_s = 0.025\n'
        plan = f"[plan]\ncoverage_target = 0.99\nrepair = {repair}"
        experiment = saved(tmp_path / "run.toml", text + plan)
        [auto] = forked_json("run", experiment, "--agents", 10, "--listen", lab.address)["results"]
        assert auto["predicted_coverage"] >= 0.99
        assert auto["coverage"] >= 0.99
        assert auto[kind] > least

        lab.serve(plan)
        await_plan(lab.address, "0", 10)
        lab.kill("serve")
        with counted(lab.testbed) as logs:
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
        run = forked_json(
            "run", saved(tmp_path / "run.toml", text), "--agents", 7, "--listen", lab.address
        )
    for result in run["results"]:
        assert result["coverage"] == 1
        assert result["transmissions"] == solve(network, "0", result["algorithm"]).cost == 4
