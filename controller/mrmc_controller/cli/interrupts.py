"""Makes Ctrl-C, SIGTERM and SIGHUP unwind the program and end in one message."""

import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from mrmc_plugin.errors import RunError

RETRY_AFTER_S = 0.05  # time to leave the callback that dropped it

log = logging.getLogger(__name__)


class _Interrupt(BaseException):
    """Unlike KeyboardInterrupt, this passes through Typer, and can stand for any signal."""


@contextmanager
def until_stopped() -> Iterator[None]:
    """Treat being stopped as success, for a service that has no other way to end."""
    try:
        yield
    except _Interrupt:
        log.info("Stopped.")


@contextmanager
def interruptible() -> Iterator[None]:
    """Turn Ctrl-C, SIGTERM and SIGHUP into an orderly end."""
    received: list[signal.Signals] = []

    def interrupt(number: int, _frame: object) -> None:
        received.append(signal.Signals(number))
        # A closing terminal may hang up twice, and systemd may follow SIGTERM with SIGHUP.
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        raise _Interrupt

    # Python drops an exception that is raised in a callback from C, as while Numba compiles.
    def retry_if_dropped(dropped: "sys.UnraisableHookArgs") -> None:
        if dropped.exc_type is not _Interrupt:
            sys.__unraisablehook__(dropped)
            return
        signal.signal(received[0], interrupt)
        timer = threading.Timer(RETRY_AFTER_S, os.kill, (os.getpid(), received[0]))
        timer.daemon = True
        timer.start()

    sys.unraisablehook = retry_if_dropped
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, interrupt)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        signal.signal(signal.SIGHUP, interrupt)
    try:
        yield
    except BaseException as error:
        if not received or isinstance(error, SystemExit):
            raise
        signal.signal(received[0], signal.SIG_IGN)
        raise RunError(f"interrupted by {received[0].name}") from None
