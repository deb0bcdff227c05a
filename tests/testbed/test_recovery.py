"""Handshakes, addresses, bursts and clocks, on loopback."""

import socket
import subprocess
import sys
from contextlib import closing

import pytest
from support.commands import eventually, mrmc, mrmc_json, saved
from support.networks import drawn
from support.testbeds import (
    LoopbackTestbed,
    await_plan,
    forked,
    forked_json,
    status_of,
    stopped,
    tcp_address,
)

from benchmarks.flooder import FORCE_RECEIVE_BUFFER
from mrmc_plugin.forwarding.frames import Frame
from mrmc_plugin.testbed.sealing import sealed


def test_an_agent_joins_after_each_kind_of_refused_handshake_and_logs_it_once(kite):
    keys, kite.address = kite.folder / "keys", tcp_address()
    mrmc("keygen", keys, "--node", "a")
    grant = (keys / "allowed" / "node-a.json").rename(kite.folder / "grant")
    kite.start("serve", "serve", "--listen", kite.address)  # without its keys
    kite.start_agents("a", extra='key = "keys/node-a.key"')
    eventually(lambda: "One side may have no key" in kite.log("a"))
    kite.kill("serve")
    kite.start("serve", "serve", "--listen", kite.address, "--keys", keys, "--source", "a")
    eventually(lambda: "has no grant for this node's key" in kite.log("a"))
    doctor = mrmc("doctor", kite.folder / "a.toml")
    assert (doctor.returncode, doctor.stdout.count("FAILED controller  The controller at")) == (
        1,
        1,
    )
    grant.rename(keys / "allowed" / "node-a.json")
    await_plan(kite.address, "a", 1, keys / "operator.key")
    assert kite.log("a").count("no grant") == kite.log("a").count("may have no key") == 1
    assert mrmc_json("doctor", kite.folder / "a.toml")["ok"]


def test_a_taken_address_is_refused_and_a_stale_one_is_not(kite):
    kite.start("serve", "serve", "--listen", kite.address)
    eventually(lambda: status_of(kite.address))
    second = forked("serve", "--listen", kite.address)
    assert (second.returncode, "Address already in use" in second.stderr) == (2, True)
    assert status_of(kite.address)
    notes = saved(kite.folder / "notes", "mine")
    assert "is no socket" in forked("serve", "--listen", f"ipc://{notes}").stderr
    assert notes.read_text() == "mine"


def test_ipv6(kite):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6")
    kite.address = tcp_address("[::1]")
    kite.start("serve", "serve", "--listen", kite.address, "--source", "a")
    kite.start_agents("a")
    assert await_plan(kite.address, "a", 1)


def test_sources_past_the_limit_flood_and_are_named(kite):
    kite.start_agents()
    kite.start("serve", "serve", "--listen", kite.address, "--source", "s", "--source", "b")
    await_plan(kite.address, "b", 4)
    kite.kill("serve")
    settings = saved(kite.folder / "serve.toml", "[testbed]\nmost_sources = 1")
    kite.start("serve", "serve", settings, "--listen", kite.address, "--source", "s")
    eventually(
        lambda: "The broadcasts of 'b' flood: testbed.most_sources is 1" in kite.log("serve")
    )
    sent = mrmc_json("send", "x", "--source", "b", "--controller", kite.address)
    assert (sent["coverage"], sent["frames"]) == (1, 4)


def test_a_burst_arrives_whole_and_in_order_and_makes_no_link_look_weak(kite):
    settings = saved(kite.folder / "serve.toml", "[live]\nreport_period_s = 0.3")
    kite.start("serve", "serve", settings, "--listen", kite.address, "--source", "s")
    kite.start_agents()
    await_plan(kite.address, "s", 4)
    for inbox in kite.inbox.values():
        try:
            inbox.setsockopt(socket.SOL_SOCKET, FORCE_RECEIVE_BUFFER, 2**22)
        except PermissionError:
            pytest.skip("only root has room for a burst, unless net.core.rmem_max is raised")
    burst = [b"%1200d" % number for number in range(1000)]
    with socket.socket(type=socket.SOCK_DGRAM) as application:
        for payload in burst:
            application.sendto(payload, ("127.0.0.1", kite.send_port["s"]))
    for node in "zab":
        assert [kite.inbox[node].recv(2000) for _ in burst] == burst
    nodes = status_of(kite.address).nodes
    assert [node.drops for node in nodes] == [{}] * 4
    assert min(heard.delivery for node in nodes for heard in node.radios[0].hears) > 0.98


def test_what_is_dropped_is_counted_at_its_place(tmp_path):
    with closing(LoopbackTestbed(tmp_path, drawn("s>a a>s"))) as pair:
        pair.inbox["a"].setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
        pair.start("serve", "serve", "--listen", pair.address, "--source", "s")
        pair.start_agents(extra="queue_datagrams = 10")
        await_plan(pair.address, "s", 2)
        with stopped(pair.running["s"]):
            for _ in range(100):
                pair.inject(pair.send_port["s"], bytes(1200))
        pair.inject(pair.send_port["s"], bytes(1201))
        pair.inject(pair.air_port["a", 1], b"noise")
        pair.inject(pair.air_port["a", 1], sealed(Frame(channel=6, sender="x", source="x"), None))
        eventually(lambda: pair.drops_at("a").get("deliver port"))
        pair.inbox["a"].setblocking(False)
        arrived = []

        def all_accounted_for():
            arrived.extend(iter(lambda: _receive(pair.inbox["a"]), None))
            return len(arrived) + pair.drops_at("a")["deliver port"] == 10

        eventually(all_accounted_for)
        eventually(lambda: pair.drops_at("s") == {"send queue": 90, "send port": 1})
        assert pair.drops_at("a").items() >= {"refused frame": 1, "other channel": 1}.items()
        assert pair.log("s").count("10 datagrams are waiting") == 1
        assert "s has dropped: " in mrmc("status", "--controller", pair.address).stdout


def _receive(inbox):
    try:
        return inbox.recv(2000)
    except BlockingIOError:
        return None


def test_a_clock_that_is_a_year_behind_is_corrected(kite):
    kite.start_agents()
    kite.kill("z")
    behind = (
        "import time; now = time.time; time.time = lambda: now() - 365 * 86400; "
        "from mrmc_controller.cli.main import main; main()"
    )
    command = [sys.executable, "-c", behind, "agent", kite.folder / "z.toml"]
    kite.running["z"] = subprocess.Popen(command, stderr=subprocess.DEVNULL)
    text = 'source = "z"\nbroadcasts = 5\ninterval_s = 0.1\nalgorithms = ["auto"]'
    experiment = saved(kite.folder / "run.toml", text)
    [auto] = forked_json("run", experiment, "--agents", 4, "--listen", kite.address)["results"]
    assert 0 < auto["latency_s"] < 1
    assert "The nodes' clocks disagree" in auto["notes"][0]
