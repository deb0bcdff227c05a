"""What goes into a results file: a single run, or the part of a sweep that is still missing."""

import uuid
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from mrmc_controller.experiment.settings import Experiment
from mrmc_controller.formats.files import write_text
from mrmc_controller.metrics.results import RunResult
from mrmc_controller.study.database import FILE_NAME, Results, open_results
from mrmc_controller.study.dependencies import (
    MISSING,
    Dependencies,
    Present,
    company_of,
    company_salt,
    looked_up,
    watching,
)
from mrmc_controller.study.grid import Job, SweepPlan
from mrmc_controller.study.installed import digest_of_text
from mrmc_controller.study.listing import Entry, StudyPlan
from mrmc_controller.study.records import Facts, record_of, run_key, study_key
from mrmc_plugin.algorithms import ALGORITHMS, Algorithm


class SingleRun(NamedTuple):
    """Where a single run belongs in a results file, and what it depends on."""

    study: StudyPlan
    table: Mapping[str, Algorithm]
    dependencies: Dependencies

    @classmethod
    def of(
        cls,
        experiment: Experiment,
        table: Mapping[str, Algorithm] = ALGORITHMS,
        *,
        repeatable: bool = True,
    ) -> "SingleRun":
        """Place a run, with no dependencies. Runs that differ only in their seed form one study."""
        salt = company_salt(experiment, table) if repeatable else uuid.uuid4().hex
        key = run_key(experiment, measured=True, salt=salt)
        entry = Entry(key, {}, experiment.seed if repeatable else None, experiment.algorithms)
        shared = digest_of_text(f"{study_key(experiment, (), measured=True)} {repeatable}")
        name = f"run {shared[:6]}"
        return cls(StudyPlan(name, name, shared, [entry]), table, Dependencies({}, {}, ""))

    def save(self, results: Results, run: RunResult) -> None:
        """Store the run's results."""
        record = self.dependencies.added_to(record_of(self.study.entries[0].key, run), self.table)
        facts = _seen_again(results) | self.dependencies.facts
        with results.transaction():
            results.declare([self.study], facts)
            results.save(record)

    def keep(self, folder: Path, run: RunResult) -> None:
        """Store the run in a folder's results file, and its scenario's output beside that."""
        with open_results(folder / FILE_NAME, create=True) as results:
            self.save(results, run)
        if run.scenario_output:
            write_text(folder / "scenario.log", run.scenario_output)


@contextmanager
def watched_run(
    experiment: Experiment, table: Mapping[str, Algorithm] = ALGORITHMS, *, repeatable: bool = True
) -> Iterator[SingleRun]:
    """Yield the run that the body does, with all that it turns out to depend on.

    A run is `repeatable` unless it is on a testbed, or on a simulator that someone else started.
    """
    single = SingleRun.of(experiment, table, repeatable=repeatable)
    known = Present(table).known_of(experiment, is_simulated=repeatable)
    with watching(experiment, table, known, is_simulated=repeatable) as dependencies:
        yield single._replace(dependencies=dependencies)


def declare_sweep(results: Results, plan: SweepPlan) -> None:
    """List a sweep's runs, and look again at all that their stored results depend on."""
    known: Facts = {}
    for job in plan.jobs:
        known |= job.known.facts
    # An input may have moved, as a run's key holds its contents.
    needed = {name for name in results.facts_behind(_wanted(plan.jobs)) if name.startswith("file ")}
    results.declare(plan.studies, _seen_again(results, needed) | known)


def _seen_again(results: Results, needed: Collection[str] = ()) -> Facts:
    """Return the present state of each file and package that any stored result depends on.

    A missing file counts only if it is `needed`, as the results folder may have left its project.
    """
    facts = looked_up(results.last_seen())
    return {name: state for name, state in facts.items() if state != MISSING or name in needed}


def missing_jobs(results: Results, jobs: Sequence[Job]) -> list[Job]:
    """Return the jobs that lack a current result, each with just the algorithms that must run.

    A run that failed lacks some, and so is tried again.
    """
    wanted, done = _wanted(jobs), results.algorithms_done()
    missing = []
    examples = {job.key for job in jobs if job.is_example}
    for job in {job.key: job for job in jobs}.values():
        if lacking := set(wanted[job.key]) - done[job.key]:
            if job.simulate:
                lacking.update(company_of(job.experiment, job.table) or ())
            algorithms = [name for name in wanted[job.key] if name in lacking]
            experiment = job.experiment.model_copy(update={"algorithms": algorithms})
            missing.append(job._replace(experiment=experiment, is_example=job.key in examples))
    return missing


def _wanted(jobs: Sequence[Job]) -> dict[str, list[str]]:
    """Return the algorithms that any of the jobs lists, by run."""
    wanted: dict[str, list[str]] = {}
    for job in jobs:
        wanted[job.key] = list(dict.fromkeys(wanted.get(job.key, []) + job.experiment.algorithms))
    return wanted
