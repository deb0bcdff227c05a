"""Does the runs of a sweep that its results file still lacks."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing

from mrmc_controller.study.database import Results
from mrmc_controller.study.grid import SweepPlan
from mrmc_controller.study.records import Record
from mrmc_controller.study.storage import declare_sweep, missing_jobs
from mrmc_controller.study.workers import run_locally, run_on_dask
from mrmc_plugin.notes import keeping_notes

Counted = Callable[[Iterable[Record], int], Iterator[Record]]  # passes records on, out of so many

log = logging.getLogger(__name__)


def run_sweep(
    plan: SweepPlan,
    results: Results,
    counted: Counted,
    worker_count: int | None = None,
    scheduler: str | None = None,
) -> list[str]:
    """Do and store the missing runs, and return the errors of those that failed."""
    declare_sweep(results, plan)
    missing = missing_jobs(results, plan.jobs)
    log.info("%d of %d runs to do.", len(missing), len({job.key for job in plan.jobs}))
    if scheduler:
        records = run_on_dask(missing, scheduler)
    else:
        records = run_locally(missing, worker_count or len(os.sched_getaffinity(0)))
    errors = []
    with keeping_notes(), closing(records):  # so that a warning of many runs is given once
        for record in counted(records, len(missing)):
            results.save(record)
            if record.error:
                errors.append(record.error)
    if (overtaken := len(missing_jobs(results, plan.jobs)) - len(errors)) > 0:
        log.warning(
            "%d of the runs are outdated, as something that they depend on changed during the "
            "sweep. The same command does them again.",
            overtaken,
        )
    return errors


def failures_sentence(errors: Sequence[str]) -> str:
    """Return how many runs failed, and why the first did."""
    return f"{len(errors)} of the runs failed. The first: {errors[0]}"
