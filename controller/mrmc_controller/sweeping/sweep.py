"""Runs a sweep: all of it, or the runs that its folder still lacks."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from mrmc_controller.presenting.report.sections import Section, sections_of
from mrmc_controller.storage.database import Results, open_results, prepare_results
from mrmc_controller.storage.dependencies import is_current
from mrmc_controller.storage.gathering import asked_studies
from mrmc_controller.storage.keeping import seen_again
from mrmc_controller.storage.records import Facts, Record, company_of
from mrmc_controller.storage.shelf import Shelf
from mrmc_controller.storage.stored import Store, Unstored
from mrmc_controller.sweeping.grid import Job, SweepPlan
from mrmc_controller.sweeping.runs import SweepRun, runs_in
from mrmc_controller.sweeping.workers import run_locally, run_on_dask
from mrmc_plugin.notes import keeping_notes

Counted = Callable[[Iterable[Record], int], Iterator[Record]]  # passes records on, out of so many

log = logging.getLogger(__name__)


class Swept(NamedTuple):
    """A sweep's studies, the errors of the runs that failed, and each of its runs."""

    sections: list[Section]
    errors: list[str]
    runs: list[SweepRun]


def run_sweep(
    plan: SweepPlan,
    folder: Path | None,
    counted: Counted,
    worker_count: int | None = None,
    scheduler: str | None = None,
) -> Swept:
    """Do a sweep's runs, and return all that it asked for.

    With a `folder`, each run is stored there as it ends, and one that is there already is reused.
    """

    def do(missing: Sequence[Job], take: Callable[[Record], None]) -> list[str]:
        log.info("%d of %d runs to do.", len(missing), len({job.key for job in plan.jobs}))
        if scheduler:
            records = run_on_dask(missing, scheduler)
        else:
            records = run_locally(missing, worker_count or len(os.sched_getaffinity(0)))
        errors = []
        with keeping_notes(), closing(records):  # so that a warning of many runs is given once
            for record in counted(records, len(missing)):
                take(record)
                errors += [record.error] if record.error else []
        return errors

    def gathered(store: Store, errors: list[str]) -> Swept:
        sections = sections_of(store, asked_studies(store, plan.studies), with_radios=False)
        return Swept(sections, errors, runs_in(sections, store))

    if folder is None:
        shelf: Shelf[str, Record] = Shelf()
        errors = do(_missing(plan.jobs, done={}), lambda one: shelf.update({one.key: one}))
        outdated = [key for key, record in shelf.items() if not is_current(record)]
        for key in outdated:
            del shelf[key]
        _warn_of_outdated(len(outdated))
        return gathered(Unstored(shelf), errors)

    with open_results(prepare_results(folder), create=True) as results:
        _declare(results, plan)
        errors = do(_missing(plan.jobs, results.algorithms_done()), results.save)
        _warn_of_outdated(len(_missing(plan.jobs, results.algorithms_done())) - len(errors))
        with results.snapshot() as stored:
            return gathered(stored, errors)


def _warn_of_outdated(run_count: int) -> None:
    if run_count > 0:
        log.warning(
            "%d of the runs are outdated, as something that they depend on changed during the "
            "sweep. The same command does them again.",
            run_count,
        )


def _declare(results: Results, plan: SweepPlan) -> None:
    """List a sweep's runs, and look again at all that their stored results depend on."""
    known: Facts = {}
    for job in plan.jobs:
        known |= job.known.facts
    # An input may have moved, as a run's key holds its contents.
    needed = {name for name in results.facts_behind(_wanted(plan.jobs)) if name.startswith("file ")}
    results.declare(plan.studies, seen_again(results, needed) | known)


def _missing(jobs: Sequence[Job], done: Mapping[str, Set[str]]) -> list[Job]:
    """Return the jobs that lack a current result, each with just the algorithms that must run.

    A run that failed lacks some, and so is tried again.
    """
    wanted = _wanted(jobs)
    missing = []
    examples = {job.key for job in jobs if job.is_example}
    for job in {job.key: job for job in jobs}.values():
        if lacking := set(wanted[job.key]) - done.get(job.key, set()):
            if job.simulate:
                lacking.update(company_of(job.experiment, job.table) or ())
            algorithms = [name for name in wanted[job.key] if name in lacking]
            # A subject that shapes the other results is among them, as one of their company.
            subject = job.experiment.subject if job.experiment.subject in lacking else None
            update = {"algorithms": algorithms, "subject": subject}
            experiment = job.experiment.model_copy(update=update)
            missing.append(job._replace(experiment=experiment, is_example=job.key in examples))
    return missing


def _wanted(jobs: Sequence[Job]) -> dict[str, list[str]]:
    """Return the algorithms that any of the jobs lists, by run."""
    wanted: dict[str, list[str]] = {}
    for job in jobs:
        wanted[job.key] = list(dict.fromkeys(wanted.get(job.key, []) + job.experiment.algorithms))
    return wanted
