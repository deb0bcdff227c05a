"""How reading grows with size, and how soon too much is refused: python -m benchmarks.reading"""

import json
import logging
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.scale import usage_of
from benchmarks.startup import COMMAND_LIMIT_S, MRMC, median_s
from benchmarks.tables import heading, row
from mrmc_controller import read_network
from mrmc_controller.inputs.formats import limits

MEMORY_CAP_BYTES = 10**9
READ = "import sys, mrmc_controller; mrmc_controller.read_network(sys.argv[1])"
NODE_TEMPLATES = {
    "JSON": (
        '{"nodes": [',
        '{{"id": "{}", "channels": [1, 6], "position": [{}, {}], "range": 40}},',
        '{"id": "last", "channels": [], "position": [0, 0], "range": 1}]}',
    ),
    "CSV": ("id,x,y,range,channels\n", "{},{},{},40,1;6\n", ""),
    "YAML": ("nodes:\n", "- {{id: {}, channels: [1, 6], position: [{}, {}], range: 40}}\n", ""),
    "TOML": ("", '[[nodes]]\nid = "{}"\nchannels = [1, 6]\nposition = [{}, {}]\nrange = 40\n', ""),
    "GraphML": (
        '<graphml><key id="p" attr.name="position"/>'
        '<key id="r" attr.name="range"><default>40</default></key><graph>',
        '<node id="{}"><data key="p">{},{}</data></node>',
        "</graph></graphml>",
    ),
}


def network_text(file_format: str, nodes: int, side_m: float | None = None) -> str:
    rng, side = random.Random(1), int(side_m or (160 * nodes) ** 0.5)
    start, node, end = NODE_TEMPLATES[file_format]
    return (
        start
        + "".join(node.format(n, rng.randrange(side), rng.randrange(side)) for n in range(nodes))
        + end
    )


def link_table(rows: int) -> str:
    """Ten links from each node, on three channels, in no order."""
    rng, nodes = random.Random(1), rows // 10
    links = [
        f"node-{n},node-{(n + ahead) % nodes},{rng.choice((1, 6, 11))},{rng.random():.6f}\n"
        for n in range(nodes)
        for ahead in range(1, 11)
    ]
    rng.shuffle(links)
    return "source,target,channel,delivery\n" + "".join(links)


def _links_among_too_many() -> str:
    ends = range(0, limits.MAX_LISTED_NODES + 1, 2)
    return "source,target\n" + "".join(f"{n},{n + 1}\n" for n in ends)


def _alias_bomb() -> str:
    levels = "".join(f"l{n + 1}: &l{n + 1} [{', '.join([f'*l{n}'] * 10)}]\n" for n in range(12))
    return f"nodes: &l0 [1]\n{levels}"


def _links_on_many_channels() -> str:
    nodes = [{"id": str(n), "channels": list(range(1000))} for n in range(110)]
    links = [{"source": u["id"], "target": v["id"]} for u in nodes for v in nodes if u is not v]
    return json.dumps({"nodes": nodes, "links": links})


OVERSIZED: dict[str, Callable[[], str]] = {
    "bytes": lambda: " " * (limits.MAX_BYTES + 1),
    **{
        f"nodes in {name}": partial(network_text, name, limits.MAX_LISTED_NODES + 1)
        for name in NODE_TEMPLATES
    },
    "links in CSV": lambda: "source,target\n" + "a,b\n" * (limits.MAX_LISTED_LINKS + 1),
    "nodes in a table of links": _links_among_too_many,
    "links in JSON": lambda: '{"links": [' + '{"source": 1},' * (limits.MAX_LISTED_LINKS + 1),
    "links by channel": _links_on_many_channels,
    "links implied by ranges": partial(network_text, "CSV", 50_000, side_m=10),
    "nesting in JSON": lambda: '{"nodes": ' + "[" * 10**6,
    "nesting in YAML": lambda: "nodes: " + "[" * 10**6,
    "nesting in TOML": lambda: "nodes = " + "[" * 10**6,
    "dotted keys in TOML": lambda: "nodes = []\n" + "a." * 10**5 + "a = 1",
    "nesting in GraphML": lambda: "<graphml>" + "<a>" * 10**6,
    "aliases in YAML": _alias_bomb,
    "empty nodes in JSON": lambda: '{"nodes":[' + "{}," * 60_000_000 + "{}]}",
    "cells in one row": lambda: "id,x,y\n" + "12," * 60_000_000,
    "words in one row": lambda: "id x y\n" + "12 " * 60_000_000,
    "empty rows": lambda: "id,x,y\n" + ",,\n" * 60_000_000,
    "empty rows above a table": lambda: ",\n" * 30_000_000 + "id,x,y\n",
}


def refusal(file: Path) -> subprocess.CompletedProcess[str]:
    command = ["prlimit", f"--as={MEMORY_CAP_BYTES}", str(MRMC), "solve", str(file), "--source=0"]
    return subprocess.run(command, capture_output=True, text=True, timeout=COMMAND_LIMIT_S)


def main() -> None:
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "network")
        heading("Reading", "format", "10,000 nodes", "100,000 nodes", "ratio")
        for name in NODE_TEMPLATES:
            times_s = []
            for nodes in (10_000, 100_000):
                file.write_text(network_text(name, nodes))
                times_s.append(median_s(partial(read_network, file), repeats=1))
            row(name, *(f"{time_s:.2f} s" for time_s in times_s), f"{times_s[1] / times_s[0]:.1f}")
        heading("A table of links, to a network", "links", "time", "memory")
        for rows in (limits.MAX_LISTED_LINKS // 10, limits.MAX_LISTED_LINKS):
            file.write_text(link_table(rows))
            used = usage_of(sys.executable, "-c", READ, file)
            row(f"{rows:,}", f"{used.time_s:.1f} s", f"{used.largest_process_mb:.0f} MB")
        heading("Refusals, under a 1 GB cap", "past the limit on", "time", "status")
        for name, make in OVERSIZED.items():
            file.write_text(make())
            started_s = time.perf_counter()
            status = refusal(file).returncode
            row(name, f"{time.perf_counter() - started_s:.1f} s", status)


if __name__ == "__main__":
    main()
