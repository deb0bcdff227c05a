"""The results file: one SQLite database.

`runs` has a row for each run, with its settings and its network as JSON. `results` has a row for
each run and algorithm. `studies` has one for each sweep, or set of runs that differ only in their
seed, and `points` gives each run of a study its values of the grid.
"""

import json
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from mrmc_controller.formats.files import make_folder
from mrmc_controller.study.own_code import OwnCode
from mrmc_controller.study.records import Record, Row
from mrmc_plugin.errors import InputError

FILE_NAME = "results.sqlite"
IN_MEMORY = Path(":memory:")  # to SQLite
APPLICATION_ID = 0x6D726D63  # "mrmc"
FORMAT_VERSION = 1
LOCK_TIMEOUT_S = 30
FIGURES = [name for name in Row.model_fields if name not in ("algorithm", "details")]

# No row holds a time or a counter, so the order in which runs finish leaves no trace.
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS runs (
    key TEXT PRIMARY KEY, measured INTEGER NOT NULL, seed INTEGER NOT NULL, error TEXT,
    sources TEXT NOT NULL, energy_is_estimate INTEGER NOT NULL, versions TEXT NOT NULL,
    settings TEXT NOT NULL, network TEXT
) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS results (
    run TEXT NOT NULL REFERENCES runs, algorithm TEXT NOT NULL,
    coverage REAL, complete REAL, transmissions REAL, forward_nodes REAL, tx_energy_j REAL,
    latency_s REAL, predicted_coverage REAL, plan_cost REAL, lower_bound REAL,
    details TEXT NOT NULL, PRIMARY KEY (run, algorithm)
) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS studies (
    name TEXT PRIMARY KEY, position INTEGER NOT NULL, algorithms TEXT NOT NULL
) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS points (
    study TEXT NOT NULL REFERENCES studies, position INTEGER NOT NULL, run TEXT NOT NULL,
    point TEXT NOT NULL, PRIMARY KEY (study, position)
) WITHOUT ROWID;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
# One query, since another run may make the tables between two.
_IDENTITY = """
SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)
FROM pragma_application_id, pragma_user_version"""

Point = Mapping[str, Any]  # the values of a grid's keys
Details = dict[str, dict[str, Any]]  # all that one run stored, by algorithm


class StudyPlan(NamedTuple):
    """The runs that a study is to consist of."""

    name: str
    algorithms: Sequence[str]
    runs: Sequence[tuple[str, Point]]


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

    def place_in_grid(self, keys: Sequence[str]) -> str:
        """Return its values of those keys, as "network.nodes = 20"."""
        return ", ".join(f"{key} = {self.point[key]}" for key in keys)


class Study(NamedTuple):
    """The runs of one sweep that have been done."""

    name: str
    algorithms: list[str]
    runs: list[StoredRun]
    planned_runs: int

    @property
    def varied_keys(self) -> list[str]:
        """The keys of the grid that take more than one value."""
        keys = self.runs[0].point if self.runs else {}
        return [key for key in keys if len({str(run.point[key]) for run in self.runs}) > 1]


