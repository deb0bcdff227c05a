"""What agents in namespaces really send, as tshark and the kernel see it."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from functools import partial

import pytest
from support.captures import fields_in, needs_tshark
from support.commands import eventually
from support.networks import drawn
from support.testbeds import BRISK, PERIOD_S, needs_namespaces

from benchmarks.faults.lab import Lab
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


def sent_by(lab, file):
    """Return the version, kind, sender, source and sequence number of a second's frames."""
    with capturing(lab, file):
        time.sleep(4 * PERIOD_S)
    names = "version", "kind", "sender", "source", "sequence"
    return fields_in(file, *(f"mrmc.{name}" for name in names))


@needs_tshark
def test_version_1_is_sent_just_where_an_earlier_agent_hears_it(
    tmp_path, earlier_release, monkeypatch
):
    # "c" hears "a", which does not hear it. So only the controller can tell "a" of it.
    with Lab(drawn("s>a a>sbc b>az c>b z>b"), tmp_path, BRISK, {}) as lab:

        def data_versions():
            frames = sent_by(lab, tmp_path / "air.pcap")
            data = [frame for frame in frames if frame[1] == "data"]
            assert {kind for _, kind, *_ in frames} <= {"data", "full probe", "short probe"}
            assert {source for *_, source, _ in data} == {"s"}
            assert len({int(sequence) for *_, sequence in data}) > 1
            return {(sender, int(version)) for version, _, sender, *_ in data}

        eventually(lambda: data_versions() == {("s", 2), ("a", 2), ("b", 2)})
        monkeypatch.setenv("PYTHONPATH", earlier_release)
        lab.restart_agent("c")
        # "b" is not heard by "c", but hears it, and takes care.
        eventually(lambda: data_versions() == {("s", 2), ("a", 1), ("b", 1)})
        assert lab.traffic.misses(time.monotonic() - 1) == {}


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
