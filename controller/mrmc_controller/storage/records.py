"""A run as the results file keeps it."""

import json
import os
import uuid
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from mrmc_controller.inputs.experiment.energy import SleepSettings
from mrmc_controller.inputs.experiment.reading import PATH_KEYS, flattened
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.inputs.formats.networks import network_json
from mrmc_controller.measuring.metrics.results import RunFigures
from mrmc_controller.measuring.metrics.sides import has_ladders, sides_in
from mrmc_controller.storage.installed import digest_of_file, digest_of_text, versions
from mrmc_controller.storage.listing import Entry, Point, StudyPlan
from mrmc_plugin.algorithms import ALGORITHMS, Algorithm, RelayRule
from mrmc_plugin.errors import InputError
from mrmc_plugin.ns3.build import sources_in

# A study lists these for each of its runs, so that runs which differ in them can share results.
LISTED_KEYS = {"algorithms", "subject"}
NEVER_FITTED = {*LISTED_KEYS, "format_version", "scenario", "seed", "simulator"}

Facts = dict[str, str]  # the digest or the version of each thing that a result depends on
UNSTEADY = "changed while it was in use"  # a fact that never holds again


class Row(BaseModel):
    """One algorithm in one run. What a solver alone cannot tell is None."""

    algorithm: str
    coverage: float
    complete: float | None = None
    transmissions: float
    forward_nodes: float
    tx_energy_j: float | None = None
    latency_s: float | None = None
    predicted_coverage: float | None = None
    plan_cost: float | None = None
    lower_bound: float | None = None
    details: str  # all that is known of it, as JSON


@dataclass(frozen=True)
class Record:
    """One run, ready to be stored."""

    key: str
    measured: bool
    settings: dict[str, Any]
    versions: dict[str, str]
    error: str | None = None
    sources: list[str] = field(default_factory=list)
    energy_is_estimate: bool = False
    network: str | None = None  # a network file's text
    rows: list[Row] = field(default_factory=list)
    dependencies: dict[str, Facts] = field(default_factory=dict)  # by algorithm


def run_key(experiment: Experiment, *, measured: bool, salt: str = "") -> str:
    """Return a run's name in the results file. Runs of one name may list different algorithms."""
    return digest_of_text(json.dumps([_identity(experiment), measured, salt], sort_keys=True))


def company_of(experiment: Experiment, table: Mapping[str, Algorithm]) -> list[str] | None:
    """Return a simulation's subject and its first baseline, if they shape its other results.

    They do wherever there may be ladders: a planner has one only in a comparison, and a rule shows
    the rung that is nearest to the subject.
    """
    may_lose = experiment.probes > 1 or experiment.plan.rates_mbps or experiment.scenario.file
    sleeps = experiment.sleep.enabled or experiment.sleep.preview_broadcasts
    rules = (table[name] for name in experiment.algorithms)
    has_own_ladder = any(isinstance(one, RelayRule) and not one.backs_off for one in rules)
    if not (may_lose or sleeps or len(experiment.hello_paces_s) > 1 or has_own_ladder):
        return None
    subject, baselines = sides_in(experiment, table)
    return [subject, *baselines[:1]]


def company_salt(experiment: Experiment, table: Mapping[str, Algorithm]) -> str:
    """Return what a simulation's key must say of its company. Any baseline has the same effect.

    It matters whether the user named the subject, as each other planner then has a ladder too.
    """
    if not (company := company_of(experiment, table)):
        return ""
    return repr(company[0]) + "+" * has_ladders(experiment, table) + "!" * bool(experiment.subject)


def entry_of(
    key: str, point: Point, seed: int | None, experiment: Experiment, table: Mapping[str, Algorithm]
) -> Entry:
    """Return a run as a study lists it.

    A rule that is compared by default is named, so that no stored planner takes its place.
    """
    subject, baselines = sides_in(experiment, table)
    is_named = experiment.subject or (baselines and isinstance(table[subject], RelayRule))
    return Entry(key, point, seed, experiment.algorithms, subject if is_named else None)


def single_study(
    experiment: Experiment, table: Mapping[str, Algorithm], *, repeatable: bool
) -> StudyPlan:
    """Return the study of one run. Runs that differ only in their seed belong to the same one.

    A run is `repeatable` unless it is on a testbed, or on a simulator that someone else started.
    """
    salt = company_salt(experiment, table) if repeatable else uuid.uuid4().hex
    key = run_key(experiment, measured=True, salt=salt)
    entry = entry_of(key, {}, experiment.seed if repeatable else None, experiment, table)
    shared = digest_of_text(f"{study_key(experiment, (), measured=True)} {repeatable}")
    name = f"run {shared[:6]}"
    return StudyPlan(name, name, shared, [entry])


