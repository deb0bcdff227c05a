"""Brings a results file of an earlier release up to today's format.

Releases 0.1 to 0.3 wrote format 1. It noted no dependencies but the release, and a later sweep
could leave stored runs and results out of every study.
"""

import json
import re
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Mapping
from statistics import fmean
from typing import Any

from mrmc_controller.inputs.experiment.reading import PATH_KEYS, flattened
from mrmc_controller.storage.listing import Entry, StudyPlan, with_distinct_names
from mrmc_controller.storage.schema import create_tables, insert_dependencies, write_studies
from mrmc_plugin.algorithms import ALGORITHMS, DEFAULT_ALGORITHMS

UNLISTED = "earlier runs"
BLOCK_COUNT = 10  # as release 0.3 stored for a rung
STORED_WITHOUT_BLOCKS = (
    "An earlier release stored only the means of the further trials, so the interval of a single "
    "run is approximate."
)


def upgraded_result(stored: dict[str, Any]) -> dict[str, Any]:
    """Return what was stored of one algorithm, with all that a later release would have stored."""
    if "broadcasts" not in stored:  # the solver ran alone
        return stored
    # Up to release 0.2, only the first broadcast was kept, and a rung had only its means.
    stored.setdefault("samples", [{"number": 0, "time_s": 0, "log": stored["first_broadcast"]}])
    for rung in (*stored.get("thresholds", ()), *stored.get("targets", ())):
        if not rung.get("blocks"):
            rung["blocks"] = list(_blocks_like(stored, rung))
            stored["run_notes"] = [STORED_WITHOUT_BLOCKS]
    return stored


def _blocks_like(
    own: Mapping[str, Any], rung: Mapping[str, Any]
) -> Iterator[tuple[int, float, float]]:
    """Yield blocks that vary about a rung's means as those of the main trial do about its own."""

    def scaled(value: float, own_mean: float, mean: float) -> float:
        return mean * value / own_mean if own_mean else mean

    sent = own["broadcasts"]
    count = min(BLOCK_COUNT, len(sent) // len(own["by_source"]))
    for place in range(count):
        some = sent[place * len(sent) // count : (place + 1) * len(sent) // count]
        missed = 1 - fmean(one["coverage"] for one in some)
        energy_j = fmean(one["tx_energy_j"] for one in some)
        yield (
            len(some),
            1 - scaled(missed, 1 - own["coverage"], 1 - rung["coverage"]),
            scaled(energy_j, own["tx_energy_j"], rung["tx_energy_j"]),
        )


def barred_weak_links(release: str, settings: Mapping[str, Any]) -> bool:
    """Return whether the solver alone left weak links out unasked, as it did up to 0.3."""
    return release.startswith(("0.1.", "0.2.", "0.3.")) and settings["plan"]["min_delivery"] is None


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
