"""What agents in namespaces really send, as tshark and the kernel see it."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import closing, contextmanager, suppress
from functools import partial

import pytest
from support.captures import fields_in, needs_tshark
from support.commands import eventually
from support.networks import drawn
from support.testbeds import needs_namespaces

from benchmarks.faults.forking import ForkingTestbed
from benchmarks.faults.namespaces import run_in, socket_in
from mrmc_plugin.testbed.kernel_queue import KernelQueue
from mrmc_plugin.testbed.loop import Loop

pytestmark = needs_namespaces


@contextmanager
def capturing(lab, file):
    """Capture on the bridge of the only channel, where each frame passes once."""
    command = ["ip", "netns", "exec", lab.air, "dumpcap", "-q", "-i", "channel0", "-w", "-"]
    with file.open("wb") as output:
        dumpcap = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
        try:
            eventually(lambda: file.stat().st_size)
            yield
        finally:
            dumpcap.send_signal(signal.SIGINT)
            dumpcap.wait(10)


@needs_tshark
def test_agents_without_a_controller_send_frames_that_the_dissector_reads(tmp_path):
    with closing(ForkingTestbed(drawn("s>a a>s"), f"mrmcpair{os.getpid()}", tmp_path)) as pair:
        pair.start()
        eventually(lambda: all("is up" in pair.log_of(node).read_text() for node in "sa"))
        file = tmp_path / "air.pcap"
        with capturing(pair, file), socket_in(pair.namespaces["s"], socket.SOCK_DGRAM, 0) as sender:
            payloads = []

            def has_captured_a_relayed_frame():
                payloads.append(b"datagram %d." % len(payloads))
                sender.sendto(payloads[-1], ("127.0.0.1", 7400))
                captured = file.read_bytes()
                return any(captured.count(payload) > 1 for payload in payloads)

            eventually(has_captured_a_relayed_frame)

    # Only now is the file whole.
    frames = fields_in(file, "mrmc.version", "mrmc.kind", "mrmc.sender", "mrmc.source")
    assert {version for version, *_ in frames} == {"2"}
    senders = {(node, source) for _, kind, node, source in frames if kind == "data"}
    assert senders == {("s", "s"), ("a", "s")}


@pytest.fixture
def slow_socket():
    """A socket whose datagrams to itself wait in a queue that passes 20 of them a second."""
    namespace = f"mrmcqueue{os.getpid()}"
    subprocess.run(["ip", "netns", "add", namespace], check=True, timeout=30)
    try:
        run_in(namespace, "ip link set lo up")
        run_in(namespace, "tc qdisc add dev lo root tbf rate 160kbit burst 1100 limit 100000")
        with socket_in(namespace, socket.SOCK_DGRAM, 7400) as made:
            yield made
    finally:
        subprocess.run(["ip", "netns", "delete", namespace], check=True, timeout=30)


def test_a_frame_has_not_left_while_it_waits_in_a_slow_queue(slow_socket):
    loop = Loop()
    queue = KernelQueue(slow_socket, loop)
    arrived, had_arrived = [], []

    def note_departure(number):
        with suppress(BlockingIOError):
            while True:
                arrived.append(slow_socket.recv(1, socket.MSG_DONTWAIT)[0])
        had_arrived.append(number in arrived)

    for number in range(10):
        data = bytes([number]) * 950
        queue.send(data, [slow_socket.getsockname()], partial(note_departure, number))
    loop.after(2, sys.exit)  # well before the queue would give up on a frame
    with pytest.raises(SystemExit):
        loop.run()
    assert had_arrived == [True] * 10
