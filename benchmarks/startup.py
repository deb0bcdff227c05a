"""How soon the simulator is ready: python -m benchmarks.startup [PYTHON WITH ns3 AND cppyy]"""

import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

from benchmarks.tables import heading, row
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.measuring.world.environment import local_environment

MRMC = Path(sys.executable).with_name("mrmc")
COMMAND_LIMIT_S = 600


def median_s(work: Callable[[], object], repeats: int = 3) -> float:
    """The first run, which fills the caches, is not counted."""
    times_s = []
    for _ in range(1 + repeats):
        started_s = time.perf_counter()
        work()
        times_s.append(time.perf_counter() - started_s)
    return median(times_s[1:])


def command_s(*command: str | Path, repeats: int = 3) -> float:
    return median_s(
        lambda: subprocess.run(command, check=True, capture_output=True, timeout=COMMAND_LIMIT_S),
        repeats,
    )


def main() -> None:
    environment = local_environment(Experiment())

    def start_and_stop() -> None:
        with environment.open_agents():
            pass

    heading("Start-up", "what", "time", "ratio")
    ours_s = median_s(start_and_stop)
    row("start the simulator with 60 nodes, and stop it", f"{ours_s:.2f} s", 1)
    for python in sys.argv[1:]:
        theirs_s = command_s(python, "-c", "from ns import ns")
        row("`from ns import ns`", f"{theirs_s:.1f} s", f"{theirs_s / ours_s:.0f}")


if __name__ == "__main__":
    main()
