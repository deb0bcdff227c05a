"""Six agents whose control crosses the air: its set-up, its idle cost, and faults. It needs root.

python -m benchmarks.in_band [IDLE_SECONDS]
"""

import json
import sys
import tempfile
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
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
OUTAGE_S, WATCHED_S = 4.0, 12.0


def mesh(pairs: Collection[str], delivery: float = 1.0, nodes: str = NODES) -> Network:
    """Return a network on one channel, in which each pair of letters hear each other."""
    links = [
        {"source": u, "target": v, "delivery": delivery}
        for pair in pairs
        for u, v in (pair, pair[::-1])
    ]
    return Network.from_dict({"nodes": [{"id": v, "channels": [1]} for v in nodes], "links": links})


@contextmanager
def lab_of(network: Network, *, has_traffic: bool) -> Iterator[Lab]:
    folder = Path(tempfile.mkdtemp(prefix="mrmc-in-band-"))
    with ForkingLab(network, folder, "", {}, has_traffic=has_traffic, is_in_band=True) as lab:
        yield lab


def sent_so_far(lab: Lab) -> tuple[int, int]:
    """Return the frames and the bytes that the kernel has seen, with their Ethernet headers."""
    links = json.loads(run_command(["ip", "-n", lab.air, "-j", "-s", "link"]))
    counts = [one["stats64"]["rx"] for one in links if one["ifname"] in lab.ports.values()]
    return sum(one["packets"] for one in counts), sum(one["bytes"] for one in counts)


def measure_idle_line(idle_s: float) -> None:
    with lab_of(mesh(LINE), has_traffic=False) as lab:
        files = (lab.log_of(node).with_suffix(".toml") for node in NODES)
        row("seconds until all have tables", f"{time.time() - min(map(_written_s, files)):.1f}")
        time.sleep(SETTLING_S)
        before = sent_so_far(lab)
        time.sleep(idle_s)
        for name, old, new in zip(("frames", "bytes"), before, sent_so_far(lab), strict=True):
            row(f"idle {name} a minute, over {idle_s:g} s", round((new - old) * 60 / idle_s))


def measure_fault(name: str, pairs: Collection[str], cut: str, *, returns: bool) -> None:
    with lab_of(mesh(pairs), has_traffic=True) as lab:
        time.sleep(SETTLING_S / 3)
        since_s, first = time.monotonic(), len(lab.traffic.sent_s)
        lab.set_links(mesh(set(pairs) - {cut}))
        time.sleep(OUTAGE_S)
        if returns:
            lab.set_links(lab.network)
        time.sleep(WATCHED_S)
        lost = len(lab.traffic.misses(since_s))
        row(f"datagrams lost {name}", f"{lost} of {len(lab.traffic.sent_s) - first}")


def _written_s(file: Path) -> float:
    return file.stat().st_mtime


def main(idle_s: float = 600) -> None:
    heading("Six agents, of which one has a link to the controller", "what", "figure")
    for cut in ("ab", "fa"):
        measure_fault(f"in a ring that is cut at {cut}", RING, cut, returns=False)
    for cut in ("ab", "cd", "ef"):
        measure_fault(f"in a line, with {cut} out for {OUTAGE_S:g} s", LINE, cut, returns=True)
    measure_idle_line(idle_s)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
