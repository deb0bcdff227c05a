"""What goes into a results file: a single run, or the part of a sweep that is still missing."""

import uuid
from collections.abc import Sequence

from mrmc_controller.experiment.settings import Experiment
from mrmc_controller.metrics.results import RunResult
from mrmc_controller.study.database import Results, StudyPlan
from mrmc_controller.study.grid import Job
from mrmc_controller.study.records import record_of, run_key
from mrmc_plugin.algorithms import ALGORITHMS, RELAY_RULES


def save_run(results: Results, experiment: Experiment, run: RunResult, *, repeatable: bool) -> None:
    """Store a single run.

    Runs that differ only in their seed form one study.
    """
    key = run_key(experiment, measured=True, salt="" if repeatable else uuid.uuid4().hex)
    name = "run " + run_key(experiment.model_copy(update={"seed": 0}), measured=True)[:6]
    record = record_of(key, run)
    with results.transaction():  # or a run that ends at the same time would drop out of the study
        results.save(record)
        keys = dict.fromkeys([*results.runs_of(name), key])
        results.declare([StudyPlan(name, experiment.algorithms, [(one, {}) for one in keys])])


def missing_jobs(results: Results, jobs: Sequence[Job]) -> list[Job]:
    """The jobs that a results file still lacks.

    Each with just the algorithms that it lacks. A run that failed lacks some, and is retried.
    """
    wanted: dict[str, list[str]] = {}
    for job in jobs:
        wanted[job.key] = list(dict.fromkeys(wanted.get(job.key, []) + job.experiment.algorithms))
    missing = []
    examples = {job.key for job in jobs if job.is_example}
    for job in {job.key: job for job in jobs}.values():
        lacking = set(wanted[job.key]) - results.algorithms_done(job.key)
        # The first plan gets its ladder only beside a baseline, so it runs again with one.
        if any(ALGORITHMS[name].is_baseline for name in lacking):
            lacking.update([name for name in wanted[job.key] if name not in RELAY_RULES][:1])
        if lacking:
            algorithms = [name for name in wanted[job.key] if name in lacking]
            experiment = job.experiment.model_copy(update={"algorithms": algorithms})
            missing.append(job._replace(experiment=experiment, is_example=job.key in examples))
    return missing
