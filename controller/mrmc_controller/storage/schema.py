"""The tables of the results file.

`runs` has a row for each run, with its settings and its network as JSON. `results` has the current
result of each run and algorithm, and `outdated_results` has all others, each with its run as it
then was. `studies` has a row for each sweep, or set of runs that differ only in their seed, and
`points` gives each run of a study its values of the grid, its algorithms and its subject.

`dependencies` has each set of facts on which some result depends, and `facts` has the value with
which each fact was last seen. A result is current while the two agree.
"""

import json
import sqlite3
from collections.abc import Sequence

from mrmc_controller.storage.installed import digest_of_text
from mrmc_controller.storage.listing import Entry, StudyPlan
from mrmc_controller.storage.records import Facts, Row

APPLICATION_ID = 0x6D726D63  # "mrmc"
FORMAT_VERSION = 2
FIGURES = [name for name in Row.model_fields if name not in ("algorithm", "details")]
RESULT_COLUMNS = ", ".join(["run", "algorithm", *FIGURES, "details", "dependencies"])
RUN_COLUMNS = "measured, seed, sources, energy_is_estimate, versions, settings, network"

_RESULT = """algorithm TEXT NOT NULL,
    coverage REAL, complete REAL, transmissions REAL, forward_nodes REAL, tx_energy_j REAL,
    latency_s REAL, predicted_coverage REAL, plan_cost REAL, lower_bound REAL,
    details TEXT NOT NULL, dependencies TEXT REFERENCES dependencies"""
# No current row holds a time or a counter, so the order in which runs finish leaves no trace.
_TABLES = f"""
CREATE TABLE IF NOT EXISTS runs (
    key TEXT PRIMARY KEY, measured INTEGER NOT NULL, seed INTEGER NOT NULL, error TEXT,
    sources TEXT NOT NULL, energy_is_estimate INTEGER NOT NULL, versions TEXT NOT NULL,
    settings TEXT NOT NULL, network TEXT
) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS results (
    run TEXT NOT NULL REFERENCES runs, {_RESULT}, PRIMARY KEY (run, algorithm)
) WITHOUT ROWID;
CREATE INDEX results_by_dependencies ON results (dependencies);
CREATE TABLE outdated_results (
    id INTEGER PRIMARY KEY, run TEXT NOT NULL, {_RESULT},
    measured INTEGER NOT NULL, seed INTEGER NOT NULL, sources TEXT NOT NULL,
    energy_is_estimate INTEGER NOT NULL, versions TEXT NOT NULL, settings TEXT NOT NULL,
    network TEXT
);
CREATE INDEX outdated_by_dependencies ON outdated_results (dependencies, run, algorithm);
CREATE TABLE dependencies (key TEXT PRIMARY KEY, facts TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE facts (name BLOB PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE studies (
    name TEXT PRIMARY KEY, position INTEGER NOT NULL, algorithms TEXT NOT NULL,
    given_name TEXT NOT NULL, shared_settings TEXT NOT NULL
) WITHOUT ROWID;
CREATE TABLE points (
    study TEXT NOT NULL REFERENCES studies, position INTEGER NOT NULL, run TEXT NOT NULL,
    point TEXT NOT NULL, run_seed INTEGER, run_algorithms TEXT NOT NULL, subject TEXT,
    is_earlier INTEGER NOT NULL, PRIMARY KEY (study, position)
) WITHOUT ROWID;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION}"""


def create_tables(db: sqlite3.Connection) -> None:
    for statement in _TABLES.split(";"):  # a script would end the transaction
        db.execute(statement)


def insert_dependencies(db: sqlite3.Connection, facts: Facts) -> str:
    """Store a set of facts, and return its key."""
    text = json.dumps(facts, sort_keys=True)
    key = digest_of_text(text)
    db.execute("INSERT OR IGNORE INTO dependencies VALUES (?, ?)", (key, text))
    return key


def read_studies(db: sqlite3.Connection) -> list[StudyPlan]:
    """Return every study, the latest first."""
    query = "SELECT name, given_name, shared_settings FROM studies ORDER BY position"
    studies = {
        name: StudyPlan(name, given, shared, []) for name, given, shared in db.execute(query)
    }
    query = """
        SELECT study, run, point, run_seed, run_algorithms, subject, is_earlier
        FROM points JOIN studies ON study = name ORDER BY points.position"""
    for name, key, point, seed, names, subject, is_earlier in db.execute(query):
        entry = Entry(key, json.loads(point), seed, json.loads(names), subject, bool(is_earlier))
        studies[name].entries.append(entry)
    return list(studies.values())


def write_studies(db: sqlite3.Connection, studies: Sequence[StudyPlan]) -> None:
    """Store these studies in place of all others."""
    db.execute("DELETE FROM points")
    db.execute("DELETE FROM studies")
    for position, (name, given_name, shared_settings, entries) in enumerate(studies):
        algorithms = list(dict.fromkeys(one for entry in entries for one in entry.algorithms))
        study = name, position, json.dumps(algorithms), given_name, shared_settings
        db.execute("INSERT INTO studies VALUES (?, ?, ?, ?, ?)", study)
        points = (
            (name, place, key, json.dumps(point), seed, json.dumps(names), subject, is_earlier)
            for place, (key, point, seed, names, subject, is_earlier) in enumerate(entries)
        )
        db.executemany("INSERT INTO points VALUES (?, ?, ?, ?, ?, ?, ?, ?)", points)
