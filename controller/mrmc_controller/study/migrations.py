"""Brings a results file of an earlier release up to today's format.

Releases 0.1 to 0.3 wrote format 1. It noted no dependencies but the release, and a later sweep
could leave stored runs and results out of every study.
"""

import json
import re
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from mrmc_controller.experiment.reading import PATH_KEYS, flattened
from mrmc_controller.study.listing import Entry, StudyPlan, with_distinct_names
from mrmc_controller.study.schema import create_tables, insert_dependencies, write_studies
from mrmc_plugin.algorithms import ALGORITHMS, DEFAULT_ALGORITHMS

UNLISTED = "earlier runs"


def migrate(db: sqlite3.Connection) -> None:
    """Turn format 1 into the present one, within the caller's transaction."""
    studies = list(_listed_studies(db))
    studies += _unlisted_studies(db, {entry.key for one in studies for entry in one.entries})
    db.execute("DROP TABLE points")
    db.execute("DROP TABLE studies")
    db.execute("ALTER TABLE results ADD COLUMN dependencies TEXT REFERENCES dependencies")
    create_tables(db)
    write_studies(db, with_distinct_names(studies))
    _depend_on_the_release(db)


def _listed_studies(db: sqlite3.Connection) -> Iterator[StudyPlan]:
    """Yield the studies, without a run that one lists twice or a study that was renamed."""
    later: list[set[tuple[str, ...]]] = []
    points = "SELECT run, point FROM points WHERE study = ? ORDER BY position"
    for name, listed in db.execute("SELECT name, algorithms FROM studies ORDER BY position"):
        entries: dict[tuple[str, ...], Entry] = {}
        for key, text in db.execute(points, (name,)):
            point, algorithms = json.loads(text), json.loads(listed)
            if asked := point.get("algorithms"):  # a user's own ones ran at every point
                algorithms = [one for one in algorithms if one not in (*ALGORITHMS, *asked)] + asked
            entry = Entry(key, point, None, algorithms)
            entries.setdefault(entry.identity, entry)
        if not any(entries.keys() <= other for other in later):
            later.append(set(entries))
            yield StudyPlan(name, name, "", list(entries.values()))


def _unlisted_studies(db: sqlite3.Connection, listed: set[str]) -> list[StudyPlan]:
    """Return a study for each set of unlisted runs that are known to differ only in their seed."""
    by_kind: dict[str, list[Entry]] = defaultdict(list)
    query = "SELECT key, seed, measured, energy_is_estimate, settings FROM runs ORDER BY seed, key"
    # Only the planner that was compared has a ladder.
    results = """
        SELECT algorithm, json_extract(details, '$.own_code.digest') FROM results WHERE run = ?
        ORDER BY coalesce(json_array_length(details, '$.targets'), 0) = 0, algorithm"""
    for key, seed, *kind, text in db.execute(query):
        if key not in listed:
            digests = dict(db.execute(results, (key,)))
            settings = json.loads(text) | {"seed": None}
            kind += [settings, digests, _contents_of_files(db, key, settings)]
            entry = Entry(key, {}, seed, list(digests) or DEFAULT_ALGORITHMS)  # if it failed
            by_kind[json.dumps(kind, sort_keys=True)].append(entry)
    return [StudyPlan(UNLISTED, UNLISTED, "", entries) for entries in by_kind.values()]


def _contents_of_files(db: sqlite3.Connection, key: str, settings: dict[str, Any]) -> object:
    """Return something that is equal for two runs only if their files had the same contents."""
    files = {name for name, value in flattened(settings) if value and name in PATH_KEYS}
    if files & {"scenario.file", "mobility.file"}:
        return key
    query = "SELECT network FROM runs WHERE key = ?"
    return db.execute(query, (key,)).fetchone() if files else None


def _depend_on_the_release(db: sqlite3.Connection) -> None:
    """Make each result depend on its release, of which the latest is the one last seen."""
    release = "json_extract(versions, '$.mrmc')"
    releases = [name for (name,) in db.execute(f"SELECT DISTINCT {release} FROM runs")]
    for name in sorted(releases, key=lambda name: [*map(int, re.findall(r"\d+", name))]):
        db.execute(
            "UPDATE results SET dependencies = ? "
            f"WHERE run IN (SELECT key FROM runs WHERE {release} = ?)",
            (insert_dependencies(db, {"mrmc": name}), name),
        )
        db.execute("REPLACE INTO facts VALUES (?, ?)", (b"mrmc", name))
