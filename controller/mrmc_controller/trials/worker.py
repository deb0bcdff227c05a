"""Runs one trial in a child process, and passes its progress and outcome to the parent.

It is forked, and so starts at once with the world, the solver and the user's own functions.
"""

import logging
import time
import traceback
from collections.abc import Callable, Sequence
from functools import partial
from logging.handlers import QueueHandler
from multiprocessing.connection import Connection, Pipe
from typing import Any

from mrmc_controller.transport.children import forked
from mrmc_controller.transport.watchdog import Watchdog
from mrmc_controller.trials.lifecycle import Discovery, Progress, TrialOutcome, TrialSpec, run_trial
from mrmc_controller.world.environment import Environment
from mrmc_plugin.errors import MrmcError, RunError
from mrmc_plugin.solver.options import OTHER_TIME_LIMIT_S

PACKAGES = "mrmc_plugin", "mrmc_controller"


class TrialWorker:
    """The parent's end of a trial that is under way. Call `receive` whenever `pipe` is ready."""

    def __init__(
        self,
        environment: Environment,
        spec: TrialSpec,
        shared: Sequence[Discovery],
        progress: Progress,
    ) -> None:
        self._environment = environment
        self._name = spec.name
        self._progress = progress
        self.pipe, theirs = Pipe(duplex=False)
        with theirs:
            self._process = forked(partial(_work, theirs, environment, spec, shared))
        assert self._process.pid
        self._watchdog = Watchdog(self._process.pid)
        self._heard_s = time.monotonic()
        # Longer than its own waits, for its simulator and for a planner, which name their causes.
        experiment = spec.experiment
        planning_s = max(OTHER_TIME_LIMIT_S, experiment.plan.time_limit_s or 0)
        self._stall_limit_s = planning_s + 4 * experiment.simulator.stall_limit_s

    def receive(self) -> TrialOutcome | None:
        """Handle one message. Return the outcome if that was the last, and raise any failure."""
        try:
            kind, *content = self.pipe.recv()
        except (EOFError, OSError):
            raise RunError(
                f"the process that ran {self._name} has died. If memory ran out, "
                "set simulator.jobs = 1"
            ) from None
        self._heard_s = time.monotonic()
        if kind == "progress":
            self._progress(*content)
        elif kind == "log":
            self._log(*content)
        elif kind == "failure":
            raise content[0]
        else:
            return TrialOutcome(*content)
        return None

    def raise_if_stalled(self) -> None:
        """Raise an error if the process has stalled."""
        if self._watchdog.has_stalled(self._heard_s, self._stall_limit_s):
            raise RunError(f"the process that ran {self._name} has stalled. Try simulator.jobs = 1")

    def close(self) -> None:
        """End the process. Its simulator ends with it."""
        self._process.kill()
        self._process.join()
        self.pipe.close()

    def _log(self, record: logging.LogRecord) -> None:
        """Log a record from the child process in this one."""
        if record.levelno == logging.WARNING:  # other workers may bring the same
            self._environment.notes.tell(record.getMessage())
        else:
            logging.getLogger(record.name).handle(record)


class _LogToParent(QueueHandler):
    """A logging handler that sends each record to the parent process."""

    def __init__(self, tell: Callable[..., None]) -> None:
        logging.Handler.__init__(self)
        self._tell = tell

    def enqueue(self, record: logging.LogRecord) -> None:
        self._tell("log", record)


def _work(
    pipe: Connection, environment: Environment, spec: TrialSpec, shared: Sequence[Discovery]
) -> None:
    """Run a trial in the child, and send its progress, logs and outcome or failure down `pipe`."""

    def tell(*message: Any) -> None:
        pipe.send(message)

    for log in map(logging.getLogger, PACKAGES):
        log.handlers = [_LogToParent(tell)]
        log.propagate = False
    try:
        tell("outcome", *run_trial(environment, spec, shared, partial(tell, "progress")))
    except MrmcError as error:
        tell("failure", error)
    except Exception:  # it may not survive pickling
        tell("failure", RuntimeError(traceback.format_exc()))
