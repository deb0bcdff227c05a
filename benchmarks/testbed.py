"""How large an agent grows: python -m benchmarks.testbed"""

import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import psutil

from benchmarks.startup import MRMC
from benchmarks.tables import heading, row
from mrmc_plugin.forwarding.frames import Frame, FrameType
from mrmc_plugin.forwarding.wire_format import pack
from mrmc_plugin.protocol import messages

FRAMES, FRAMES_PER_BURST = 100_000, 40
BURST = 6000  # more datagrams than the queue holds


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
    heading("An agent's memory", "frames relayed", "resident", "ratio to the start")
    sizes_mb = memory()
    moments = [*(f"{quarter * FRAMES // 4:,}" for quarter in range(5)), "with a full send queue"]
    for moment, size_mb in zip(moments, sizes_mb, strict=True):
        row(moment, f"{size_mb:.1f} MB", f"{size_mb / sizes_mb[0]:.2f}")


if __name__ == "__main__":
    main()
