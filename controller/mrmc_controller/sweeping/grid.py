"""The sweep file: an experiment file with one or more grids."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from mrmc_controller.inputs.experiment.reading import (
    PATH_KEYS,
    experiment_keys_in,
    experiment_with,
    flattened,
    merged,
    nested,
    path_from,
    with_absolute_paths,
)
from mrmc_controller.inputs.experiment.settings import Experiment, Seed
from mrmc_controller.inputs.formats.files import about
from mrmc_controller.storage.dependencies import Dependencies, Present
from mrmc_controller.storage.listing import Entry, Point, StudyPlan
from mrmc_controller.storage.records import company_salt, entry_of, run_key, study_key
from mrmc_controller.sweeping.refusals import check_rates, check_reach, check_solvable
from mrmc_plugin.algorithms import ALGORITHMS, Algorithm
from mrmc_plugin.errors import InputError
from mrmc_plugin.validation import Settings

# A larger grid is more likely a slip than a plan, and its list of runs alone is slow to make.
MAX_RUNS = 200_000

Axes = dict[str, Any]  # the values to try, by dotted key
SeedCount = Annotated[int, Field(ge=1, le=MAX_RUNS)]
SeedList = Annotated[list[Seed], Field(min_length=1)]


class Grid(Settings):
    """A grid of settings and its seeds.

    A file has one `[sweep]` table, or several `[[sweep]]` tables.
    """

    name: str = Field("sweep", min_length=1, max_length=80)
    """Names its section of the report."""
    seeds: SeedCount | SeedList = 10
    """A list of seeds, or N for the seeds 0 to N − 1.

    The seed also draws the network, unless that is a file or has a seed of its own.
    """
    simulate: bool = True
    """False uses the solver alone.

    That is quick, but it measures nothing, and its costs are in the units of the network file.
    """
    grid: dict[str, Any] = Field({})
    """A list of values for any keys of an experiment. The first key that varies is the x axis."""


class Job(NamedTuple):
    """One run of a sweep."""

    key: str
    experiment: Experiment
    simulate: bool
    table: Mapping[str, Algorithm]
    known: Dependencies
    is_example: bool = False  # the first of its study, which the report replays
    notes: Sequence[str] = ()  # about inputs that were read before it began


class SweepPlan(NamedTuple):
    """A sweep's studies, and a job for each of their runs."""

    studies: list[StudyPlan]
    jobs: list[Job]


def plan_sweep(
    path: Path | None,
    keys: Mapping[str, Any],
    table: Mapping[str, Algorithm] = ALGORITHMS,
    notes: Sequence[str] = (),
) -> SweepPlan:
    """Return the runs of a sweep file, or of a sweep on a network file, with `keys` on top.

    The keys of every point are checked here. `keys["sweep"]` applies to each grid of the file.
    """
    origin = str(path or "experiment")
    keys = dict(keys)
    changes = keys.pop("sweep", {})
    if "seed" in keys:
        raise InputError("a sweep sets the seed of each run. Give it 'seeds', and not 'seed'")
    if not isinstance(changes, dict):
        raise InputError("name one of the keys of 'sweep', such as sweep.seeds")
    base = experiment_keys_in(path, keys)
    present = Present(table)
    plan = SweepPlan([], [])
    for grid in _grids(base.pop("sweep", {}), changes, origin):
        place = f"{origin}: {grid.name!r}"
        new_axes = dict(flattened(changes.get("grid", {})))
        axes = _overridden(dict(flattened(grid.grid)), keys) | new_axes
        relative = set(PATH_KEYS) - new_axes.keys() - dict(flattened(keys)).keys()  # to the file
        entries: dict[tuple[str, ...], Entry] = {}
        first = len(plan.jobs)
        for point, seed in _points(grid, axes, origin):
            data = merged(base, {"seed": seed})
            for dotted, value in point.items():
                located = path_from(path, dotted, value) if path and dotted in relative else value
                data = merged(data, nested(dotted, located))
            # A cluster's workers have working directories of their own.
            experiment = experiment_with(with_absolute_paths(data), place, table)
            salt = company_salt(experiment, table) if grid.simulate else ""
            key = run_key(experiment, measured=grid.simulate, salt=salt)
            known = present.known_of(experiment, is_simulated=grid.simulate)
            plan.jobs.append(Job(key, experiment, grid.simulate, table, known, not entries, notes))
            entry = entry_of(key, point, seed, experiment, table)
            entries.setdefault(entry.identity, entry)  # a value may be listed twice
        experiments = [job.experiment for job in plan.jobs[first:]]
        with about(place):
            for experiment in () if grid.simulate else experiments:
                check_solvable(experiment)
            if any(experiment.simulator.debug for experiment in experiments):
                raise InputError(
                    "a sweep's runs have processes of their own, so debug a single run"
                )
            check_reach(experiments)
            check_rates(experiments, table)
        shared = study_key(experiments[0], axes, measured=grid.simulate)
        plan.studies.append(StudyPlan(grid.name, grid.name, shared, list(entries.values())))
    return plan


def _grids(tables: object, changes: Mapping[str, Any], origin: str) -> list[Grid]:
    """Return a file's [sweep] tables, with the changes to all but their axes."""
    changed = Grid.parse(changes, "sweep").model_dump(exclude_unset=True, exclude={"grid"})
    grids = [
        Grid.parse(one, f"{origin}: sweep").model_copy(update=changed)
        for one in (tables if isinstance(tables, list) else [tables])
    ]
    if len({grid.name for grid in grids}) < len(grids):
        raise InputError(f"{origin}: each [[sweep]] needs a name of its own")
    return grids


def _overridden(axes: Axes, keys: Mapping[str, Any]) -> Axes:
    """Return a file's axes, where each one that `keys` names has only the values given there."""
    for dotted, value in flattened(keys):
        if dotted in axes:
            takes_lists = isinstance(axes[dotted], list) and list in map(type, axes[dotted])
            axes[dotted] = value if isinstance(value, list) and not takes_lists else [value]
    return axes


def _points(grid: Grid, axes: Axes, origin: str) -> Iterator[tuple[Point, int]]:
    for key, values in axes.items():
        if key == "seed":
            raise InputError(f"{origin}: give the seeds in sweep.seeds, not in the grid")
        if not isinstance(values, list) or not values:
            raise InputError(f"{origin}: sweep.grid.{key} must be a list of the values to try")
    seeds = range(grid.seeds) if isinstance(grid.seeds, int) else dict.fromkeys(grid.seeds)
    count = len(seeds) * math.prod(map(len, axes.values()))
    if count > MAX_RUNS:
        raise InputError(
            f"{origin}: {grid.name!r} has {count:,} runs, and the limit is {MAX_RUNS:,}"
        )
    for seed in seeds:  # outermost, so that a sweep cut short has every point
        for values in itertools.product(*axes.values()):
            yield dict(zip(axes, values, strict=True)), seed
