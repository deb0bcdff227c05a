"""The results file: one SQLite database, from which no result is ever deleted."""

import json
import os
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from mrmc_controller.inputs.formats.files import make_folder
from mrmc_controller.storage.listing import StudyPlan, listed_first
from mrmc_controller.storage.migrations import migrate, upgraded_result
from mrmc_controller.storage.records import LISTED_KEYS, UNSTEADY, Facts, Record
from mrmc_controller.storage.schema import (
    APPLICATION_ID,
    FIGURES,
    FORMAT_VERSION,
    RESULT_COLUMNS,
    RUN_COLUMNS,
    create_tables,
    insert_dependencies,
    read_studies,
    write_studies,
)
from mrmc_controller.storage.stored import Details, StoredRun
from mrmc_plugin.errors import InputError

FILE_NAME = "results.sqlite"
LOCK_TIMEOUT_S = 30  # ample for another sweep to store a run

# One query, since another run may make the tables between two.
_IDENTITY = """
SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)
FROM pragma_application_id, pragma_user_version"""
_ABOUT = "measured, seed, sources, energy_is_estimate, versions, settings"
_IS_CURRENT = """(dependencies IN (SELECT value FROM json_each(:current))
    AND run IN (SELECT run FROM points WHERE run_algorithms != '[]'))"""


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

    def upgrade(self) -> None:
        """Make the tables of an empty file, or migrate those of an earlier release."""
        with self.transaction():
            [(_, version, table_count)] = self._db.execute(_IDENTITY)
            if not table_count:
                create_tables(self._db)
            elif version < FORMAT_VERSION:
                migrate(self._db)
                self._sort_out()

    def declare(self, studies: Sequence[StudyPlan], facts: Facts) -> None:
        """List these studies first, and note the present state of what they depend on."""
        with self.transaction():
            write_studies(self._db, listed_first(studies, self.plans()))
            self._note(facts)
            self._sort_out()

    def save(self, record: Record) -> None:
        """Store a run of a declared study. Results that it contradicts become outdated."""
        facts = {name: one[name] for one in record.dependencies.values() for name in one}
        with self.transaction():
            if self._note(facts):
                self._sort_out()
            other = f"({', '.join(FIGURES)}) IS NOT ({', '.join('?' * len(FIGURES))})"
            for row in record.rows:
                figures = [getattr(row, name) for name in FIGURES]
                condition = f"run = ? AND algorithm = ? AND {other}"
                self._outdate(condition, (record.key, row.algorithm, *figures))
            self._insert(record)
            if UNSTEADY in facts.values():
                self._sort_out()

    def _insert(self, record: Record) -> None:
        if record.error and self._has_results(record.key):  # keep what did finish earlier
            self._db.execute("UPDATE runs SET error = ? WHERE key = ?", (record.error, record.key))
            return
        settings = {key: value for key, value in record.settings.items() if key not in LISTED_KEYS}
        run = record.key, record.measured, settings["seed"], record.error
        about = record.energy_is_estimate, json.dumps(record.versions), json.dumps(settings)
        self._db.execute(
            "REPLACE INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (*run, json.dumps(record.sources), *about, record.network),
        )
        for row in record.rows:
            values = (
                record.key,
                row.algorithm,
                *(getattr(row, name) for name in FIGURES),
                row.details,
                insert_dependencies(self._db, record.dependencies[row.algorithm]),
            )
            self._db.execute(
                f"REPLACE INTO results VALUES ({', '.join('?' * len(values))})", values
            )

    def _has_results(self, key: str) -> bool:
        return bool(self._db.execute("SELECT 1 FROM results WHERE run = ?", (key,)).fetchone())

    def _note(self, facts: Facts) -> bool:
        """Keep these as the facts last seen, and return whether any was otherwise before."""
        seen = self.last_seen()
        new = {name: one for name, one in facts.items() if one not in (seen.get(name), UNSTEADY)}
        rows = ((os.fsencode(name), value) for name, value in new.items())  # a path is any bytes
        self._db.executemany("REPLACE INTO facts VALUES (?, ?)", rows)
        return not seen.keys().isdisjoint(new)

    def _sort_out(self) -> None:
        """Move each result into the table where it belongs, by the facts last seen."""
        seen = self.last_seen().items()
        holding = [key for key, facts in self.dependencies().items() if facts.items() <= seen]
        current = {"current": json.dumps(holding)}
        self._outdate(f"NOT {_IS_CURRENT}", current)
        query = f"""
            SELECT max(id), run FROM outdated_results WHERE {_IS_CURRENT}
            AND (run, algorithm) NOT IN (SELECT run, algorithm FROM results)
            GROUP BY run, algorithm"""
        that_row = "FROM outdated_results WHERE id = ?"
        for number, key in self._db.execute(query, current).fetchall():
            if not self._has_results(key):
                run = f"REPLACE INTO runs (key, {RUN_COLUMNS}) SELECT run, {RUN_COLUMNS}"
                self._db.execute(f"{run} {that_row}", (number,))
            self._db.execute(f"INSERT INTO results SELECT {RESULT_COLUMNS} {that_row}", (number,))
            self._db.execute(f"DELETE {that_row}", (number,))

    def _outdate(self, condition: str, values: Sequence[object] | Mapping[str, object]) -> None:
        """Move the results that meet a condition to `outdated_results`, each with its run."""
        columns = f"{RESULT_COLUMNS}, {RUN_COLUMNS}"
        found = self._db.execute(f"SELECT run, algorithm FROM results WHERE {condition}", values)
        rows = found.fetchall()
        that_row = "WHERE run = ? AND algorithm = ?"
        self._db.executemany(
            f"INSERT INTO outdated_results ({columns}) "
            f"SELECT {columns} FROM results JOIN runs ON run = key {that_row}",
            rows,
        )
        self._db.executemany(f"DELETE FROM results {that_row}", rows)
        emptied = {(key,) for key, _ in rows if not self._has_results(key)}
        self._db.executemany("DELETE FROM runs WHERE key = ? AND error IS NULL", emptied)

    def plans(self) -> list[StudyPlan]:
        """Return what each study lists, the latest study first."""
        return read_studies(self._db)

    def last_seen(self) -> Facts:
        """Return each fact as the latest run or sweep that looked at it found it."""
        return {os.fsdecode(name): value for name, value in self._db.execute("SELECT * FROM facts")}

    def dependencies(self) -> dict[str, Facts]:
        """Return each set of facts on which some result depends, by its key."""
        rows = self._db.execute("SELECT key, facts FROM dependencies")
        return {key: json.loads(facts) for key, facts in rows}

    def facts_behind(self, wanted: Mapping[str, Sequence[str]]) -> set[str]:
        """Return the names of the facts behind any result of these algorithms, by run."""
        select = "SELECT run, algorithm, dependencies FROM"
        rows = self._db.execute(f"{select} results UNION ALL {select} outdated_results")
        keys = {key for run, algorithm, key in rows if algorithm in wanted.get(run, ())}
        return {name for key, facts in self.dependencies().items() if key in keys for name in facts}

    def algorithms_done(self) -> dict[str, set[str]]:
        """Return the algorithms that have a current result, by run."""
        done = defaultdict(set)
        for key, algorithm in self._db.execute("SELECT run, algorithm FROM results"):
            done[key].add(algorithm)
        return done

    def current_run(self, key: str) -> StoredRun | None:
        """Return a run with all its current figures, unless it has none and has not failed."""
        query = f"SELECT key, error, {_ABOUT} FROM runs WHERE key = ?"
        if not (about := self._db.execute(query, (key,)).fetchone()):
            return None
        query = f"SELECT algorithm, {', '.join(FIGURES)} FROM results WHERE run = ?"
        return _stored_run(about, self._db.execute(query, (key,)).fetchall())

    def outdated_runs(self) -> Iterator[tuple[StoredRun, str]]:
        """Yield each outdated result as a run, with its dependencies' key, the latest first."""
        query = f"""
            SELECT id, dependencies, run, NULL, {_ABOUT}, algorithm, {", ".join(FIGURES)}
            FROM outdated_results ORDER BY id DESC"""
        for number, dependencies, *rest in self._db.execute(query).fetchall():
            about, result = rest[: -len(FIGURES) - 1], rest[-len(FIGURES) - 1 :]
            run = _stored_run(about, [result])
            yield run._replace(outdated_ids={result[0]: number}), dependencies

    def details(self, run: StoredRun) -> Details:
        """Return all that a run stored of each algorithm that it has figures of."""
        return {
            name: upgraded_result(json.loads(self._cell("details", run, name)))
            for name in run.figures
        }

    def network(self, run: StoredRun) -> str:
        """Return the network of a run that has figures, as a network file would hold it."""
        return self._cell("network", run, next(iter(run.figures)))

    def _cell(self, column: str, run: StoredRun, algorithm: str) -> str:
        if run.outdated_ids:
            query = f"SELECT {column} FROM outdated_results WHERE id = ?"
            [(text,)] = self._db.execute(query, (run.outdated_ids[algorithm],))
        else:
            query = f"SELECT {column} FROM results JOIN runs ON run = key"
            query += " WHERE run = ? AND algorithm = ?"
            [(text,)] = self._db.execute(query, (run.key, algorithm))
        return str(text)

    @contextmanager
    def snapshot(self) -> Iterator["Results"]:
        """Yield a private copy of the file, which no other process changes or has to wait for."""
        with closing(sqlite3.connect("")) as copy:  # a temporary file
            self._db.backup(copy)
            yield Results(copy)


