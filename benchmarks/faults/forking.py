"""A lab whose agents start within milliseconds, as the soak restarts them thousands of times."""

import multiprocessing
import os
import subprocess
import sys
import threading
from pathlib import Path
from typing import cast

from benchmarks.faults.lab import Lab
from benchmarks.faults.namespaces import enter
from mrmc_controller.cli.main import main
from mrmc_controller.transport.children import end_with_the_parent

_FORK_SERVER = multiprocessing.get_context("forkserver")
_FORK_SERVER.set_forkserver_preload(
    [
        "benchmarks.faults.forking",
        "mrmc_plugin.model.generator",
        "mrmc_controller.formats.agents",
        "mrmc_controller.formats.keys",
        "mrmc_plugin.testbed.agent",
    ]
)
_REAPING = threading.Lock()  # starting one child polls all others, which two threads must not do


class ForkedAgent:
    """`mrmc agent`, forked from a process that has done only its imports. It acts like a Popen."""

    def __init__(self, namespace: str, file: Path, log: Path) -> None:
        self._process = _FORK_SERVER.Process(target=_run_agent, args=(namespace, file, log))
        with _REAPING:
            self._process.start()

    def send_signal(self, number: int) -> None:
        assert self._process.pid
        os.kill(self._process.pid, number)

    def kill(self) -> None:
        self._process.kill()

    def wait(self, timeout_s: float) -> None:
        with _REAPING:
            self._process.join(timeout_s)

    def poll(self) -> int | None:
        with _REAPING:
            return self._process.exitcode


class ForkingLab(Lab):
    """A lab of forked agents."""

    def start_agent(self, node: str) -> None:
        agent = ForkedAgent(self.namespaces[node], self.write_agent_file(node), self.log_of(node))
        self.agents[node] = cast("subprocess.Popen[bytes]", agent)


def _run_agent(namespace: str, file: Path, log: Path) -> None:
    enter(namespace)
    end_with_the_parent()
    with log.open("ab") as output:
        os.dup2(output.fileno(), sys.stdout.fileno())
        os.dup2(output.fileno(), sys.stderr.fileno())
    sys.argv = ["mrmc", "agent", str(file)]
    main()
