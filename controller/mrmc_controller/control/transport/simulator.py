"""Starts the simulator's process, watches over it, and makes sure that it ends."""

import logging
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from multiprocessing import Pipe
from typing import IO, cast

from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.control.transport.read_log import with_read_log
from mrmc_controller.control.transport.watchdog import WATCH_PERIOD_S, Watchdog
from mrmc_controller.control.transport.write_log import WriteLog
from mrmc_controller.inputs.experiment.settings import DEFAULT_STALL_LIMIT_S
from mrmc_plugin.algorithms import RelayRule
from mrmc_plugin.errors import InputError, MrmcError, RunError
from mrmc_plugin.notes import warn
from mrmc_plugin.ns3.hello import AGENT_NAME
from mrmc_plugin.ns3.process import EXIT_AFTER_ABORT, EXIT_BEFORE_LATER_RUN, Launch
from mrmc_plugin.ns3.protocol_port import ProtocolPort
from mrmc_plugin.ns3.protocols import SimulatedProtocols
from mrmc_plugin.ns3.remote_calls import Remote
from mrmc_plugin.ns3.scenario import Program, Simulated

# -P keeps a file in the user's folder from shadowing a module.
COMMAND: Sequence[str] = (sys.executable, "-P", "-m", "mrmc_plugin.ns3.process")
# ns-3 allocates for each event, all over a large heap. These save a fifth of its time.
QUICKER_MALLOC = "glibc.malloc.hugetlb=1:glibc.malloc.tcache_count=4096"
SETUP_STALL_FACTOR = 4  # a user's program can show no life until it calls Run
LAST_WORDS_BYTES, MAX_OUTPUT_BYTES = 2000, 2**24

log = logging.getLogger(__name__)


@contextmanager
def simulator_process(
    launch: Launch, output: IO[bytes] | None, write_log: WriteLog | None = None
) -> Iterator[subprocess.Popen[bytes]]:
    """Start the simulator, and kill it on leaving."""
    variables = {"GLIBC_TUNABLES": QUICKER_MALLOC, **os.environ}
    variables["PYTHONHASHSEED"] = "0"  # or a protocol's sets of names would differ from run to run
    inherited = [launch.debug_pipe] if launch.debug_pipe else []
    variables |= write_log.environment if write_log else {}
    with tempfile.TemporaryFile() as orders:  # nameless, so nothing is left however the run ends
        orders.write(launch.model_dump_json().encode())
        orders.seek(0)
        with subprocess.Popen(
            [*COMMAND, str(orders.fileno())],
            pass_fds=[orders.fileno(), *inherited, *(write_log.descriptors if write_log else ())],
            env=with_read_log(variables),
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            process_group=0,  # Ctrl-C then reaches the controller alone
        ) as process:
            try:
                yield process
            finally:
                process.kill()


class Simulator:
    """A fresh simulation. Its process starts at once, and builds its world until it is needed."""

    def __init__(
        self,
        simulated: Simulated,
        stall_limit_s: float = DEFAULT_STALL_LIMIT_S,
        write_log: WriteLog | None = None,
        debugged: Mapping[str, RelayRule] | None = None,
    ) -> None:
        """Start the process. It calls the `debugged` protocols here, in this thread."""
        self._stall_limit_s = stall_limit_s
        self._program = simulated.world if isinstance(simulated.world, Program) else None
        self._name = f"the scenario {self._program.source}" if self._program else AGENT_NAME
        with ExitStack() as stack:
            self._agents = stack.enter_context(closing(AgentPool(stall_limit_s)))
            self._output = stack.enter_context(tempfile.TemporaryFile())
            launch = Launch(address=self._agents.address, simulated=simulated)
            if debugged:
                ours, theirs = map(stack.enter_context, Pipe())
                launch.debug_pipe = theirs.fileno()
                port = self._agents.debugger = Remote(ours)
                port.served = SimulatedProtocols(cast(ProtocolPort, port), debugged)
            self._process = stack.enter_context(simulator_process(launch, self._output, write_log))
            self._resources = stack.pop_all()

    def close(self) -> None:
        """End the process, whether or not it was used."""
        self._resources.close()

    @contextmanager
    def opened(
        self,
        keep_output: Callable[[str], None] = lambda _: None,
        tell: Callable[[str], None] = lambda _: None,
    ) -> Iterator[AgentPool]:
        """Yield a pool whose one agent is the simulation, and end the simulation afterwards."""
        with self._resources:
            self._await_hello()
            yield self._agents
            self._dismiss(tell)
            keep_output(_tail(self._output, MAX_OUTPUT_BYTES))

    def _await_hello(self) -> None:
        self._agents.check_health = self._check_running
        self._agents.has_stalled = Watchdog(self._process.pid).has_stalled
        limit_s = self._stall_limit_s * (SETUP_STALL_FACTOR if self._program else 1)
        try:
            self._agents.await_agent(AGENT_NAME, limit_s)
        except InputError as error:
            raise InputError(f"{error}{_last_words(self._output)}") from None
        except MrmcError as error:
            if self._program and self._process.poll() is None:
                raise RunError(f"{self._name} has not called Simulator::Run: {error}") from None
            raise

    def _check_running(self) -> None:
        if self._process.poll() is not None:
            is_early = self._program and not self._agents.hellos
            when = " before calling Simulator::Run" if is_early else ""
            raise RunError(f"{self._fate()}{when}{_last_words(self._output)}")

    def _dismiss(self, tell: Callable[[str], None]) -> None:
        self._agents.dismiss()
        _await_exit(self._process, self._stall_limit_s)
        status = self._process.poll()
        if status == EXIT_BEFORE_LATER_RUN:
            tell(
                "The scenario calls Simulator::Run again after the measurement, and ends there. "
                "Output that it has not flushed is lost."
            )
        elif status == EXIT_AFTER_ABORT:
            warn(f"ns-3 aborted in {self._name}.{_last_words(self._output)}")
        elif status and not self._program:
            raise RunError(f"{self._fate()}{_last_words(self._output)}")
        elif self._program and status != 0:
            warn(f"After the measurement, {self._fate()}.")

    def _fate(self) -> str:
        return f"{self._name} {fate_of(self._process)}"


def _await_exit(process: subprocess.Popen[bytes], stall_limit_s: float) -> None:
    """Wait for a process to exit or stall. A program may have much to do after Simulator::Run."""
    watchdog = Watchdog(process.pid)
    dismissed_s = time.monotonic()
    while process.poll() is None and not watchdog.has_stalled(dismissed_s, stall_limit_s):
        with suppress(subprocess.TimeoutExpired):
            process.wait(WATCH_PERIOD_S)


def fate_of(process: subprocess.Popen[bytes]) -> str:
    """Say how a process ended."""
    if (status := process.poll()) is None:
        return "did not end in time"
    return (
        f"was killed by {signal.Signals(-status).name}"
        if status < 0
        else f"exited with status {status}"
    )


def _last_words(output: IO[bytes]) -> str:
    text = _tail(output, LAST_WORDS_BYTES).strip()
    return f"\nIts last output was:\n{text}" if text else ""


def _tail(output: IO[bytes], max_bytes: int) -> str:
    size = os.fstat(output.fileno()).st_size
    return os.pread(output.fileno(), max_bytes, max(0, size - max_bytes)).decode(errors="replace")