def study_key(experiment: Experiment, axes: Collection[str], *, measured: bool) -> str:
    """Return a digest of what all the runs of a grid share. Only such runs are pooled."""
    varied = tuple(f"{key}." for key in (*axes, "seed"))
    settings = flattened(_identity(experiment))
    shared = {key: value for key, value in settings if not f"{key}.".startswith(varied)}
    return digest_of_text(json.dumps([shared, sorted(axes), measured], sort_keys=True))


def _identity(experiment: Experiment) -> dict[str, Any]:
    """Return the settings that tell one run from another.

    Defaults are left out, so that a key added in a later release changes no run's name.
    """
    simulator = experiment.simulator.model_copy(update={"jobs": None})
    settings = experiment.model_copy(update={"simulator": simulator}).model_dump(
        mode="json", exclude=LISTED_KEYS, exclude_defaults=True
    )
    settings["live"] = settings.get("live", experiment.is_live)
    if stated := _stated_defaults(experiment, settings):
        settings["stated_defaults"] = stated
    for dotted, path in named_files(experiment).items():
        table, key = dotted.split(".")
        # What a scenario includes or imports depends on where it lies.
        settings[table][key] = str(path) if table == "scenario" else digest_of_input(path)
    if experiment.simulator.ns3:
        settings["simulator"]["ns3"] = str(experiment.simulator.ns3.resolve())
    return settings


def named_files(experiment: Experiment) -> dict[str, Path]:
    """Return the user's files that an experiment names, by dotted key."""
    files = {}
    for dotted in PATH_KEYS:
        table, key = dotted.split(".")
        if key != "ns3" and isinstance(
            file := getattr(getattr(experiment, table), key, None), Path
        ):
            files[dotted] = Path(os.path.normpath(file.absolute()))
    return files


def _stated_defaults(experiment: Experiment, others: Mapping[str, Any]) -> list[str]:
    """Return the keys, beyond the `others`, that mrmc would have fitted had the user not set them.

    It fits a run to a user's program, and a relay rule's back-off to radios that sleep.
    """
    fitted = set()
    if experiment.scenario.file:
        fitted = Experiment.model_fields.keys() - NEVER_FITTED
    elif experiment.sleep != SleepSettings():
        fitted = {"baselines"}
    stated = experiment.model_dump(exclude_unset=True, include=fitted)
    return sorted(dict(flattened(stated)).keys() - dict(flattened(others)).keys())


def digest_of_input(path: Path) -> str:
    """Return a digest of a file that an experiment names, or of the sources in such a folder."""
    try:
        if path.is_fifo():  # reading it here would leave nothing for the run
            return uuid.uuid4().hex
        if path.is_dir():
            return digest_of_text("".join(map(digest_of_file, sources_in(path))))
        return digest_of_file(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def details_of(figures: Mapping[str, Any], notes: Sequence[str], *, is_rule: bool) -> str:
    """Return what is stored of one algorithm: its figures, its kind and its run's warnings."""
    own = {} if figures["algorithm"] in ALGORITHMS else {"own_code": {"is_rule": is_rule}}
    return json.dumps({**figures, **own, "run_notes": notes})


def record_of(key: str, run: RunFigures, *, with_samples: bool = True) -> Record:
    """Return a run as it is stored. Its samples are for the report's replay, and are large."""
    rows = []
    for result in run.results:
        figures = result.model_dump(mode="json")
        if with_samples:
            figures["samples"] = [
                one.model_dump(mode="json", exclude_defaults=True) for one in result.samples
            ]
        if run.sleep and run.sleep.algorithm == result.algorithm:
            figures["sleep"] = run.sleep.model_dump(mode="json")
        row = Row(
            **result.model_dump(include=set(Row.model_fields)),
            plan_cost=result.plan.cost_j if result.plan else None,
            lower_bound=result.plan.lower_bound_j if result.plan else None,
            details=details_of(figures, run.notes, is_rule=not result.plan),
        )
        rows.append(row)
    return Record(
        key,
        measured=True,
        settings=run.experiment,
        versions={**versions(), "platform": run.platform},
        sources=run.sources,
        energy_is_estimate=run.energy_is_estimate,
        network=network_json(run.network),
        rows=rows,
    )
