"""Agents and the controller as real processes, without root."""

import json
import signal
from contextlib import closing

import pytest
from support.commands import eventually, mrmc, mrmc_json, saved
from support.networks import drawn
from support.stepped import SteppedTestbed
from support.testbeds import IMPATIENT, await_plan, forked, status_of, tcp_address

from mrmc_controller.control.terms import REAL_ROUNDS
from mrmc_controller.control.transport import remote
from mrmc_controller.control.transport.router import Endpoint
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.inputs.formats.keys import read_client_key
from mrmc_controller.running import run_experiment
from mrmc_plugin.forwarding.frames import Frame
from mrmc_plugin.protocol import messages, operators
from mrmc_plugin.protocol.codec import encode
from mrmc_plugin.protocol.connection import Connection
from mrmc_plugin.testbed.sealing import sealed


def assert_all_receive(kite, payload):
    kite.inject(kite.send_port["s"], payload)
    assert [kite.inbox[node].recv(2000) for node in "abz"] == [payload] * 3


def test_from_flooding_to_a_plan_that_outlives_every_process(kite):
    kite.start_agents()
    assert_all_receive(kite, bytes(range(256)))  # no controller yet

    kite.start("serve", "serve", "--listen", kite.address)
    await_plan(kite.address, "s", 4)  # as "s" has broadcast, it gets a plan
    sent = mrmc_json("send", "héllo", "--source", "s", "--controller", kite.address)
    assert sent.pop("announcements") <= 2  # the answer may come before a sender's announcement
    assert sent == {
        "source": "s",
        "received": ["a", "b", "z"],
        "missed": [],
        "frames": 2,
        "confirmations": 0,
        "requests": 0,
        "unknown": [],
        "all_frames_counted": True,
        "coverage": 1,
    }
    assert [kite.inbox[node].recv(2000) for node in "abz"] == ["héllo".encode()] * 3
    assert "reached 3 of 3 nodes in 2 frames" in mrmc("status", "--controller", kite.address).stdout

    kite.kill("serve")
    kite.kill("a")
    kite.start_agents("a")
    assert_all_receive(kite, b"on stored tables")
    kite.start("serve", "serve", "--listen", kite.address)
    assert all(node.control_frames for node in await_plan(kite.address, "s", 4).nodes)


def test_a_dry_run_changes_nothing_and_its_export_works_on_the_nodes(kite):
    kite.start_agents()
    exported = kite.folder / "exported"
    done = forked(
        "serve", "--listen", kite.address, "--source", "s", "--dry-run", "--export", exported
    )
    assert "s: would move to version 1" in done.stdout
    assert "  a: channel 1 in slot 1" in done.stdout
    assert not list((kite.folder / "state").iterdir())
    assert json.loads((exported / "s.tables.json").read_text())["plan"]["version"] == 1
    for node in "sabz":
        kite.kill(node)
    exported.replace(kite.folder / "state")
    kite.start_agents()
    assert forked("serve", "--listen", kite.address, "--dry-run").stdout == "s: no change\n"


def test_an_experiment_runs_on_the_testbed(tmp_path):
    """Its clock is stepped, as nodes would pay for every broadcast that a busy machine delays."""
    keys = {"source": "s", "broadcasts": 5, "interval_s": 0.1}
    experiment = Experiment(**keys, baselines={"mcsp_backoff_s": 0.02})
    with closing(SteppedTestbed(tmp_path, drawn("s>ab a>sbz b>sa z>a"))) as kite:
        kite.start_agents()
        with remote.testbed_of(4, Endpoint(kite.address), 5) as agents:
            run = run_experiment(experiment, remote=agents)
    assert run.energy_is_estimate
    figures = {one.algorithm: (one.coverage, one.transmissions) for one in run.results}
    assert figures.items() >= {"auto": (1, 2), "bmmn": (1, 2), "mcsp": (1, 2)}.items()
    assert figures["flooding"] == (1, 4)
    auto, bmmn, *_ = run.results
    beyond_data = 2 * auto.tx_energy_j / auto.plan.cost_j - auto.transmissions
    assert -0.02 < beyond_data < 0.02 + (auto.requests + auto.announcements) / 4  # in frames
    assert bmmn.tx_energy_j == pytest.approx(bmmn.plan.cost_j, rel=0.01)
    assert auto.control_frames >= 4 * REAL_ROUNDS / 5


