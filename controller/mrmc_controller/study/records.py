"""A run as the results file keeps it."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel

from mrmc_controller.experiment.energy import SleepSettings
from mrmc_controller.experiment.reading import PATH_KEYS, flattened
from mrmc_controller.experiment.settings import Experiment
from mrmc_controller.formats.networks import network_json
from mrmc_controller.metrics.results import RunResult
from mrmc_controller.study.own_code import OwnCode
from mrmc_plugin.errors import InputError
from mrmc_plugin.ns3.build import SOURCE_SUFFIXES

NEVER_FITTED = {"algorithms", "format_version", "scenario", "seed", "simulator"}
PROGRAM_SUFFIXES = (*SOURCE_SUFFIXES, ".h", ".hh", ".hpp")
VERSIONED_PACKAGES = ("mrmc", "numba", "numpy", "highspy", "networkx")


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

    def with_own_code(self, own_code: Mapping[str, OwnCode]) -> Self:
        """Note which function gave each row of a user's own algorithm, and return the record."""
        for row in self.rows:
            if row.algorithm in own_code:
                row.details["own_code"] = own_code[row.algorithm]
        return self


def run_key(experiment: Experiment, *, measured: bool, salt: str = "") -> str:
    """Return a run's name in the results file.

    Runs of one name give the same figures, and may list different algorithms.
    Defaults are left out, so that a key added in a later release changes no run's name.
    """
    simulator = experiment.simulator.model_copy(update={"jobs": None})
    settings = experiment.model_copy(update={"simulator": simulator}).model_dump(
        mode="json", exclude={"algorithms"}, exclude_defaults=True
    )
    settings["live"] = settings.get("live", experiment.is_live)
    if stated := _stated_defaults(experiment, settings):
        settings["stated_defaults"] = stated
    for table, key in (dotted.split(".") for dotted in PATH_KEYS):
        if (file := settings.get(table, {}).get(key)) and key != "ns3":
            settings[table][key] = _digest_of(Path(file))
    text = json.dumps([settings, measured, salt], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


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


def _digest_of(path: Path) -> str:
    try:
        if path.is_dir():  # a program of several files
            files = sorted(one for one in path.rglob("*") if one.suffix in PROGRAM_SUFFIXES)
            return hashlib.sha256("".join(map(_digest_of, files)).encode()).hexdigest()
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def versions() -> dict[str, str]:
    """Return the versions of the packages that figures depend on."""
    return {package: version(package) for package in VERSIONED_PACKAGES}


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
