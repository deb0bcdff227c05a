"""`auto` beside the plain reference solvers: python -m benchmarks.solver DATA_FOLDER [PART ...]"""

import importlib.util
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median
from types import ModuleType
from typing import Any

from benchmarks.instances import PAPER_SIZES, instances
from benchmarks.startup import MRMC, command_s
from benchmarks.tables import heading, row
from mrmc_controller import read_network
from mrmc_plugin import Network, random_network, solve

REFERENCE_LIMIT_S = 30
LARGE = "mrmc-n1000-"
AREA_PER_NODE_M2 = 160  # as in the 1,000-node benchmark


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    started_s = time.perf_counter()
    return work(), time.perf_counter() - started_s


def proofs(folder: Path, reference: ModuleType) -> None:
    heading("Proofs", "network", "optimum", "proved", "auto", "reference.exact", "ratio")
    ratios = []
    for instance in instances(folder, *PAPER_SIZES):
        ours = solve(read_network(instance.path), instance.source)
        plain = partial(reference.exact, reference.load(instance.path), instance.source)
        (_, scheme), theirs_s = timed(partial(plain, REFERENCE_LIMIT_S))
        ratios.append(ours.solve_seconds / theirs_s)
        theirs = f"{theirs_s:.3f} s" + ("" if scheme else ", unfinished")
        times = f"{ours.solve_seconds:.3f} s", theirs, f"{ratios[-1]:.3f}"
        row(instance.name, f"{ours.cost:g}", ours.optimal, *times)
    print(f"\nGeometric mean of the ratios: {geometric_mean(ratios):.3f}")


def quality(folder: Path, reference: ModuleType) -> None:
    columns = "network", "auto", "bound", "time", "peer", "best known", "reference.greedy"
    heading("Cost within 10 s", *columns)
    for instance in instances(folder, LARGE, "cds-", "scp"):
        ours = solve(read_network(instance.path), instance.source, time_limit_s=10)
        data = reference.load(instance.path)
        checked = reference.checked_cost(data, instance.source, ours.scheme.forward)
        price = reference.costs(data)
        greedy = sum(price[node] for node, _ in reference.greedy(data, instance.source))
        known = (f"{cost:g}" if cost else "" for cost in (instance.peer_cost, instance.best_known))
        time_s = f"{ours.solve_seconds:.2f} s"
        row(instance.name, f"{checked:g}", f"{ours.lower_bound:g}", time_s, *known, f"{greedy:g}")


def scale(_folder: Path, reference: ModuleType) -> None:
    columns = "nodes", "first scheme", "its cost", "cost in 10 s", "bound", "process", "memory"
    heading("Large networks", *columns)
    first_s = []
    for nodes in (10_000, 100_000):
        data = reference.random_network(nodes, 40, 5, side=(nodes * AREA_PER_NODE_M2) ** 0.5)
        network = Network.from_dict(data)
        firsts = [solve(network, "0", time_limit_s=1e-6) for _ in range(3)]
        first_s.append(median(first.solve_seconds for first in firsts))
        document, whole_s, peak_mb = solve_as_a_process(data)
        cost = reference.checked_cost(data, "0", document["forward"])
        first = f"{first_s[-1]:.2f} s", f"{firsts[0].cost:g}"
        whole = f"{whole_s:.1f} s", f"{peak_mb:.0f} MB"
        row(f"{nodes:,}", *first, f"{cost:g}", f"{document['lower_bound']:g}", *whole)
    print(f"\nTen times the nodes take {first_s[1] / first_s[0]:.1f} times as long.")


def solve_as_a_process(data: dict[str, Any]) -> tuple[dict[str, Any], float, float]:
    """Its output, its time from the file to that output, and its peak memory in MB."""
    with tempfile.TemporaryDirectory() as scratch:
        network, output = Path(scratch, "network.json"), Path(scratch, "scheme.json")
        network.write_text(json.dumps(data))
        started_s = time.perf_counter()
        with output.open("w") as file:
            process = subprocess.Popen(
                [MRMC, "solve", network, "--source=0", "--json"], stdout=file
            )
            _, _, usage = os.wait4(process.pid, 0)
        whole_s = time.perf_counter() - started_s
        return json.loads(output.read_text()), whole_s, usage.ru_maxrss / 1024


def replanning(folder: Path, reference: ModuleType) -> None:
    [instance] = instances(folder, LARGE)
    data, source = reference.load(instance.path), instance.source
    before = solve(Network.from_dict(data), source, work_limit=2)
    times_s, changes, extra = [], [], []
    for failed in before.scheme.forward.keys() - {source}:
        rest = {"nodes": [node for node in data["nodes"] if node["id"] != failed]}
        after, took_s = timed(
            partial(solve, Network.from_dict(rest), source, previous=before.scheme)
        )
        old, new = before.scheme.forward, after.scheme.forward
        times_s.append(took_s)
        changes.append(sum(old.get(node) != new.get(node) for node in old.keys() | new.keys()))
        extra.append(after.cost - before.cost)
    heading(f"Re-planning, after each of {len(changes)} forwarders fails", "", "median", "worst")
    row("time", f"{median(times_s) * 1000:.0f} ms", f"{max(times_s) * 1000:.0f} ms")
    row("nodes changed, the failed one included", f"{median(changes):g}", max(changes))
    row("extra frames", f"{median(extra):g}", f"{max(extra):g}")
    _, greedy_s = timed(partial(reference.greedy, rest, source))
    print(f"\nreference.greedy takes {greedy_s / median(times_s):.0f} times as long.")


def commands(folder: Path, _reference: ModuleType) -> None:
    instance = instances(folder, "mrmc-n60-")[0]
    plain_s = command_s(sys.executable, folder / "reference.py", instance.path, instance.source)
    solve_s = command_s(MRMC, "solve", instance.path, "--source", instance.source)
    heading("Whole processes", "command", "time", "ratio")
    row("`reference.py`, 60 nodes", f"{plain_s:.2f} s", 1)
    for name, time_s in (("solve`, 60 nodes", solve_s), ("--help`", command_s(MRMC, "--help"))):
        row(f"`mrmc {name}", f"{time_s:.2f} s", f"{time_s / plain_s:.1f}")


PARTS = {part.__name__: part for part in (proofs, quality, scale, replanning, commands)}


def main(folder: Path, parts: list[str]) -> None:
    spec = importlib.util.spec_from_file_location("reference", folder / "reference.py")
    if not (spec and spec.loader):
        sys.exit(f"{folder} holds no reference.py")
    reference = importlib.util.module_from_spec(spec)
    sys.dont_write_bytecode = True
    spec.loader.exec_module(reference)
    reference.exact(reference.random_network(10, 60, 0), "0")  # neither side pays for its imports
    solve(random_network(), "0")
    for part in parts or PARTS:
        PARTS[part](folder, reference)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
