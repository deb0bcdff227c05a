"""How a run's time grows with the network and falls with the cores.

python -m benchmarks.scale [PART ...] [--against OTHER_MRMC_COMMAND]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks.instances import side_m
from benchmarks.startup import MRMC
from benchmarks.tables import heading, row

CONFIGS = Path(__file__).parents[1] / "configs"
LIMIT_S = 3600
RUN_AND_TELL_PEAK_KIB = f"""
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stderr=subprocess.DEVNULL, timeout={LIMIT_S})
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)
"""
PRINT_WALL_TIME = """
import sys, mrmc_controller
print(mrmc_controller.run(sys.argv[1]).wall_time.model_dump_json())
"""


class Usage(NamedTuple):
    time_s: float
    largest_process_mb: float
    output: bytes


def usage_of(*command: object, **environment: str) -> Usage:
    """Through a small go-between, as a child's peak memory starts at its parent's."""
    started_s = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", RUN_AND_TELL_PEAK_KIB, *map(str, command)],
        capture_output=True,
        check=True,
        env=os.environ | environment,
    )
    return Usage(time.perf_counter() - started_s, int(done.stderr) * 1024 / 1e6, done.stdout)


def experiment_file(folder: Path, nodes: int, more: str = "") -> Path:
    (file := folder / f"{nodes}.toml").write_text(
        f'algorithms = ["auto"]\n[network]\nnodes = {nodes}\nside = {side_m(nodes)}\n{more}'
    )
    return file


def channel(folder: Path, _: Path | None) -> None:
    heading("The simulator's time, under disk", "nodes", "stock channel", "mrmc's", "ratio")
    for nodes in (1000, 3000):
        times_s = []
        for stock in ("true", "false"):
            file = experiment_file(folder, nodes, f"[simulator]\nstock_channel = {stock}\n")
            printed = usage_of(sys.executable, "-c", PRINT_WALL_TIME, file).output
            times_s.append(json.loads(printed)["simulator_s"])
        row(nodes, *(f"{one:.1f} s" for one in times_s), f"{times_s[1] / times_s[0]:.3f}")


def growth(folder: Path, other: Path | None) -> None:
    heading("A whole run with its report", "nodes", "time", "largest process", "ratios by node")
    first = None
    for nodes in (1000, 10_000):
        used = usage_of(MRMC, "run", experiment_file(folder, nodes), "--out", folder / str(nodes))
        by_node = used.time_s / nodes, used.largest_process_mb / nodes
        first = first or by_node
        ratios = ", ".join(f"{now / then:.2f}" for now, then in zip(by_node, first, strict=True))
        row(nodes, f"{used.time_s:.1f} s", f"{used.largest_process_mb:.0f} MB", ratios)
    if other:
        file = experiment_file(folder, 1000)
        ours_s, theirs_s = (usage_of(mrmc, "run", file).time_s for mrmc in (MRMC, other))
        print(f"\n1,000 nodes: {ours_s:.1f} s against {theirs_s:.1f} s, {theirs_s / ours_s:.2f}")


def cores(*_: object) -> None:
    heading("Trials side by side", "experiment", "one core", "two", "speed-up")
    one, two = sorted(os.sched_getaffinity(0))[:2]
    for name in ("fading.toml", "walking.toml"):
        times_s = [
            usage_of("taskset", "--cpu-list", chosen, MRMC, "run", CONFIGS / name).time_s
            for chosen in (one, f"{one},{two}")
        ]
        row(name, *(f"{time_s:.1f} s" for time_s in times_s), f"{times_s[0] / times_s[1]:.2f}")


def first_run(folder: Path, other: Path | None) -> None:
    heading("The demo, with empty caches", "command", "time", "ratio")
    times_s = {}
    for mrmc in filter(None, (other, MRMC)):
        cache = tempfile.mkdtemp(dir=folder)
        times_s[mrmc] = usage_of(mrmc, "run", MRMC_CACHE_DIR=cache, NUMBA_CACHE_DIR=cache).time_s
        row(mrmc, f"{times_s[mrmc]:.1f} s", f"{times_s[mrmc] / times_s[other or MRMC]:.2f}")


def million(folder: Path, _: Path | None) -> None:
    heading("A million nodes", "command", "time", "memory")
    file, nodes = folder / "million.json", 1_000_000
    for command in (
        ("generate", "--nodes", nodes, "--side", side_m(nodes), "--out", file),
        ("solve", file, "--source", 0, "--json"),
    ):
        used = usage_of(MRMC, *command)
        row(command[0], f"{used.time_s:.1f} s", f"{used.largest_process_mb:.0f} MB")


PARTS = {part.__name__: part for part in (first_run, channel, growth, cores, million)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    parser.add_argument("--against", type=Path, help="another release's mrmc command")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for part in arguments.parts or PARTS:
            PARTS[part](Path(scratch), arguments.against)