class Results:
    """An open results file."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Keep other writers out, and store all that is done within, or none of it."""
        if self._db.in_transaction:
            yield
            return
        with self._db:
            self._db.execute("BEGIN IMMEDIATE")
            yield

    def declare(self, studies: Sequence[StudyPlan]) -> None:
        """Say which runs these studies consist of, and put them first. No run is ever deleted."""
        with self.transaction():
            [(first,)] = self._db.execute("SELECT min(position) FROM studies")
            known = [
                name for (name,) in self._db.execute("SELECT name FROM studies ORDER BY position")
            ]
            is_resumed = known[: len(studies)] == [study.name for study in studies]
            start = (first or 0) - (0 if is_resumed else len(studies))
            for position, (name, algorithms, runs) in enumerate(studies, start):
                self._db.execute(
                    "REPLACE INTO studies VALUES (?, ?, ?)",
                    (name, position, json.dumps(algorithms)),
                )
                self._db.execute("DELETE FROM points WHERE study = ?", (name,))
                points = [
                    (name, place, key, json.dumps(point)) for place, (key, point) in enumerate(runs)
                ]
                self._db.executemany("INSERT INTO points VALUES (?, ?, ?, ?)", points)

    def runs_of(self, study: str) -> list[str]:
        """Return the keys of a study's runs, done or not."""
        query = "SELECT run FROM points WHERE study = ? ORDER BY position"
        return [key for (key,) in self._db.execute(query, (study,))]

    def algorithms_done(self, key: str) -> set[str]:
        """Return the algorithms that have a result in a run."""
        return {
            name
            for (name,) in self._db.execute("SELECT algorithm FROM results WHERE run = ?", (key,))
        }

    def own_code(self, key: str, algorithm: str) -> OwnCode | None:
        """Return what is noted of the user's function that gave a result, if one did."""
        query = """
            SELECT json_extract(details, '$.own_code') FROM results
            WHERE run = ? AND algorithm = ?"""
        [text] = self._db.execute(query, (key, algorithm)).fetchone() or [None]
        return json.loads(text) if text else None

    def discard(self, key: str, algorithm: str) -> None:
        """Delete a result that a user's function gave before it was changed."""
        with self.transaction():
            query = "DELETE FROM results WHERE run = ? AND algorithm = ?"
            self._db.execute(query, (key, algorithm))

    def save(self, record: Record) -> None:
        """Store a run, in place of any earlier results of the same algorithms."""
        settings = {key: value for key, value in record.settings.items() if key != "algorithms"}
        run = (
            record.key,
            record.measured,
            settings["seed"],
            record.error,
            json.dumps(record.sources),
        )
        about = (
            record.energy_is_estimate,
            json.dumps(record.versions),
            json.dumps(settings),
            record.network,
        )
        with self.transaction():
            if record.error and self.algorithms_done(record.key):  # keep what did finish earlier
                self._db.execute(
                    "UPDATE runs SET error = ? WHERE key = ?", (record.error, record.key)
                )
            else:
                self._db.execute(
                    "REPLACE INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", run + about
                )
            for row in record.rows:
                values = (
                    record.key,
                    row.algorithm,
                    *(getattr(row, name) for name in FIGURES),
                    json.dumps(row.details),
                )
                self._db.execute(
                    f"REPLACE INTO results VALUES ({', '.join('?' * len(values))})", values
                )

    def studies(self) -> list[Study]:
        """Return every study with its finished runs, the latest study first."""
        found = self._db.execute(
            "SELECT name, algorithms FROM studies ORDER BY position"
        ).fetchall()
        return [self._study(name, json.loads(algorithms)) for name, algorithms in found]

    def details(self, key: str) -> Details:
        """Return all that a run stored of each algorithm."""
        rows = self._db.execute("SELECT algorithm, details FROM results WHERE run = ?", (key,))
        return {algorithm: json.loads(details) for algorithm, details in rows}

    def network(self, key: str) -> dict[str, Any]:
        """Return a run's network, as a network file would hold it."""
        [(text,)] = self._db.execute("SELECT network FROM runs WHERE key = ?", (key,))
        return dict(json.loads(text))

    def _study(self, name: str, algorithms: list[str]) -> Study:
        query = """
            SELECT key, point, measured, seed, error, sources, energy_is_estimate,
                versions, settings
            FROM points JOIN runs ON run = key WHERE study = ? ORDER BY position"""
        runs = []
        for key, point, measured, seed, error, sources, estimate, *about in self._db.execute(
            query, (name,)
        ).fetchall():
            rows = self._db.execute(
                f"SELECT algorithm, {', '.join(FIGURES)} FROM results WHERE run = ?", (key,)
            )
            done = {
                algorithm: dict(zip(FIGURES, values, strict=True)) for algorithm, *values in rows
            }
            figures = {algorithm: done[algorithm] for algorithm in algorithms if algorithm in done}
            if len(figures) == len(algorithms):
                error = None  # it was that of an algorithm, or a function, that is no longer used
            versions, settings = map(json.loads, about)
            facts = bool(measured), seed, error, json.loads(sources), bool(estimate)
            runs.append(StoredRun(key, json.loads(point), *facts, versions, settings, figures))
        return Study(name, algorithms, runs, len(self.runs_of(name)))


@contextmanager
def open_results(path: Path, *, create: bool) -> Iterator[Results]:
    """Open a results file, and turn any fault in it into an InputError."""
    if not (create or path.is_file()):
        raise InputError(f"{path}: there is no such results file")
    try:
        with closing(sqlite3.connect(path, timeout=LOCK_TIMEOUT_S)) as db:
            [(application, version, table_count)] = db.execute(_IDENTITY)
            if create and not table_count:
                db.executescript(_SCHEMA)
            elif application != APPLICATION_ID:
                raise InputError(f"{path}: this is not a results file of mrmc")
            elif version > FORMAT_VERSION:
                raise InputError(f"{path}: format {version} needs a later release of mrmc")
            yield Results(db)
    except sqlite3.Error as error:
        raise InputError(f"{path}: {error}") from None


def prepare_results(folder: Path) -> Path:
    """Make a folder and its results file, so that they fail before a run if at all."""
    make_folder(folder)
    with open_results(folder / FILE_NAME, create=True):
        return folder / FILE_NAME
