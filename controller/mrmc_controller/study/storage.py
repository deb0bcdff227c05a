"""What goes into a results file: a single run, or the part of a sweep that is still missing."""

import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path

from mrmc_controller.experiment.settings import Experiment
from mrmc_controller.formats.files import write_text
from mrmc_controller.metrics.results import RunResult
from mrmc_controller.study.database import FILE_NAME, Results, StudyPlan, open_results
from mrmc_controller.study.grid import Job
from mrmc_controller.study.own_code import OwnCode
from mrmc_controller.study.records import record_of, run_key
from mrmc_plugin.algorithms import RelayRule


def keep_run(
    folder: Path,
    experiment: Experiment,
    run: RunResult,
    own_code: Mapping[str, OwnCode] = {},
    *,
    repeatable: bool,
) -> None:
    """Store a single run in a folder's results file, and its scenario's output beside that."""
    with open_results(folder / FILE_NAME, create=True) as results:
        save_run(results, experiment, run, own_code, repeatable=repeatable)
    if run.scenario_output:
        write_text(folder / "scenario.log", run.scenario_output)


def save_run(
    results: Results,
    experiment: Experiment,
    run: RunResult,
    own_code: Mapping[str, OwnCode] = {},
    *,
    repeatable: bool,
) -> None:
    """Store a single run. Runs that differ only in their seed form one study."""
    # Runs of different functions under one name must not be pooled.
    code = "".join(one["digest"] for one in own_code.values())
    key = run_key(experiment, measured=True, salt=code if repeatable else uuid.uuid4().hex)
    unseeded = experiment.model_copy(update={"seed": 0})
    name = "run " + run_key(unseeded, measured=True, salt=code)[:6]
    record = record_of(key, run).with_own_code(own_code)
    with results.transaction():  # or a run that ends at the same time would drop out of the study
        results.save(record)
        keys = dict.fromkeys([*results.runs_of(name), key])
        results.declare([StudyPlan(name, experiment.algorithms, [(one, {}) for one in keys])])


def discard_outdated(results: Results, jobs: Sequence[Job]) -> None:
    """Delete the old results of each changed function that has a new result, lest the two be mixed.

    So a change that breaks the function loses nothing.
    """
    with results.transaction():
        working = {name for job in jobs for name in _up_to_date(results, job)}
        for job in jobs:
            for name in working & job.own_code.keys() - _up_to_date(results, job):
                results.discard(job.key, name)


def _up_to_date(results: Results, job: Job) -> set[str]:
    """Return the algorithms that have a result in a run, but for any whose function has changed."""
    return {
        name
        for name in results.algorithms_done(job.key)
        if name not in job.own_code or results.own_code(job.key, name) == job.own_code[name]
    }


def missing_jobs(results: Results, jobs: Sequence[Job]) -> list[Job]:
    """Return the jobs that a results file still lacks, each with just the algorithms it lacks.

    A run that failed lacks some, and so is tried again.
    """
    wanted: dict[str, list[str]] = {}
    for job in jobs:
        wanted[job.key] = list(dict.fromkeys(wanted.get(job.key, []) + job.experiment.algorithms))
    missing = []
    examples = {job.key for job in jobs if job.is_example}
    for job in {job.key: job for job in jobs}.values():
        lacking = set(wanted[job.key]) - _up_to_date(results, job)
        # The first plan gets its ladder only beside a baseline, so neither runs without the other.
        plans = [one for one in wanted[job.key] if not isinstance(job.table[one], RelayRule)]
        baselines = [one for one in wanted[job.key] if job.table[one].is_baseline]
        if lacking.intersection(baselines):
            lacking.update(plans[:1])
        elif lacking.intersection(plans[:1]):
            lacking.update(baselines)
        if lacking:
            algorithms = [name for name in wanted[job.key] if name in lacking]
            experiment = job.experiment.model_copy(update={"algorithms": algorithms})
            missing.append(job._replace(experiment=experiment, is_example=job.key in examples))
    return missing