def _stored_run(about: Sequence[Any], results: Sequence[Sequence[Any]]) -> StoredRun:
    key, error, measured, seed, sources, is_estimate, versions, settings = about
    figures = {name: dict(zip(FIGURES, values, strict=True)) for name, *values in results}
    run = bool(measured), seed, error, json.loads(sources), bool(is_estimate)
    return StoredRun(key, {}, *run, json.loads(versions), json.loads(settings), figures)


@contextmanager
def open_results(path: Path, *, create: bool) -> Iterator[Results]:
    """Open a results file, and turn any fault in it into an InputError.

    With `create`, the file is made or migrated. Without, it is for reading, and is left as it is.
    """
    if not (create or path.is_file()):
        raise InputError(f"{path}: there is no such results file")
    try:
        with ExitStack() as stack:
            db = stack.enter_context(closing(sqlite3.connect(path, timeout=LOCK_TIMEOUT_S)))
            [(application, version, table_count)] = db.execute(_IDENTITY)
            if application != APPLICATION_ID and (table_count or not create):
                raise InputError(f"{path}: this is not a results file of mrmc")
            if version > FORMAT_VERSION:
                raise InputError(f"{path}: format {version} needs a later release of mrmc")
            results = Results(db)
            if version < FORMAT_VERSION:
                results = results if create else stack.enter_context(results.snapshot())
                results.upgrade()
            yield results
    except sqlite3.Error as error:
        raise InputError(f"{path}: {error}") from None


def prepare_results(folder: Path) -> Path:
    """Make a folder and its results file, so that they fail before a run if at all."""
    make_folder(folder)
    with open_results(folder / FILE_NAME, create=True):
        return folder / FILE_NAME
