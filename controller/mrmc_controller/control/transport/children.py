"""Child processes that never outlive their parent."""

import multiprocessing
import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from multiprocessing.process import BaseProcess


def can_fork() -> bool:
    """Return whether this process may have children. A daemon, such as Dask's worker, may not."""
    return not multiprocessing.current_process().daemon


@contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Hold Ctrl-C back while a child is forked and noted, as Python drops one during a fork."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    signal.signal(signal.SIGINT, lambda number, _frame: received.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if received:
        handler(signal.SIGINT, None)


def forked(work: Callable[[], object]) -> BaseProcess:
    """Return a child that does `work`, and starts with all that this process has in memory."""

    def run() -> None:
        end_with_the_parent()
        # HiGHS and OpenMP keep a pool of workers for each thread that has called them. The workers
        # do not survive a fork, so the forking thread would wait for them for ever.
        with ThreadPoolExecutor(1) as fresh_thread:
            fresh_thread.submit(work).result()

    child = multiprocessing.get_context("fork").Process(target=run, daemon=True)
    # The threads that Python warns of are those of the BLAS, which is ready for a fork.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child.start()
    return child


def end_with_the_parent() -> None:
    """Make this child exit when its parent does, and leave Ctrl-C to that parent."""

    def exit_after_it() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=exit_after_it, daemon=True).start()
