"""How many datagrams a line of four nodes carries, under mrmc and under a bare Python flooder.

python -m benchmarks.throughput [--minutes N]

It needs root. With --minutes, it instead sends 500 a second for so long, and reports the control
traffic and the relay's memory.
"""

import argparse
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import psutil

from benchmarks.faults.lab import Lab, eventually
from benchmarks.faults.namespaces import socket_in
from benchmarks.faults.traffic import DELIVER_PORT, SEND_PORT
from benchmarks.flooder import BUFFER_BYTES, FORCE_RECEIVE_BUFFER
from benchmarks.tables import heading, row
from mrmc_controller.service.client import ask_controller
from mrmc_controller.service.emulation import MRMC, EmulatedTestbed
from mrmc_plugin import RunError, from_networkx
from mrmc_plugin.protocol.operators import ReadStatus, Status

LINE = from_networkx(nx.path_graph("abcd"))
SOURCE, RELAY, FAR_END = "a", "b", "d"
DATAGRAM_BYTES = 200
STEADY_RATE = 500
STEP_S = 3.0
GRACE_S = 0.2  # a longer queue than this does not count as carried
LEAST_DELIVERY = 0.99
RATE_PRECISION = 1.06


class Step(NamedTuple):
    """What came of sending at one rate."""

    rate: float
    delivery: float
    relay_cpu_s: float  # for each datagram


class Load:
    """Sends at the source, and counts what arrives at the far end."""

    def __init__(self, testbed: EmulatedTestbed, stack: ExitStack) -> None:
        self._relay = testbed.agents[RELAY].pid
        sockets = {
            node: stack.enter_context(socket_in(namespace, socket.SOCK_DGRAM, DELIVER_PORT))
            for node, namespace in testbed.namespaces.items()
        }
        self.sender = sockets[SOURCE]
        self.destination = "127.0.0.1", SEND_PORT
        self.inbox = sockets[FAR_END]
        self._others = [sockets[node] for node in sockets.keys() - {SOURCE, FAR_END}]
        for one in sockets.values():
            one.setsockopt(socket.SOL_SOCKET, FORCE_RECEIVE_BUFFER, BUFFER_BYTES)
            one.setblocking(False)
        self._number = 0

    def step(self, rate: float, duration_s: float = STEP_S) -> Step:
        """Send evenly at that rate, as far as the clock's millisecond allows."""
        first = self._number
        count = round(rate * duration_s)
        arrived: set[int] = set()
        cpu_before_s = self._relay_cpu_s()
        started_s = time.monotonic()
        while (elapsed_s := time.monotonic() - started_s) < duration_s + GRACE_S:
            while self._number < first + min(count, rate * elapsed_s):
                self.sender.sendto(self._number.to_bytes(DATAGRAM_BYTES), self.destination)
                self._number += 1
            arrived.update(map(int.from_bytes, _waiting_at(self.inbox)))
            for other in self._others:
                _waiting_at(other)
            time.sleep(max(0.001, (self._number - first) / rate - elapsed_s) if count else 0.001)
        cpu_s = self._relay_cpu_s() - cpu_before_s
        return Step(rate, sum(number >= first for number in arrived) / count, cpu_s / count)

    def fastest(self) -> Step:
        """Return the step at the highest rate that is carried. A rate gets two tries."""
        best = Step(0, 0, 0)
        rate, too_fast = float(STEADY_RATE), float("inf")
        while too_fast > RATE_PRECISION * best.rate and rate > 1:
            if carried := self._carried(rate) or self._carried(rate):
                best = carried
            else:
                too_fast = rate
            rate = min(2 * rate, (best.rate + too_fast) / 2)
        return best

    def _carried(self, rate: float) -> Step | None:
        step = self.step(rate)
        time.sleep(GRACE_S)
        while _waiting_at(self.inbox):  # the backlog must not count against the next step
            time.sleep(GRACE_S)
        return step if step.delivery >= LEAST_DELIVERY else None

    def _relay_cpu_s(self) -> float:
        threads = Path(f"/proc/{self._relay}/task").iterdir()
        return sum(int((thread / "schedstat").read_text().split()[0]) for thread in threads) / 1e9


def _waiting_at(inbox: socket.socket) -> list[bytes]:
    datagrams = []
    with suppress(BlockingIOError):
        while True:
            datagrams.append(inbox.recv(2000))
    return datagrams


