"""Does tasks in child processes, and passes their progress, output and outcomes to the parent.

Each child is forked, and so starts at once with the world, the solver and the user's own
functions. A spawned one would run the user's script again.
"""

import io
import logging
import sys
import time
import traceback
from collections import deque
from collections.abc import Callable, Generator, Iterable
from enum import Enum, auto
from functools import partial
from logging.handlers import QueueHandler
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any, Generic, NamedTuple, TypeVar

from mrmc_controller.control.transport.children import forked, interrupts_deferred
from mrmc_controller.control.transport.watchdog import Watchdog
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_plugin.errors import MrmcError
from mrmc_plugin.notes import warn
from mrmc_plugin.solver.options import OTHER_TIME_LIMIT_S

PACKAGES = "mrmc_plugin", "mrmc_controller"
WORKER_POLL_S = 1.0

Outcome = TypeVar("Outcome")


class Task(NamedTuple, Generic[Outcome]):
    """Some work on an experiment. It is given a function that calls `progress` in the parent."""

    experiment: Experiment
    work: Callable[[Callable[..., None]], Outcome]
    progress: Callable[..., None]


class Lost(Enum):
    """Why a task has no outcome."""

    DIED = auto()
    STALLED = auto()


def side_by_side(
    tasks: Iterable[Task[Outcome]], at_once: int
) -> Generator[tuple[int, Outcome | Lost], None, None]:
    """Yield each task's place and outcome as it ends, and raise any error that a task raises.

    Closing the generator ends every child. The children's warnings become the parent's notes.
    """
    waiting = deque(enumerate(tasks))
    running: dict[int, _Worker[Outcome]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < at_once:
                place, task = waiting.popleft()
                with interrupts_deferred():
                    running[place] = _Worker(task)
            ready = wait([worker.pipe for worker in running.values()], WORKER_POLL_S)
            for place, worker in list(running.items()):
                outcome = worker.receive() if worker.pipe in ready else worker.watch()
                if outcome is not None:
                    running.pop(place).close()
                    yield place, outcome
    finally:
        for worker in running.values():
            worker.close()


class _Worker(Generic[Outcome]):
    """The parent's end of a task that is under way."""

    def __init__(self, task: Task[Outcome]) -> None:
        self._progress = task.progress
        self.pipe, theirs = Pipe(duplex=False)
        with theirs:
            self._process = forked(partial(_work, theirs, task))
        assert self._process.pid
        self._watchdog = Watchdog(self._process.pid)
        self._heard_s = time.monotonic()
        # Longer than its own waits, for its simulator and for a planner, which name their causes.
        planning_s = max(OTHER_TIME_LIMIT_S, task.experiment.plan.time_limit_s or 0)
        self._stall_limit_s = planning_s + 4 * task.experiment.simulator.stall_limit_s

    def receive(self) -> Outcome | Lost | None:
        """Handle one message. Return the outcome if that was the last, and raise any failure."""
        try:
            kind, *content = self.pipe.recv()
        except (EOFError, OSError):
            return Lost.DIED
        self._heard_s = time.monotonic()
        if kind == "progress":
            self._progress(*content)
        elif kind == "log":
            self._log(*content)
        elif kind == "printed":
            sys.stdout.write(*content)
        elif kind == "failure":
            raise content[0]
        else:
            outcome: Outcome = content[0]
            return outcome
        return None

    def watch(self) -> Lost | None:
        """Look at a silent process, and say so if it has stalled."""
        has_stalled = self._watchdog.has_stalled(self._heard_s, self._stall_limit_s)
        return Lost.STALLED if has_stalled else None

    def close(self) -> None:
        """End the process. Its simulator ends with it."""
        self._process.kill()
        self._process.join()
        self._process.close()
        self.pipe.close()

    def _log(self, record: logging.LogRecord) -> None:
        """Log a record from the child process in this one."""
        if record.levelno == logging.WARNING:
            warn(record.getMessage())
        else:
            logging.getLogger(record.name).handle(record)


class _LogToParent(QueueHandler):
    """A logging handler that sends each record to the parent process."""

    def __init__(self, tell: Callable[..., None]) -> None:
        logging.Handler.__init__(self)
        self._tell = tell

    def enqueue(self, record: logging.LogRecord) -> None:
        self._tell("log", record)


class _PrintToParent(io.TextIOBase):
    """A standard output that is the parent's, whose own may be a notebook's or lie under a bar."""

    def __init__(self, tell: Callable[..., None]) -> None:
        self._tell = tell

    def write(self, text: str) -> int:
        self._tell("printed", text)
        return len(text)


def _work(pipe: Connection, task: Task[Any]) -> None:
    """Do a task in the child, and send its progress, logs and outcome or failure down `pipe`."""

    def tell(*message: Any) -> None:
        pipe.send(message)

    sys.stdout = _PrintToParent(tell)
    for log in map(logging.getLogger, PACKAGES):
        log.handlers = [_LogToParent(tell)]
        log.propagate = False
    try:
        tell("outcome", task.work(partial(tell, "progress")))
    except MrmcError as error:
        tell("failure", error)
    except Exception:  # it may not survive pickling
        tell("failure", RuntimeError(traceback.format_exc()))
