"""A run as the results file keeps it."""

import json
import os
import uuid
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from mrmc_controller.experiment.energy import SleepSettings
from mrmc_controller.experiment.reading import PATH_KEYS, flattened
from mrmc_controller.experiment.settings import Experiment
from mrmc_controller.formats.networks import network_json
from mrmc_controller.metrics.results import RunResult
from mrmc_controller.study.installed import digest_of_file, digest_of_text, versions
from mrmc_plugin.errors import InputError
from mrmc_plugin.ns3.build import sources_in

NEVER_FITTED = {"algorithms", "format_version", "scenario", "seed", "simulator"}
IN_MEMORY_PREFIX = "mrmc-in-memory-"  # of the folder that holds a graph or a scenario as a file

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
    details: dict[str, Any]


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
        mode="json", exclude={"algorithms"}, exclude_defaults=True
    )
    settings["live"] = settings.get("live", experiment.is_live)
    if stated := _stated_defaults(experiment, settings):
        settings["stated_defaults"] = stated
    for dotted, path in named_files(experiment).items():
        table, key = dotted.split(".")
        # What a scenario includes or imports depends on where it lies.
        is_placed = table == "scenario" and not is_in_memory(path)
        settings[table][key] = str(path) if is_placed else digest_of_input(path)
    if experiment.simulator.ns3:
        settings["simulator"]["ns3"] = str(experiment.simulator.ns3.resolve())
    return settings


def named_files(experiment: Experiment) -> dict[str, Path]:
    """Return the user's files that an experiment names, by dotted key."""
    files = {}
    for dotted in PATH_KEYS:
        table, key = dotted.split(".")
        if key != "ns3" and (file := getattr(getattr(experiment, table), key, None)):
            files[dotted] = Path(os.path.normpath(file.absolute()))
    return files


def is_in_memory(path: Path) -> bool:
    """Return whether a file only stands in for a Python object, for the length of one call."""
    return path.parent.name.startswith(IN_MEMORY_PREFIX)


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


def record_of(key: str, run: RunResult, *, with_samples: bool = True) -> Record:
    """Return a run as it is stored. Its samples are for the report's replay, and are large."""
    rows = [
        Row(
            **result.model_dump(include=set(Row.model_fields)),
            plan_cost=result.plan.cost_j if result.plan else None,
            lower_bound=result.plan.lower_bound_j if result.plan else None,
            details=result.model_dump(mode="json"),
        )
        for result in run.results
    ]
    for row, result in zip(rows, run.results, strict=True):
        row.details["run_notes"] = run.notes
        if with_samples:
            row.details["samples"] = [
                one.model_dump(mode="json", exclude_defaults=True) for one in result.samples
            ]
        if run.sleep and run.sleep.algorithm == row.algorithm:
            row.details["sleep"] = run.sleep.model_dump(mode="json")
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
