"""Starts the simulator's process, watches over it, and makes sure that it ends."""

import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import IO

from mrmc_controller.control.fleet import Fleet
from mrmc_plugin.errors import RunError
from mrmc_plugin.ns3.build import build_library
from mrmc_plugin.ns3.process import Launch
from mrmc_plugin.ns3.scenario import Scenario
from mrmc_plugin.ns3.toolchain import find_ns3

# -P keeps a file in the user's folder from shadowing a module.
COMMAND: Sequence[str] = (sys.executable, "-P", "-m", "mrmc_plugin.ns3.process")
DEFAULT_STALL_LIMIT_S = 8.0
STOP_GRACE_S = 2.0
LAST_WORDS_BYTES = 2000


@contextmanager
def simulator(scenario: Scenario, stall_limit_s: float = DEFAULT_STALL_LIMIT_S) -> Iterator[Fleet]:
    """A fleet whose one agent is a fresh simulation of the scenario."""
    library, platform = build_library(), f"ns-{find_ns3().version}"
    with ExitStack() as stack:
        fleet = stack.enter_context(closing(Fleet(stall_limit_s)))
        # Both files are nameless, so that nothing is left behind however the run ends.
        orders, output = (stack.enter_context(tempfile.TemporaryFile()) for _ in range(2))
        launch = Launch(
            address=fleet.address, library=library, platform=platform, scenario=scenario
        )
        orders.write(launch.model_dump_json().encode())
        orders.seek(0)
        process = subprocess.Popen(
            [*COMMAND, str(orders.fileno())],
            pass_fds=[orders.fileno()],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            process_group=0,  # Ctrl-C then reaches the controller alone
        )
        stack.enter_context(process)
        stack.callback(process.kill)
        fleet.check_health = lambda: _check_running(process, output)
        fleet.await_agent("the simulator")
        yield fleet
        fleet.dismiss()
        with suppress(subprocess.TimeoutExpired):
            process.wait(STOP_GRACE_S)


def _check_running(process: subprocess.Popen[bytes], output: IO[bytes]) -> None:
    if (status := process.poll()) is None:
        return
    if status < 0:
        fate = f"was killed by {signal.Signals(-status).name}"
    else:
        fate = f"exited with status {status}"
    output.seek(max(0, output.seek(0, os.SEEK_END) - LAST_WORDS_BYTES))
    last_words = output.read().decode(errors="replace").strip()
    raise RunError(f"the simulator {fate}" + (f":\n{last_words}" if last_words else ""))
