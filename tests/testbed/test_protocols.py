"""A user's protocol on Linux agents, whose own files name it."""

import json
import os
from contextlib import closing

import pytest
from support import protocols
from support.commands import eventually, finish, mrmc, saved, start
from support.testbeds import LoopbackTestbed, forked, needs_namespaces

from mrmc_controller.service.emulation import EmulatedTestbed
from mrmc_plugin import Network

NAMED = f"{protocols.__file__}:Named"
BRIEF = "--broadcasts", 3, "--set", "interval_s=0.3", "--set", "discovery.probes=1", "--json"


def line_of(channels):
    nodes = [{"id": str(v), "channels": on} for v, on in enumerate(channels)]
    pairs = [(str(v), str(v + 1)) for v in range(len(nodes) - 1)]
    links = [{"source": u, "target": v} for pair in pairs for u, v in (pair, pair[::-1])]
    return {"nodes": nodes, "links": links}


def frames_of(result):
    by_radio = {(one["node"], one["channel"]): one["transmissions"] for one in result["by_radio"]}
    return result["coverage"], by_radio, result["control_frames"], result["tx_bytes"]


@needs_namespaces
def test_one_protocol_sends_the_same_frames_in_ns3_and_in_namespaces(tmp_path):
    line = line_of([[1], [1, 6], [6], [6, 11], [11]])
    flags = "--protocol", NAMED, "--algorithms", "named", "--set", "baselines.settle_s=2", *BRIEF
    simulated = mrmc("run", saved(tmp_path / "line.json", json.dumps(line)), *flags)
    testbed = EmulatedTestbed(Network.from_dict(line), f"own{os.getpid()}", tmp_path)
    testbed.protocols = {"named": NAMED}
    with closing(testbed):
        testbed.start()
        real = forked("run", "--agents", 5, "--listen", testbed.controller_address, *flags)
    in_ns3, on_linux = (json.loads(one.stdout)["results"][0] for one in (simulated, real))
    assert frames_of(on_linux) == frames_of(in_ns3)
    assert on_linux["control_bytes"] == in_ns3["control_bytes"]
    assert (in_ns3["coverage"], in_ns3["transmissions"]) == (1, 6)


@pytest.fixture
def three(tmp_path):
    with closing(LoopbackTestbed(tmp_path, Network.from_dict(line_of([[1]] * 3)))) as testbed:
        yield testbed


def run_on(testbed, protocol, *flags):
    name = protocol.rpartition(":")[2].lower()
    own = "--protocol", protocol, "--algorithms", name, "--set", "baselines.settle_s=0.2"
    return start("run", "--agents", 3, "--listen", testbed.address, *own, *BRIEF, *flags)


def test_agents_count_what_coding_has_rebuilt(three):
    xor = f"{protocols.__file__}:Xor"
    three.start_agents(extra=f"protocols.xor = {xor!r}")
    [result] = json.loads(finish(run_on(three, xor, "--set", 'sources=["0", "2"]')).stdout)[
        "results"
    ]
    assert (result["coverage"], result["transmissions"], result["control_frames"]) == (1, 1, 0.5)


def test_code_never_travels_and_a_failure_leaves_the_agent_flooding(three, tmp_path):
    text = "import mrmc\nclass Faulty(mrmc.Protocol):\n  def on_data(self, *_):\n    1 / 0\n"
    faulty = f"{saved(tmp_path / 'faulty.py', text)}:Faulty"
    three.start_agents(extra='protocols.faulty = "faulty.py:Faulty"')
    assert "it has no protocol 'named'" in finish(run_on(three, NAMED)).stderr
    told = run_on(three, faulty).communicate(timeout=60)[1]
    assert "failed at node '0'" in told
    assert "1 / 0" in told
    eventually(lambda: "ZeroDivisionError" in three.log("0"))
    assert three.running["0"].poll() is None
