"""Agents and tools of earlier releases, from this repository's history, meet today's."""

import io
import subprocess
import tarfile
from contextlib import closing

import pytest
import zmq
from support.commands import MRMC, eventually, finish, start
from support.shared import ROOT

from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.control.transport.router import Endpoint

RELEASES = {"0.1": "dc1075e", "0.2": "bed4d92", "0.3": "ec98ca8"}
ADVICE = "speaks mrmc/1, and the controller mrmc/2. Upgrade mrmc on"


def unpacked(commit, folder):
    """Unpack a commit from this repository's history, and return its PYTHONPATH."""
    command = ["git", "-C", ROOT, "archive", commit, "mrmc_plugin", "controller"]
    archive = subprocess.run(command, capture_output=True, timeout=60)
    if archive.returncode:
        pytest.skip("this clone lacks the history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return f"{folder}:{folder / 'controller'}"


@pytest.mark.parametrize("commit", RELEASES.values(), ids=RELEASES)
def test_an_earlier_agent_or_tool_is_refused_and_both_sides_say_to_upgrade_it(
    kite, commit, monkeypatch, caplog
):
    monkeypatch.setenv("PYTHONPATH", unpacked(commit, kite.folder / "earlier"))
    with closing(AgentPool(60, Endpoint(kite.address), forgiving=True)) as agents:
        with (kite.folder / "a.log").open("w") as log:
            command = MRMC, "agent", kite.write_agent_file("a")
            kite.running["a"] = subprocess.Popen(command, stderr=log)
        tool = start("status", "--controller", kite.address)
        agents.listen(60, until=lambda: ADVICE in kite.log("a") and tool.poll() is not None)
        assert not agents.hellos
    assert f"{ADVICE} agent 'a'" in kite.log("a")
    assert f"{ADVICE} agent 'a'" in caplog.text
    assert f"{ADVICE} the operator's machine" in finish(tool).stderr


def test_an_agent_says_to_upgrade_an_earlier_controller(kite):
    with zmq.Context() as context, context.socket(zmq.ROUTER) as earlier:
        earlier.bind(kite.address)
        kite.start_agent("a")
        assert earlier.poll(60_000)
        peer, *_ = earlier.recv_multipart()
        earlier.send_multipart([peer, b"mrmc/1", b'{"type":"refusal","reason":"not supported"}'])
        eventually(lambda: "Upgrade mrmc on the controller" in kite.log("a"))
