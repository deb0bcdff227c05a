"""Two local workers against one, on an ns-3 sweep: python -m benchmarks.sweep"""

import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.startup import COMMAND_LIMIT_S, MRMC
from benchmarks.tables import heading, row

SWEEP = 'algorithms = ["auto", "mcsp"]\n[sweep]\nseeds = 24\n'


def sweep_s(workers: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "sweep.toml")).write_text(SWEEP)
        options = "--out", folder, "--no-report", "--workers", str(workers)
        started_s = time.perf_counter()
        subprocess.run(
            [MRMC, "sweep", file, *options],
            check=True,
            capture_output=True,
            timeout=COMMAND_LIMIT_S,
        )
        return time.perf_counter() - started_s


if __name__ == "__main__":
    heading("24 networks of 60 nodes", "workers", "time", "speed-up")
    times_s = {workers: sweep_s(workers) for workers in (1, 2)}
    for workers, time_s in times_s.items():
        row(workers, f"{time_s:.1f} s", f"{times_s[1] / time_s:.2f}")
