"""How fast a plan is pushed, and how large an agent grows: python -m benchmarks.testbed"""

import socket
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from statistics import median

import psutil

from benchmarks.startup import MRMC
from benchmarks.tables import heading, row
from mrmc_controller.control.rollout import Rollout
from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.measuring.observer.survey import LinkEstimator
from mrmc_plugin.forwarding.frames import Frame, FrameType
from mrmc_plugin.forwarding.wire_format import pack
from mrmc_plugin.model.table import Duties, Forward
from mrmc_plugin.protocol import messages
from mrmc_plugin.protocol.connection import Connection

CONNECTIONS, NODES_EACH = 50, 20
FRAMES, FRAMES_PER_BURST = 100_000, 40
BURST = 6000  # more datagrams than the queue holds


def push(*, with_a_silent_agent: bool) -> tuple[float, float]:
    """Seconds for a bare round trip to all agents, and until those that work have their tables."""
    installed_s: list[float] = []

    def host(address: str, number: int) -> None:
        def answer(request: messages.Message) -> messages.Message:
            if isinstance(request, messages.ReadTables):
                return messages.TablesHeld(tables=[], plans=[])
            if not isinstance(request, messages.InstallTables):
                return messages.Done(now_s=0)
            if with_a_silent_agent and number == 1:
                time.sleep(3)
            else:
                installed_s.append(time.perf_counter())
            receipts = [messages.TableReceipt(t.node, t.source, t.version) for t in request.tables]
            return messages.TablesInstalled(receipts=receipts)

        nodes = [str(number * NODES_EACH + place) for place in range(NODES_EACH)]
        with closing(Connection(address)) as connection:
            connection.join(messages.Hello(agent=str(number), nodes=nodes, platform="benchmark"))
            connection.serve(answer)

    with ThreadPoolExecutor(CONNECTIONS) as pool, closing(AgentPool(1, forgiving=True)) as agents:
        for number in range(CONNECTIONS):
            pool.submit(host, agents.address, number)
        agents.listen(30, until=lambda: len(agents.hellos) == CONNECTIONS)
        links = LinkEstimator()
        links.absorb(0, [messages.NodeReport(id=n, radios=[]) for n in agents.host_of])
        survey = links.survey()
        started_s = time.perf_counter()
        rollout = Rollout(agents, "0")
        round_trip_s, started_s = time.perf_counter() - started_s, time.perf_counter()
        update = rollout.prepare(survey, dict.fromkeys(agents.host_of, Duties((Forward(1, 0),))))
        assert update
        unacknowledged = rollout.push(update)
        end_s = max(installed_s) if unacknowledged else time.perf_counter()
        agents.dismiss()
    return round_trip_s, end_s - started_s


def memory() -> list[float]:
    """An agent's resident MB at the start, after each quarter of the frames, and in a burst."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        ours, air, unused = (
            stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(3)
        )
        for one in (ours, air, unused):
            one.bind(("127.0.0.1", 0))
        our_port, air_port, send_port = (one.getsockname()[1] for one in (ours, air, unused))
        air.close()
        unused.close()
        ours.settimeout(10)
        (folder / "agent.toml").write_text(
            f'state_dir = "."\ncontroller = "ipc://{folder}/none"\nsend_port = {send_port}\n'
            f"deliver_port = {our_port}\n[[radios]]\nchannel = 1\nloopback_port = {air_port}\n"
        )
        agent = stack.enter_context(
            subprocess.Popen([MRMC, "agent", folder / "agent.toml"], stderr=subprocess.PIPE)
        )
        stack.callback(agent.kill)
        assert agent.stderr
        next(line for line in agent.stderr if b"is up" in line)
        sizes_mb = [psutil.Process(agent.pid).memory_info().rss / 1e6]
        for first in range(0, FRAMES, FRAMES_PER_BURST):
            for sequence in range(first, first + FRAMES_PER_BURST):
                frame = Frame(FrameType.DATA, 1, "peer", "peer", sequence, payload=bytes(512))
                ours.sendto(pack(frame), ("127.0.0.1", air_port))
            for _ in range(FRAMES_PER_BURST):
                ours.recv(2000)
            if (first + FRAMES_PER_BURST) % (FRAMES // 4) == 0:
                sizes_mb.append(psutil.Process(agent.pid).memory_info().rss / 1e6)
        for _ in range(BURST):
            ours.sendto(bytes(messages.MAX_PAYLOAD_BYTES), ("127.0.0.1", send_port))
            time.sleep(1e-5)
        return [*sizes_mb, psutil.Process(agent.pid).memory_info().rss / 1e6]


def main() -> None:
    heading("A plan for 1,000 nodes on 50 connections", "case", "time", "bare round trips")
    for name, silent in (("all acknowledge", False), ("the others, with one silent", True)):
        pushes = [push(with_a_silent_agent=silent) for _ in range(5)]
        round_trip_s, push_s = map(median, zip(*pushes, strict=True))
        row(name, f"{push_s * 1000:.0f} ms", f"{push_s / round_trip_s:.1f}")
    heading("An agent's memory", "frames relayed", "resident", "ratio to the start")
    sizes_mb = memory()
    moments = [*(f"{quarter * FRAMES // 4:,}" for quarter in range(5)), "with a full send queue"]
    for moment, size_mb in zip(moments, sizes_mb, strict=True):
        row(moment, f"{size_mb:.1f} MB", f"{size_mb / sizes_mb[0]:.2f}")


if __name__ == "__main__":
    main()
