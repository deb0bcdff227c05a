"""Where jobs run: in processes on this machine, or on a Dask cluster."""

import logging
import random
import time
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, suppress
from functools import partial
from typing import Any

import cloudpickle
import numpy as np

from mrmc_controller.control.transport.children import can_fork
from mrmc_controller.control.transport.read_log import logging_reads
from mrmc_controller.measuring.trials.pool import RunProgress
from mrmc_controller.measuring.trials.side_by_side import Lost, Task, side_by_side
from mrmc_controller.measuring.world.first_run import compile_if_first_run, load_solvers
from mrmc_controller.storage.dependencies import software_that_differs
from mrmc_controller.storage.installed import forgetting_imports, package_version
from mrmc_controller.storage.records import Record
from mrmc_controller.sweeping.grid import Job
from mrmc_controller.sweeping.jobs import do_job, failure
from mrmc_plugin.algorithms import PLANNERS
from mrmc_plugin.errors import RunError
from mrmc_plugin.solver.loading import load_lossy_planner, load_solver

CONNECT_TIMEOUT_S = 15
REPLY_TIMEOUT_S = 60
CLOSE_TIMEOUT_S = 2
LONGEST_WITHOUT_WORKERS_S = 120  # time for a cluster to start or replace them
DASK_POLL_S = 0.2
FATES = {Lost.DIED: "its worker process died", Lost.STALLED: "its worker process stalled"}


def run_locally(jobs: Sequence[Job], worker_count: int) -> Generator[Record, None, None]:
    """Run each job in a process of its own, so that one that dies takes no other job along."""
    _compile_for(jobs)
    if not can_fork():
        yield from map(do_job, jobs)
        return
    tasks = [Task(job.experiment, partial(_do_quietly, job), lambda *_: None) for job in jobs]
    with closing(side_by_side(tasks, worker_count)) as ended:
        for place, outcome in ended:
            yield failure(jobs[place], FATES[outcome]) if isinstance(outcome, Lost) else outcome


def _compile_for(jobs: Sequence[Job]) -> None:
    """Compile once what the jobs need. A missing compiler is no reason to fail every run."""
    simulated = {job.experiment.simulator.ns3: job.experiment for job in jobs if job.simulate}
    for experiment in simulated.values():
        compile_if_first_run(experiment)
    if any(job.known.own or job.experiment.scenario.file for job in jobs):
        package_version("numpy")  # so that no child has to search for the packages
    for job in jobs:
        if job.simulate:
            load_solvers(job.experiment)
        else:
            load_lossy_planner()
            for name in PLANNERS.keys() & job.experiment.algorithms:
                load_solver(PLANNERS[name])


def _do_quietly(job: Job, progress: RunProgress) -> Record:
    """Do a job in a child process. Of its log, only the warnings are worth showing."""
    logging.disable(logging.INFO)
    _seed_generators(job)
    return do_job(job, progress)


def _do_on_a_cluster(pickled_job: bytes) -> Record:
    """Do a job in a worker that outlives it, and so must keep none of the user's modules."""
    with forgetting_imports():
        with logging_reads(None) as opened:  # by the modules of the user's functions
            job = cloudpickle.loads(pickled_job)
        if others := software_that_differs(job.experiment, job.known):
            return failure(job, f"its Dask worker has another {others[0]} than this machine")
        _seed_generators(job)
        return do_job(job, opened_before=opened)


def _seed_generators(job: Job) -> None:
    # A user's planner may draw from these, and would get the same numbers in every child.
    random.seed(job.experiment.seed)
    np.random.seed(job.experiment.seed)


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
    submit = partial(client.submit, _do_on_a_cluster, pure=False)
    running = {submit(cloudpickle.dumps(job)): job for job in jobs}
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