def test_bad_frames_are_refused_and_logged_while_forwarding_goes_on(kite):
    kite.start_agents(extra='frame_key = "a secret of some length"')
    forged = sealed(Frame(channel=1, sender="s", source="s", payload=b"forged"), b"another key")
    for data, reason in (
        (forged, "not sealed with our key"),
        (forged[:20], "cut short"),
        (forged[:2] + b"\x09" + forged[3:], "frame version 9 is not supported"),
        (forged + bytes(2000), "too long"),
        (bytes(100), "not an mrmc frame"),
    ):
        kite.inject(kite.air_port["a", 1], data)
        eventually(lambda reason=reason: f"Refused a frame on channel 1: {reason}" in kite.log("a"))
    kite.inject(kite.send_port["s"], bytes(1201))
    assert_all_receive(kite, b"genuine")
    assert "Refused a datagram of over 1200 bytes" in kite.log("s")


def test_bad_peers_are_refused_and_logged_while_service_goes_on(kite):
    keys, strangers = kite.folder / "keys", kite.folder / "strangers"
    mrmc("keygen", keys, "--node", "a", "--node", "b")
    mrmc("keygen", strangers)
    assert (keys / "node-a.key").stat().st_mode & 0o077 == 0
    assert mrmc("keygen", keys, "--node", "a").stdout == "All of these keys exist already.\n"
    kite.address = tcp_address()
    kite.start("serve", "serve", "--listen", kite.address, "--keys", keys, "--source", "a")
    kite.start_agents("a", extra='key = "keys/node-a.key"')
    await_plan(kite.address, "a", 1, keys / "operator.key")
    key_a, key_b = (read_client_key(keys / f"node-{node}.key") for node in "ab")
    foreign = read_client_key(strangers / "operator.key")

    def hello(node):
        return encode(messages.Hello(agent="intruder", nodes=[node], platform="test"))

    for key, frames, logged in (
        (foreign, hello("b"), "handshake failed: a wrong key, or none"),
        (foreign.model_copy(update={"controller": key_a.controller}), hello("b"), "an unknown key"),
        (key_b, hello("a"), "this key does not speak for node 'a'"),
        (key_a, hello("a"), "node 'a' is already hosted"),
        (key_b, encode(operators.ReadStatus()), "this key is not an operator's"),
        (
            key_b,
            encode(messages.Topology(nodes=[{"id": "a", "radios": []}])),
            "does not host node 'a'",
        ),
        (key_b, [b"mrmc/", b"{}"], "not an mrmc message"),
        (key_b, [b"mrmc/2", b"{"], "malformed message"),
        (key_b, [b"mrmc/2", bytes(17 * 2**20)], "bytes is too long"),
    ):
        with closing(Connection(kite.address, key)) as peer:
            peer.socket.send_multipart(frames)
            eventually(lambda logged=logged: logged in kite.log("serve"))
            reply = peer.receive(10 if key in (key_a, key_b) else 0)
            assert logged in reply.reason if key in (key_a, key_b) else reply is None
    status = await_plan(kite.address, "a", 1, keys / "operator.key")
    assert [node.id for node in status.nodes] == ["a"]


def test_a_silent_agent_is_dropped_and_holds_up_no_other(kite):
    settings = saved(kite.folder / "serve.toml", IMPATIENT)
    kite.start("serve", "serve", settings, "--listen", kite.address, "--source", "s")
    kite.start_agents()
    await_plan(kite.address, "s", 4)
    kite.running["b"].send_signal(signal.SIGSTOP)
    eventually(lambda: "Agent 'b' has stalled" in kite.log("serve"))
    sent = mrmc_json("send", "on", "--source", "s", "--controller", kite.address)
    assert (sent["received"], sent["missed"], sent["unknown"]) == (["a", "z"], ["b"], ["b"])
    eventually(lambda: status_of(kite.address).nodes[1].is_heard is False)
    shown = mrmc("status", "--controller", kite.address).stdout
    assert "b     unknown, silent" in shown
    assert "No word from b, which may have it too" in shown
    kite.running["b"].send_signal(signal.SIGCONT)
    assert await_plan(kite.address, "s", 4)


def test_no_controller_is_a_clear_error(tmp_path):
    done = mrmc("status", "--controller", f"ipc://{tmp_path}/nobody", "--timeout", 0.5)
    assert done.returncode == 1
    assert "Is 'mrmc serve' running there" in done.stderr
