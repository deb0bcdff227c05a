"""Runs and studies as they are read back, from a results file or from memory."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from mrmc_controller.storage.listing import Point
from mrmc_controller.storage.records import Record

Details = dict[str, dict[str, Any]]  # all that one run stored, by algorithm


class StoredRun(NamedTuple):
    """A run's settings and main figures, as read back."""

    key: str
    point: Point
    measured: bool
    seed: int
    error: str | None
    sources: list[str]
    energy_is_estimate: bool
    versions: dict[str, str]
    settings: dict[str, Any]
    figures: dict[str, dict[str, Any]]  # by algorithm
    algorithms: Sequence[str] = ()  # in order, with those that still lack figures
    subject: str | None = None  # as its study lists it
    outdated_ids: Mapping[str, int] = {}  # by algorithm, if the figures are outdated

    def place_in_grid(self, keys: Sequence[str]) -> str:
        """Return its values of those keys, as "network.nodes = 20"."""
        return ", ".join(f"{key} = {self.point[key]}" for key in keys)


class Study(NamedTuple):
    """Stored runs that may be pooled."""

    name: str
    runs: list[StoredRun]
    planned_runs: int
    is_outdated: bool = False
    changes: Sequence[str] = ()  # the facts that outdated it
    is_drawn: bool = True  # charts are slow, so only a study's latest outdated results have them

    @property
    def algorithms(self) -> list[str]:
        return list(dict.fromkeys(name for run in self.runs for name in run.algorithms))

    @property
    def done_runs(self) -> int:
        """How many runs have a result for each of their algorithms."""
        return sum(len(run.figures) == len(run.algorithms) for run in self.runs)

    @property
    def varied_keys(self) -> list[str]:
        """The keys of the grid that take more than one value."""
        keys = self.runs[0].point if self.runs else {}
        return [key for key in keys if len({str(run.point[key]) for run in self.runs}) > 1]


class Store(Protocol):
    """Where runs are read from."""

    def current_run(self, key: str) -> StoredRun | None:
        """Return a run with all its current figures, unless it has none and has not failed."""

    def details(self, run: StoredRun) -> Details:
        """Return all that a run stored of each algorithm that it has figures of."""

    def network(self, run: StoredRun) -> str:
        """Return the network of a run that has figures, as a network file would hold it."""


class Unstored:
    """The records of runs that were not asked to be kept, by their keys."""

    def __init__(self, records: Mapping[str, Record]) -> None:
        self._records = records

    def current_run(self, key: str) -> StoredRun | None:
        if not (one := self._records.get(key)):
            return None
        figures = {
            row.algorithm: row.model_dump(exclude={"algorithm", "details"}) for row in one.rows
        }
        about = one.sources, one.energy_is_estimate, one.versions, one.settings
        return StoredRun(key, {}, one.measured, one.settings["seed"], one.error, *about, figures)

    def details(self, run: StoredRun) -> Details:
        rows = self._records[run.key].rows
        return {
            row.algorithm: json.loads(row.details) for row in rows if row.algorithm in run.figures
        }

    def network(self, run: StoredRun) -> str:
        return self._records[run.key].network or ""