class Flooders(EmulatedTestbed):
    """A testbed with a bare flooder in place of each agent."""

    def start_agent(self, node: str) -> None:
        flooder = Path(__file__).with_name("flooder.py")
        command = self.command_in(self.namespaces[node], sys.executable, str(flooder), "radio0")
        with self.log_of(node).open("wb") as log:
            self.agents[node] = subprocess.Popen(command, stdout=log, stderr=log)


class Unaggregated(EmulatedTestbed):
    """A testbed whose agents send each datagram in a frame of its own."""

    def agent_settings(self, node: str) -> dict[str, object]:
        return super().agent_settings(node) | {"aggregate": False}


@contextmanager
def loaded(testbed: EmulatedTestbed) -> Iterator[Load]:
    """Start a testbed, and give its load once every node is up."""
    with closing(testbed), ExitStack() as stack:
        testbed.start()
        eventually(lambda: all("is up" in testbed.log_of(node).read_text() for node in LINE.nodes))
        yield Load(testbed, stack)


@contextmanager
def planned(kind: type[EmulatedTestbed], folder: Path) -> Iterator[Load]:
    """Give the load on a testbed of agents, once their plan is in force."""
    folder.mkdir()
    testbed = kind(LINE, f"mrmcline{os.getpid()}", folder)
    address = testbed.controller_address

    def is_in_force() -> bool:
        with suppress(RunError):
            return SOURCE in ask_controller(ReadStatus(), Status, address, timeout_s=3).versions
        return False

    serve = [*MRMC, "serve", "--listen", address, "--source", SOURCE]
    with (
        loaded(testbed) as load,
        (folder / "serve.log").open("wb") as log,
        subprocess.Popen(serve, stdout=log, stderr=log) as controller,
    ):
        try:
            eventually(is_in_force, limit_s=180)
            yield load
        finally:
            controller.kill()


def compare(folder: Path) -> None:
    """Print each relay's highest rate and its processor time, and mrmc's ratios to the flooder."""
    steps = {}
    with loaded(Flooders(LINE, f"mrmcflood{os.getpid()}", folder)) as load:
        steps["a bare Python flooder"] = load.step(STEADY_RATE), load.fastest()
    with planned(EmulatedTestbed, folder / "default") as load:
        steps["mrmc, by its plan"] = load.step(STEADY_RATE), load.fastest()
    with planned(Unaggregated, folder / "unaggregated") as load:
        steps["the same, without aggregation"] = load.step(STEADY_RATE), load.fastest()
    columns = "datagrams a second", "CPU for each, at that rate", f"and at {STEADY_RATE} a second"
    heading("A line of four, with ratios to the flooder", "relay", *columns)
    flooder_steady, flooder_top = next(iter(steps.values()))
    for name, (steady, top) in steps.items():
        rate = f"{top.rate:,.0f} ({top.rate / flooder_top.rate:.2f})"
        row(name, rate, _cpu_time(top, flooder_top), _cpu_time(steady, flooder_steady))


def _cpu_time(step: Step, flooder: Step) -> str:
    return f"{1e6 * step.relay_cpu_s:.0f} µs ({step.relay_cpu_s / flooder.relay_cpu_s:.2f})"


def endure(folder: Path, minutes: int) -> None:
    """Print each minute's delivery, control traffic and memory, at the steady rate."""
    heading(
        f"{STEADY_RATE} a second", "minute", "delivered", "control, of the data", "relay's memory"
    )
    with Lab(LINE, folder, "", {}, has_traffic=False) as lab, ExitStack() as stack:
        load = Load(lab, stack)
        for minute in range(1, 1 + minutes):
            bytes_before = sum(line.bytes_carried for line in lab.lines.values())
            step = load.step(STEADY_RATE, 60)
            control_bytes = sum(line.bytes_carried for line in lab.lines.values()) - bytes_before
            share = control_bytes / (60 * STEADY_RATE * DATAGRAM_BYTES)
            memory_mb = psutil.Process(lab.agents[RELAY].pid).memory_info().rss / 1e6
            row(minute, f"{step.delivery:.2%}", f"{share:.1%}", f"{memory_mb:.1f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int)
    minutes = parser.parse_args().minutes
    with tempfile.TemporaryDirectory() as scratch:
        endure(Path(scratch), minutes) if minutes else compare(Path(scratch))
