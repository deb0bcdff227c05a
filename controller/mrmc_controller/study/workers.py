"""Where jobs run: in processes on this machine, or on a Dask cluster."""

import logging
import multiprocessing
import time
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import suppress
from typing import Any

from mrmc_controller.study.grid import Job
from mrmc_controller.study.jobs import do_job, failure
from mrmc_controller.study.records import Record
from mrmc_controller.transport.children import end_with_the_parent
from mrmc_plugin.errors import RunError

CONNECT_TIMEOUT_S, REPLY_TIMEOUT_S, CLOSE_TIMEOUT_S = 15, 60, 2
LONGEST_WITHOUT_WORKERS_S = 120
POLL_S, DASK_POLL_S = 1, 0.2


def run_locally(jobs: Sequence[Job], worker_count: int) -> Generator[Record, None, None]:
    """Run jobs in processes on this machine.

    Each worker has a pool to itself, so that one that dies takes only its own job along.
    """
    waiting = list(reversed(jobs))
    idle = [_new_worker() for _ in jobs[:worker_count]]
    running: dict[Future[Record], tuple[Job, ProcessPoolExecutor]] = {}
    others = set(multiprocessing.active_children())
    try:
        while waiting or running:
            while waiting and idle:
                job, worker = waiting.pop(), idle.pop()
                running[worker.submit(do_job, job)] = job, worker
            for future in wait(running, POLL_S, FIRST_COMPLETED).done:
                job, worker = running.pop(future)
                died = isinstance(future.exception(), BrokenExecutor)
                idle.append(_new_worker() if died else worker)
                yield failure(job, "its worker process died") if died else future.result()
    finally:
        for process in set(multiprocessing.active_children()) - others:
            process.kill()


def _new_worker() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), end_with_the_parent)


def run_on_dask(jobs: Sequence[Job], scheduler: str) -> Generator[Record, None, None]:
    """Run jobs on a cluster.

    The scheduler gives a dead worker's jobs to another.
    """
    try:
        import distributed
    except ImportError:
        raise RunError("--scheduler needs Dask. Install it with: pip install distributed") from None
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_TIMEOUT_S)
    except (OSError, ValueError) as error:
        raise RunError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
    try:
        yield from _records_from(client, jobs, scheduler)
    except (OSError, CancelledError):
        # Dask would add a traceback when its attempt to connect again is ended.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        raise RunError(
            f"the Dask scheduler at {scheduler} was lost. The finished runs are kept, and the same "
            "command does the rest"
        ) from None
    finally:
        with suppress(OSError):
            client.close(CLOSE_TIMEOUT_S)


def _records_from(client: Any, jobs: Sequence[Job], scheduler: str) -> Iterator[Record]:
    """Yield each job's record. Raises OSError or CancelledError if the scheduler is lost."""
    running = {client.submit(do_job, job, pure=False): job for job in jobs}
    staffed_s = time.monotonic()
    while running:
        for future in [future for future in running if future.done()]:
            job = running.pop(future)
            if future.status == "error":
                yield failure(job, f"Dask could not run it: {future.exception(REPLY_TIMEOUT_S)!r}")
            else:
                yield future.result(REPLY_TIMEOUT_S)
        if client.status != "running":
            raise ConnectionError
        if client.nthreads(callback_timeout=REPLY_TIMEOUT_S):
            staffed_s = time.monotonic()
        elif time.monotonic() - staffed_s > LONGEST_WITHOUT_WORKERS_S:
            raise RunError(f"{scheduler} has had no worker for {LONGEST_WITHOUT_WORKERS_S} s")
        time.sleep(DASK_POLL_S)
