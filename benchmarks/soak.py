"""Seeded faults among 12 agents, with datagrams and TAP frames flowing. It needs root.

python -m benchmarks.soak [FAULTS [SEED [LOSS]]]

With LOSS, control crosses the air, where each link loses that percentage of its frames and polls.
"""

import random
import signal
import sys
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.faults.forking import ForkingLab
from benchmarks.faults.lab import Lab, eventually
from benchmarks.tables import heading, row
from mrmc_plugin import InputError, random_network
from mrmc_plugin.testbed.store import read_tables

PERIOD_S, LEASE_S = 0.5, 3.0
AGENT_KEYS = {"flood_after_s": LEASE_S, "silence_limit_s": 2, "tap": "mrmc0"}
NODE_COUNT = 12
CHECKED_FOR_S = 0.25
LASTING_S = (0.05, 0.3, 0.3, 0.8, 0.8, 1.5, LEASE_S + 1)

Repair = Callable[[], object]
Fault = Callable[[Lab, str], Repair]


def kill(lab: Lab, node: str) -> Repair:
    lab.kill_agent(node)
    return partial(lab.restart_agent, node)


def damage_tables(lab: Lab, node: str) -> Repair:
    repair = kill(lab, node)
    lab.tables_of(node).write_text('{"tables": [')
    return repair


def freeze(lab: Lab, node: str) -> Repair:
    lab.agents[node].send_signal(signal.SIGSTOP)
    return partial(lab.agents[node].send_signal, signal.SIGCONT)


def hang_up(lab: Lab, node: str) -> Repair:
    lab.line_of(node).hang_up()
    return lab.line_of(node).restore


def cut(lab: Lab, node: str) -> Repair:
    lab.line_of(node).lose(100)
    return lab.line_of(node).restore


def fill_disk(lab: Lab, node: str) -> Repair:
    lab.fill_disk(node)
    return partial(lab.free_disk, node)


def set_interface_down(lab: Lab, node: str) -> Repair:
    lab.ip(node, "link set radio0 down")
    return partial(lab.ip, node, "link set radio0 up")


def delete_interface(lab: Lab, node: str) -> Repair:
    lab.ip(node, "link delete radio0")
    return partial(lab.plug_in, [(node, lab.network.channels(node)[0])])


def kill_controller(lab: Lab, _node: str) -> Repair:
    def restart() -> None:
        lab.start_controller()
        eventually(lab.status)

    lab.kill_controller()
    return restart


OF_A_NODE = (
    kill,
    damage_tables,
    freeze,
    hang_up,
    cut,
    fill_disk,
    set_interface_down,
    delete_interface,
)
CONTROLLER_SHARE = 0.15  # of the rounds


@dataclass
class Outcome:
    faults: Counter[str] = field(default_factory=Counter)
    recoveries_s: list[float] = field(default_factory=list)
    broadcasts: int = 0
    failures: list[str] = field(default_factory=list)


def soak(folder: Path, fault_count: int, seed: int, loss: int | None = None) -> Outcome:
    rng, outcome = random.Random(seed), Outcome()
    network = random_network(NODE_COUNT, 45, seed=seed, channels=3)
    settings = f"[live]\nreport_period_s = {PERIOD_S}\n[testbed]\nreply_limit_s = 1"
    restarts_s: dict[str, list[float]] = defaultdict(list)
    with (
        ThreadPoolExecutor(NODE_COUNT) as hands,
        ForkingLab(network, folder, settings, AGENT_KEYS, is_in_band=loss is not None) as lab,
    ):
        if loss:
            lab.lose_control(loss)
        while (left := fault_count - outcome.faults.total()) > 0:
            nodes = rng.sample(network.nodes, min(left, rng.randint(1, NODE_COUNT)))
            faults: dict[str, Fault] = {node: rng.choice(OF_A_NODE) for node in nodes}
            if rng.random() < CONTROLLER_SHARE:
                faults[nodes[0]] = kill_controller
            outcome.faults.update(fault.__name__ for fault in faults.values())
            repairs = [fault(lab, node) for node, fault in faults.items()]
            for node in (node for node in nodes if faults[node] in (kill, damage_tables)):
                restarts_s[node].append(time.monotonic())
            time.sleep(rng.choice(LASTING_S))
            list(hands.map(lambda repair: repair(), repairs))
            story = ", ".join(f"{fault.__name__} {node}" for node, fault in faults.items())
            failures = [f"after {story}: {one}" for one in _check(lab, outcome)]
            outcome.failures += failures
            _log_round(lab, outcome, failures)
        try:
            lab.await_plan(limit_s=10)
        except TimeoutError:
            outcome.failures.append("in the end, not every node has a plan")
        outcome.broadcasts = len(lab.traffic.sent_s)
        outcome.failures += [
            f"node {node} was given broadcast {number} twice"
            for (node, number), times_s in list(lab.traffic.arrivals_s.items())
            if len(times_s) > 1 + sum(times_s[0] - 1 < t < times_s[-1] for t in restarts_s[node])
        ]
    logs = (log for log in folder.glob("*.log") if "Traceback" in log.read_text())
    outcome.failures += [f"{log.name} has a traceback" for log in logs]
    return outcome


def _check(lab: Lab, outcome: Outcome) -> list[str]:
    """What is still wrong, two periods after the last repair."""
    repaired_s, failures = time.monotonic(), []
    time.sleep(2 * PERIOD_S + CHECKED_FOR_S)
    misses = lab.traffic.misses(repaired_s)
    outcome.recoveries_s.append(max(misses, default=repaired_s) - repaired_s)
    if outcome.recoveries_s[-1] > 2 * PERIOD_S:
        failures.append(f"{misses[max(misses)]} still missed broadcasts")
    if not lab.status():
        failures.append("the controller does not answer")
    for node, agent in lab.agents.items():
        if agent.poll() is not None:
            failures.append(f"agent {node} has ended")
        try:
            read_tables(lab.tables_of(node))
        except InputError as error:
            failures.append(str(error))
    return failures


def _log_round(lab: Lab, outcome: Outcome, failures: list[str]) -> None:
    """Mark the end of a round in every log, so that what led to a failure can be found."""
    mark = f"-- Round {len(outcome.recoveries_s)} ends, after {outcome.faults.total()} faults"
    for path in (lab.controller_log, *map(lab.log_of, lab.agents)):
        with path.open("a") as log:
            print(mark, *failures, sep=". FAILED ", file=log)


def main(fault_count: int = 1000, seed: int = 1, loss: int | None = None) -> None:
    folder = Path(tempfile.mkdtemp(prefix="mrmc-soak-"))
    outcome = soak(folder, fault_count, seed, loss)
    heading(f"{fault_count} faults with seed {seed}. Logs are in {folder}", "what", "count")
    for name, count in outcome.faults.most_common():
        row(name.replace("_", " "), count)
    row("broadcasts", outcome.broadcasts)
    row("rounds of faults", len(outcome.recoveries_s))
    for name, of in (("median", median), ("longest", max)):
        row(f"{name} recovery, in reporting periods", f"{of(outcome.recoveries_s) / PERIOD_S:.2f}")
    row("failures", len(outcome.failures))
    if outcome.failures:
        sys.exit("\n".join(outcome.failures))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
