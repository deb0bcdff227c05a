"""What operators get wrong, or meet, when they leave a testbed running."""

import socket
import struct
import subprocess
import sys
from contextlib import closing

import pytest
from support.commands import eventually, mrmc, saved
from support.testbeds import await_plan, free_ports, needs_namespaces, status_of, tcp_address

from benchmarks.faults.forking import ForkingTestbed
from benchmarks.faults.namespaces import socket_in
from benchmarks.throughput import LINE
from mrmc_plugin.protocol.connection import Connection
from mrmc_plugin.testbed import netlink


@pytest.mark.parametrize("broken", ["", '{"format_version": 1, "pub'])
def test_a_removed_key_stays_out_beside_a_file_that_cannot_be_read(kite, broken):
    keys = kite.folder / "keys"
    mrmc("keygen", keys, "--node", "a", "--node", "s")
    kite.address = tcp_address()
    kite.serve("--keys", keys, "--source", "s")
    for node in "as":
        kite.start_agents(node, extra=f'key = "keys/node-{node}.key"')
    await_plan(kite.address, "s", 2, keys / "operator.key")

    def nodes_up():
        return [one.id for one in status_of(kite.address, keys / "operator.key").nodes if one.up]

    saved(keys / "allowed" / "half-copied.json", broken)
    (keys / "allowed" / "node-a.json").unlink()
    eventually(lambda: nodes_up() == ["s"])  # it loses the connection that it had
    kite.kill("a")
    kite.start_agents("a", extra='key = "keys/node-a.key"')
    eventually(lambda: "has no grant for this node's key" in kite.log("a"))
    assert nodes_up() == ["s"]
    assert kite.log("serve").count("half-copied.json") == 1


@needs_namespaces
def test_an_agent_whose_default_port_is_taken_still_relays_and_delivers(tmp_path):
    with closing(ForkingTestbed(LINE, f"mrmctaken{free_ports(1)[0]}", tmp_path)) as line:
        line.start()
        line.agents["b"].kill()
        line.agents["b"].wait(10)
        line.log_of("b").unlink()
        sockets = [
            socket_in(line.namespaces[node], socket.SOCK_DGRAM, port, "")
            for node, port in (("b", 7400), ("b", 7401), ("d", 7401), ("a", 0))
        ]
        _, at_b, at_d, sender = sockets
        line.start_agent("b")
        eventually(lambda: all("is up" in line.log_of(node).read_text() for node in "abcd"))
        sender.sendto(b"hello", ("127.0.0.1", 7400))
        for inbox in (at_b, at_d):
            inbox.settimeout(10)
            assert inbox.recv(100) == b"hello"
        for one in sockets:
            one.close()
        assert "cannot use UDP port 7400: Address already in use. It relays" in (
            line.log_of("b").read_text()
        )


def test_a_second_agent_cannot_take_a_node_s_tables(kite):
    kite.start_agents("a")
    done = mrmc("agent", kite.folder / "a.toml")
    assert (done.returncode, "another agent of node 'a' is running" in done.stderr) == (2, True)


@pytest.mark.parametrize("keys", ["send_port = 7401", "send_port = 9\ndeliver_port = 9"])
def test_one_port_for_sending_and_delivering_is_refused(tmp_path, keys):
    done = mrmc("agent", saved(tmp_path / "agent.toml", keys))
    assert done.returncode == 2
    assert "agent.toml" in done.stderr
    assert "send_port and deliver_port are both" in done.stderr


@pytest.mark.parametrize(
    ("command", "port"),
    [
        (("serve", "--insecure", "--listen"), "99999"),
        (("status", "--controller"), "47399x"),
        (("agent", "--insecure", "--controller"), ""),
        (("simulate", "--connect"), "-1"),
    ],
)
def test_an_address_with_a_bad_port_is_refused(command, port):
    done = mrmc(*command, f"tcp://127.0.0.1:{port}")
    assert (done.returncode, "with a port from 1 to 65535" in done.stderr) == (2, True), done.stderr


def test_a_netlink_dump_that_was_interrupted_is_asked_for_again(monkeypatch):
    def message(kind, flags, body):
        return struct.pack("=IHHII", 16 + len(body), kind, flags, 1, 0) + body

    def dump(flags, body):
        return [message(16, 0, body), message(3, flags, bytes(4))]

    dumps = iter([dump(0x10, b"torn"), dump(0, b"good")] + [dump(0x10, b"torn")] * 5)
    monkeypatch.setattr(netlink, "exchange", lambda *_: next(dumps))
    assert netlink.ask(netlink.ROUTE, 18, b"", dump=True) == [b"good"]
    with pytest.raises(OSError, match="keeps changing"):
        netlink.ask(netlink.ROUTE, 18, b"", dump=True)


def test_a_message_of_many_small_parts_is_refused_by_its_whole_size(kite):
    kite.start("serve", "serve", "--listen", kite.address)
    with closing(Connection(kite.address)) as peer:
        peer.socket.send_multipart([b"mrmc/2", *[bytes(2**20)] * 17])
        assert "bytes is too long" in peer.receive(60).reason


@pytest.mark.parametrize(("launcher", "cause"), [("", "SIGHUP"), ("nohup", "SIGTERM")])
def test_a_hang_up_unwinds_once_and_not_under_nohup(launcher, cause):
    program = """
from signal import SIGHUP, SIGTERM, raise_signal
from mrmc_controller.cli.interrupts import interruptible
with interruptible():
    try:
        raise_signal(SIGHUP)
        raise_signal(SIGTERM)
    finally:
        raise_signal(SIGHUP)
        print("unwound")
"""
    command = "env", "--default-signal=HUP", *launcher.split(), sys.executable, "-c", program
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.stdout, done.stderr.endswith(f"interrupted by {cause}\n")) == ("unwound\n", True)
