"""Six agents whose control crosses the air: its set-up, its idle cost, and faults. It needs root.

python -m benchmarks.in_band [IDLE_SECONDS]
"""

import json
import sys
import tempfile
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import permutations
from pathlib import Path

from benchmarks.faults.forking import ForkingLab
from benchmarks.faults.lab import Lab
from benchmarks.tables import heading, row
from mrmc_controller.service.emulation import run_command
from mrmc_plugin import Network

NODES = "abcdef"
LINE = ("ab", "bc", "cd", "de", "ef")
RING = (*LINE, "fa")
SETTLING_S = 15.0
STREAMING_S, OUTAGE_S, WATCHED_S = 5.0, 4.0, 12.0


def mesh(pairs: Collection[str], delivery: float = 1.0, nodes: str = NODES) -> Network:
    """Return a network on one channel, in which each pair of letters hear each other."""
    links = [
        {"source": u, "target": v, "delivery": delivery}
        for pair in pairs
        for u, v in permutations(pair)
    ]
    return Network.from_dict({"nodes": [{"id": v, "channels": [1]} for v in nodes], "links": links})


@contextmanager
def lab_of(network: Network, *, has_traffic: bool) -> Iterator[Lab]:
    with (
        tempfile.TemporaryDirectory(prefix="mrmc-in-band-") as folder,
        ForkingLab(network, Path(folder), "", {}, has_traffic=has_traffic, is_in_band=True) as lab,
    ):
        yield lab


def sent_so_far(lab: Lab) -> tuple[int, int]:
    """Return the frames and the bytes that the kernel has seen, with their Ethernet headers."""
    links = json.loads(run_command(["ip", "-n", lab.air, "-j", "-s", "link"]))
    counts = [one["stats64"]["rx"] for one in links if one["ifname"] in lab.ports.values()]
    return sum(one["packets"] for one in counts), sum(one["bytes"] for one in counts)


def idle_line(idle_s: float) -> tuple[float, float, float]:
    """Return the seconds until all have tables, and then the frames and the bytes in a minute."""
    started_s = time.monotonic()
    with lab_of(mesh(LINE), has_traffic=False) as lab:
        set_up_s = time.monotonic() - started_s
        time.sleep(SETTLING_S)
        before = sent_so_far(lab)
        time.sleep(idle_s)
        frames, size = (new - old for old, new in zip(before, sent_so_far(lab), strict=True))
    return set_up_s, frames * 60 / idle_s, size * 60 / idle_s


def datagrams_lost(pairs: Collection[str], cut: str, *, returns: bool) -> tuple[int, int]:
    """Cut a link under traffic. Return the datagrams that some node missed, and all those sent."""
    with lab_of(mesh(pairs), has_traffic=True) as lab:
        time.sleep(STREAMING_S)
        since_s, first = time.monotonic(), len(lab.traffic.sent_s)
        lab.set_links(mesh(set(pairs) - {cut}))
        time.sleep(OUTAGE_S)
        if returns:
            lab.set_links(lab.network)
        time.sleep(WATCHED_S)
        return len(lab.traffic.misses(since_s)), len(lab.traffic.sent_s) - first


def main(idle_s: float = 600) -> None:
    heading("Six agents, of which only a has a link to the controller", "what", "figure")
    for cut in ("ab", "fa"):
        lost, sent = datagrams_lost(RING, cut, returns=False)
        row(f"datagrams lost in a ring that is cut at {cut}", f"{lost} of {sent}")
    for cut in ("ab", "cd", "ef"):
        lost, sent = datagrams_lost(LINE, cut, returns=True)
        row(f"datagrams lost in a line, with {cut} out for {OUTAGE_S:g} s", f"{lost} of {sent}")
    set_up_s, frames, size = idle_line(idle_s)
    row("seconds until all in a line have tables", f"{set_up_s:.1f}")
    row(f"idle frames a minute, over {idle_s:g} s", round(frames))
    row("their bytes", round(size))


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
