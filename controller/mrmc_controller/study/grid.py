"""The sweep file: an experiment file with one or more grids."""

import itertools
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from mrmc_controller.experiment.settings import Experiment, Seed, merged, nested, with_paths_from
from mrmc_controller.formats.files import read_toml
from mrmc_controller.study.database import Point, StudyPlan
from mrmc_controller.study.records import run_key
from mrmc_plugin.errors import InputError
from mrmc_plugin.validation import Settings

MAX_RUNS = 200_000


class Grid(Settings):
    """One [sweep] table."""

    name: str = Field("sweep", min_length=1, max_length=80)
    seeds: Annotated[int, Field(ge=1, le=MAX_RUNS)] | Annotated[list[Seed], Field(min_length=1)] = (
        10
    )
    simulate: bool = True
    grid: dict[str, Any] = Field({})


class Job(NamedTuple):
    """One run of a sweep."""

    key: str
    experiment: Experiment
    simulate: bool
    is_example: bool = False  # the first of its study, which the report replays


def read_sweep(path: Path) -> tuple[list[StudyPlan], list[Job]]:
    """A sweep file's studies and their jobs.

    Every point is checked before anything runs.
    """
    base = read_toml(path)
    tables = base.pop("sweep", {})
    grids = [
        Grid.parse(one, f"{path}: sweep")
        for one in (tables if isinstance(tables, list) else [tables])
    ]
    if len({grid.name for grid in grids}) < len(grids):
        raise InputError(f"{path}: each [[sweep]] needs a name of its own")
    studies, jobs = [], []
    for grid in grids:
        runs: list[tuple[str, Point]] = []
        algorithms: dict[str, None] = {}
        for point, seed in _points(grid, path):
            data = merged(base, {"seed": seed})
            for dotted, value in point.items():
                data = merged(data, nested(dotted, value))
            experiment = Experiment.parse(
                with_paths_from(path.absolute(), data), f"{path}: {grid.name!r}"
            )
            if not grid.simulate and (experiment.scenario.file or experiment.is_live):
                raise InputError(
                    f"{path}: {grid.name!r}: a scenario or a live run needs simulate = true"
                )
            key = run_key(experiment, measured=grid.simulate)
            jobs.append(Job(key, experiment, grid.simulate, is_example=not runs))
            runs.append((key, point))
            algorithms |= dict.fromkeys(experiment.algorithms)
        studies.append(StudyPlan(grid.name, list(algorithms), runs))
    return studies, jobs


def _points(grid: Grid, path: Path) -> Iterator[tuple[Point, int]]:
    axes = dict(_axes(grid.grid))
    for key, values in axes.items():
        if key == "seed":
            raise InputError(f"{path}: give the seeds in sweep.seeds, not in the grid")
        if not isinstance(values, list) or not values:
            raise InputError(f"{path}: sweep.grid.{key} must be a list of the values to try")
    seeds = range(grid.seeds) if isinstance(grid.seeds, int) else dict.fromkeys(grid.seeds)
    if (count := len(seeds) * math.prod(map(len, axes.values()))) > MAX_RUNS:
        raise InputError(f"{path}: {grid.name!r} has {count:,} runs, and the limit is {MAX_RUNS:,}")
    for seed in seeds:  # outermost, so that a sweep cut short has every point
        for values in itertools.product(*axes.values()):
            yield dict(zip(axes, values, strict=True)), seed


def _axes(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _axes(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
