"""Child processes that never outlive their parent."""

import multiprocessing
import os
import signal
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.process import BaseProcess


def can_fork() -> bool:
    """A daemon, such as a worker of Dask's, may have no children."""
    return not multiprocessing.current_process().daemon


def forked(work: Callable[[], object]) -> BaseProcess:
    """A child that does `work`, and starts with all that this process has in memory."""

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
    """For a child of `multiprocessing`, which leaves Ctrl-C to its parent."""

    def exit_after_it() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=exit_after_it, daemon=True).start()
