"""`mrmc.sweep`."""

import logging
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from mrmc.inputs import World, full_key, inputs_of, plain, world_among
from mrmc_controller.control.plans import PlanningFunction
from mrmc_controller.presenting.terminal.progress import counted
from mrmc_controller.session import File
from mrmc_controller.storage.database import FILE_NAME
from mrmc_controller.sweeping.grid import plan_sweep
from mrmc_controller.sweeping.result import SweepResult, failures_sentence
from mrmc_controller.sweeping.sweep import Counted, run_sweep
from mrmc_plugin.algorithms import with_own
from mrmc_plugin.errors import InputError, RunError
from mrmc_plugin.notes import keeping_notes
from mrmc_plugin.relaying.protocols import OwnRule

log = logging.getLogger(__name__)


def sweep(
    world: World | None = None,
    /,
    *,
    grid: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | Iterable[int] | None = None,
    rules: Mapping[str, OwnRule] | None = None,
    planners: Mapping[str, PlanningFunction] | None = None,
    simulate: bool | None = None,
    out: File | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    **settings: Any,
) -> SweepResult:
    """Repeat a run at every combination of some settings, and over several seeds.

    Parameters
    ----------
    world
        Anything that `run` takes, or a sweep file. By default each seed draws a random network.
    grid
        The values to try for each key, as in ``{"network.nodes": [20, 40]}``.
    seeds
        The seeds, or N for the seeds 0 to N − 1. The default is the file's, or else 10.
    rules
        Your own protocols and relay rules by name, as for `run`.
    planners
        Your own planners by name, as for `run`.
    simulate
        False uses the solver alone, which is quick and measures nothing.
    out
        A folder in which to keep the results and to write a report. A later sweep into the same
        folder does only what is missing or outdated. The report shows all that the folder holds,
        and the result only this sweep.
    workers
        How many runs go at once. The default is one for each core.
    scheduler
        The address of a Dask cluster on which to run.
    progress
        Whether to show progress.
    **settings
        Any keys of an experiment file, such as ``algorithms`` and ``subject``, as for `run`.

    Returns
    -------
    SweepResult
        All the figures, and each run's own result. A run that fails draws a warning, and stops no
        other.

    Raises
    ------
    InputError
        If a file or a setting cannot be used. Each point's keys are checked before anything runs.
    RunError
        If every run fails.

    Examples
    --------
    >>> def everywhere(view, heard):
    ...     return view.channels(view.node)
    >>> swept = mrmc.sweep(grid={"network.nodes": [6, 8]}, seeds=2, rules={"all": everywhere},
    ...                    algorithms=["auto", "all"], broadcasts=2)
    >>> len(swept.to_pandas())
    8
    """
    if workers is not None and workers < 1:
        raise InputError(f"workers must be at least 1, not {workers}")
    if not isinstance(grid, Mapping | None):
        raise InputError("grid: give the values of each key, as in {'network.nodes': [20, 40]}")
    table = with_own(planners, rules)
    world = world_among(world, settings)
    axes = {full_key(key): plain(values) for key, values in (grid or {}).items()}
    settings |= {"sweep.grid": axes, "sweep.seeds": seeds, "sweep.simulate": simulate}
    shown: Counted = counted if progress else lambda records, _: iter(records)
    with keeping_notes() as notes:
        plan = plan_sweep(*inputs_of(world, settings), table, tuple(notes))
        swept = run_sweep(plan, None if out is None else Path(out), shown, workers, scheduler)
    if len(swept.errors) == len({job.key for job in plan.jobs}):
        raise RunError(failures_sentence(swept.errors))
    if swept.errors:
        log.warning("%s", failures_sentence(swept.errors))
    if out is None:
        return SweepResult(swept, None)
    from mrmc_controller.presenting.report.page import write_report  # which loads Matplotlib

    return SweepResult(swept, write_report(Path(out, FILE_NAME)))
