"""Which runs each study of a folder lists, after any sequence of sweeps and single runs.

A study gathers the runs of one name that differ only in their seeds and in the keys of its grid.
No run ever drops out of all studies, and no study lists a run twice.
"""

import itertools
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

Point = Mapping[str, Any]  # the values of a grid's keys


class Entry(NamedTuple):
    """A run as a study lists it."""

    key: str
    point: Point
    seed: int | None  # None on a testbed, where each run is a sample of its own
    algorithms: list[str]  # that were asked for. There are none once another run took its place
    subject: str | None = None  # as `sides_of` takes it
    is_earlier: bool = False  # the study's latest sweep did not ask for it

    @property
    def identity(self) -> tuple[str, ...]:
        """What is the same for one run on the same axes, however their values are spelled."""
        sides = self.point.get("algorithms"), self.point.get("subject")
        return self.key, str(sides), *sorted(self.point)

    @property
    def place(self) -> tuple[int | str, str]:
        """Its seed and its point. A study has one run at each place."""
        return self.key if self.seed is None else self.seed, json.dumps(self.point, sort_keys=True)


class StudyPlan(NamedTuple):
    """The runs that a study consists of."""

    name: str  # no other study of the folder has it
    given_name: str
    shared_settings: str  # a digest
    entries: list[Entry]


def listed_first(asked: Sequence[StudyPlan], earlier: Sequence[StudyPlan]) -> list[StudyPlan]:
    """Return a folder's studies once these have been asked for, the latest first."""
    entries = [entry for study in asked for entry in study.entries]
    taken_over = {entry.identity for entry in entries}
    algorithms = defaultdict(set)
    for entry in entries:
        algorithms[entry.key].update(entry.algorithms)

    latest = {(study.given_name, study.shared_settings): study for study in asked}
    others = []
    for study in earlier:
        rest = [entry for entry in study.entries if entry.identity not in taken_over]
        if all(one.key in algorithms and algorithms[one.key] >= {*one.algorithms} for one in rest):
            continue
        kind = study.given_name, study.shared_settings
        places = {entry.place: entry for entry in latest[kind].entries} if kind in latest else {}
        if places and not any(entry.place in places for entry in rest):
            kept = [entry._replace(is_earlier=True) for entry in rest]
            latest[kind] = latest[kind]._replace(entries=latest[kind].entries + kept)
        else:
            rest = [_given_way(entry, places.get(entry.place)) for entry in rest]
            others.append(study._replace(entries=rest))
    return with_distinct_names([*latest.values(), *others])


def _given_way(entry: Entry, successor: Entry | None) -> Entry:
    """Return an entry with no algorithms if a later run at its place has them all."""
    is_replaced = successor and {*successor.algorithms} >= {*entry.algorithms}
    return entry._replace(algorithms=[]) if is_replaced else entry


def with_distinct_names(studies: Sequence[StudyPlan]) -> list[StudyPlan]:
    """Return the studies, where each whose name an earlier one has is named as "sweep (2)"."""
    reserved = {study.name for study in studies}
    named: dict[str, StudyPlan] = {}
    for study in studies:
        numbered = (f"{study.given_name} ({number})" for number in itertools.count(2))
        free = (name for name in numbered if name not in reserved and name not in named)
        name = next(free) if study.name in named else study.name
        named[name] = study._replace(name=name)
    return list(named.values())
