"""Runs mrmc as a user does, or an experiment as the command would."""

import json
import os
import queue
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil

from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.inputs.formats.in_memory import InMemory
from mrmc_controller.measuring.observer.monitor import LinkMonitor
from mrmc_controller.measuring.world.environment import local_environment
from mrmc_controller.running import run_experiment

MRMC = str(Path(sys.executable).with_name("mrmc"))
LIMIT_S = 240


def start(*arguments, cwd=None, **environment):
    return subprocess.Popen(
        [MRMC, *map(str, arguments)],
        cwd=cwd,
        env={**os.environ, **{key: str(value) for key, value in environment.items()}},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process, limit_s=LIMIT_S):
    try:
        out, err = process.communicate(timeout=limit_s)
    finally:
        process.kill()
    assert "Traceback" not in err, err
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def mrmc(*arguments, **options):
    return finish(start(*arguments, **options))


def mrmc_json(command, *arguments, **options):
    done = mrmc(command, "--json", *arguments, **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def saved(path, content):
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    return path


def simulate(**settings):
    """The results of an experiment, by algorithm."""
    run = run_experiment(Experiment.parse(settings, "test"))
    return {result.algorithm: result for result in run.results}


def environment_of(description, **settings):
    """A simulation of a described network, under `disk` unless the settings say otherwise."""
    keys = settings | {"network": {"file": InMemory.network("it", description)}}
    return local_environment(Experiment.parse(keys, "test"))


def survey_of(description, probes=1, **settings):
    """What the simulator reports before the first broadcast."""
    with environment_of(description, **settings).open_agents() as agents:
        return LinkMonitor().take(agents, probes)


def eventually(condition, limit_s=60):
    deadline_s = time.monotonic() + limit_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "waited in vain"
        time.sleep(0.02)
    return result


def await_line(stream, beginning="", limit_s=120):
    """Return the next line of a process's output that has this beginning, within a time limit."""
    lines = (line for line in iter(stream.readline, "") if line.startswith(beginning))
    found = queue.SimpleQueue()
    threading.Thread(target=lambda: found.put(next(lines, None)), daemon=True).start()
    try:
        line = found.get(timeout=limit_s)
    except queue.Empty:
        raise AssertionError(f"no line began with {beginning!r} within {limit_s} s") from None
    assert line, f"the output ended before a line began with {beginning!r}"
    return line


def assert_all_end(processes):
    assert processes
    _, left = psutil.wait_procs(processes, 15)
    assert [one for one in left if one.is_running() and one.status() != psutil.STATUS_ZOMBIE] == []
