"""No run hangs, and no healthy run is ended."""

import subprocess
import sys
import time

import pytest
from support.commands import finish, saved, start

from mrmc_controller.control.transport import watchdog

AFTER_A_SOLVE_OF_THE_USERS = """
import highspy
from mrmc_controller import run
from mrmc_plugin import solve

def mine(network, source):
    program = highspy.Highs()
    program.setOptionValue("output_flag", False)
    program.setOptionValue("threads", 4)
    picks = [program.addBinary() for _ in range(30)]
    for step in (3, 7, 11):
        program.addConstr(sum((step * n % 17 + 2) * x for n, x in enumerate(picks)) <= 70.5)
    program.maximize(sum((5 * n % 13 + 3) * x for n, x in enumerate(picks)))
    return network and solve(network, source).scheme

mine(None, None)
done = run(planners={"mine": mine}, algorithms=["mine", "bmmn"], broadcasts=1, seed=2,
           simulator={"jobs": 2})
print([one.coverage for one in done.results])
"""


def test_workers_that_are_forked_after_highs_has_run_can_use_it(tmp_path):
    text = 'algorithms = ["greedy3", "bmmn"]\nbroadcasts = 1\nseed = 2\nsimulator.jobs = 2'
    assert finish(start("run", saved(tmp_path / "forks.toml", text)), 120).returncode == 0


def test_forked_workers_can_use_highs_after_a_user_s_own_planner_has():
    command = [sys.executable, "-c", AFTER_A_SOLVE_OF_THE_USERS]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.stdout == "[1.0, 1.0]\n", done.stderr


def stalls(code, limit_s):
    """Whether a silent process is judged to have stalled before it ends."""
    with subprocess.Popen([sys.executable, "-c", f"import os, time\n{code}"]) as process:
        guard, started_s = watchdog.Watchdog(process.pid), time.monotonic()
        try:
            while process.poll() is None:
                if guard.has_stalled(started_s, limit_s):
                    return True
                time.sleep(0.02)
            return False
        finally:
            process.kill()


COMPUTES = "while time.process_time() < 2: pass"


@pytest.mark.parametrize(
    ("code", "limit_s", "expected"),
    [
        (COMPUTES, 0.6, False),
        (f"if os.fork(): os.wait()\nelse:\n {COMPUTES}", 0.6, False),
        ("time.sleep(60)", 0.6, True),
        ("while time.process_time() < 60: pass", 0.02, True),
    ],
    ids=["computing", "waiting for its child", "blocked", "endless loop"],
)
def test_silence_is_judged_by_what_the_process_did_meanwhile(code, limit_s, expected):
    assert stalls(code, limit_s) == expected
