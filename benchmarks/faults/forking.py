"""Starts agents and controllers within milliseconds, as the soak and the tests need very many."""

import multiprocessing
import os
import subprocess
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import cast

from benchmarks.faults.lab import Lab
from benchmarks.faults.namespaces import enter
from mrmc_controller.cli.main import main
from mrmc_controller.control.transport.children import end_with_the_parent
from mrmc_controller.service.emulation import EmulatedTestbed

AGENT_MODULES = [
    "benchmarks.faults.forking",
    "mrmc_plugin.model.generator",
    "mrmc_controller.inputs.formats.agents",
    "mrmc_controller.inputs.formats.keys",
    "mrmc_plugin.testbed.agent",
]
FORK_SERVER = multiprocessing.get_context("forkserver")
FORK_SERVER.set_forkserver_preload(AGENT_MODULES)
_REAPING = threading.Lock()  # starting one child polls all others, which two threads must not do


class ForkedCommand:
    """A command that is forked from a process which has done its imports. It acts as a Popen.

    What it prints goes to `log` or, but for its errors, to `output`.
    """

    def __init__(
        self,
        words: Sequence[str],
        log: Path,
        namespace: str | None = None,
        output: Path | None = None,
    ) -> None:
        log.touch()
        self._process = FORK_SERVER.Process(
            target=_run, args=(words, log, namespace, output or log)
        )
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


class ForkingTestbed(EmulatedTestbed):
    """An emulated testbed of forked agents."""

    def start_agent(self, node: str) -> None:
        words = "agent", str(self.write_agent_file(node))
        agent = ForkedCommand(words, self.log_of(node), self.namespaces[node])
        self.agents[node] = cast("subprocess.Popen[bytes]", agent)


class ForkingLab(ForkingTestbed, Lab):
    """A lab whose agents and controller are forked."""

    def start_controller(self) -> None:
        controller = ForkedCommand(self.serve_words, self.controller_log)
        self._controller = cast("subprocess.Popen[bytes]", controller)


def _run(words: Sequence[str], log: Path, namespace: str | None, output: Path) -> None:
    if namespace:
        enter(namespace)
    end_with_the_parent()
    for path, stream in ((output, sys.stdout), (log, sys.stderr)):
        with path.open("ab") as file:
            os.dup2(file.fileno(), stream.fileno())
    sys.argv = ["mrmc", *words]
    main()
