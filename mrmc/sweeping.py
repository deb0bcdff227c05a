"""`mrmc.sweep`, and its result."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, Literal

from matplotlib.figure import Figure

from mrmc.inputs import World, full_key, inputs_of, plain, world_among
from mrmc.views import Views
from mrmc_controller.api import File
from mrmc_controller.control.plans import PlanningFunction
from mrmc_controller.display.progress import counted
from mrmc_controller.display.summary import as_html, as_text
from mrmc_controller.display.sweep_summary import sweep_summary
from mrmc_controller.report.page import write_report
from mrmc_controller.report.sections import Section, sections_of
from mrmc_controller.study.database import open_results, prepare_results
from mrmc_controller.study.grid import plan_sweep
from mrmc_controller.study.sweeping import Counted, failures_sentence, run_sweep
from mrmc_plugin.algorithms import with_own
from mrmc_plugin.errors import InputError, RunError
from mrmc_plugin.notes import keeping_notes
from mrmc_plugin.relaying.neighbourhood import RuleFunction

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)


class SweepResult:
    """What `sweep` measured. ``print(result)`` gives the saving and its 95% interval.

    Attributes
    ----------
    report : pathlib.Path or None
        The HTML report, if the sweep was given a folder.
    errors : list of str
        The cause of each run that failed.

    Examples
    --------
    >>> swept = mrmc.sweep(nodes=8, seeds=2, algorithms=["auto", "mcsp"], simulate=False)
    >>> swept
    SweepResult(runs=2, algorithms=['auto', 'mcsp'], failed=0)
    """

    def __init__(self, sections: Sequence[Section], errors: list[str], report: Path | None) -> None:
        self.report = report
        self.errors = errors
        studies = [section.study for section in sections]
        self._run_count = sum(len(study.runs) for study in studies)
        self._algorithms = list(dict.fromkeys(name for one in studies for name in one.algorithms))
        self._views = Views.of(sections)
        self._summary = list(sweep_summary(sections))
        if errors:
            self._summary.append(failures_sentence(errors))

    def __repr__(self) -> str:
        fields = f"runs={self._run_count}, algorithms={self._algorithms}, failed={len(self.errors)}"
        return f"SweepResult({fields})"

    def __str__(self) -> str:
        return as_text(self._summary)

    def _repr_html_(self) -> str:
        return as_html(self._summary)

    def to_pandas(self, table: Literal["results", "comparisons"] = "results") -> "pd.DataFrame":
        """Return the figures as a pandas table, with a column for each key of the grid.

        Parameters
        ----------
        table
            ``"results"`` has a row for each run and algorithm, and ``"comparisons"`` a row for
            each run and baseline. The columns are those of the CSV files of the same names.

        Returns
        -------
        pandas.DataFrame
            Energies are in joules per broadcast, and times are in seconds.

        Examples
        --------
        >>> swept = mrmc.sweep(grid={"nodes": [6, 8]}, seeds=1, algorithms=["auto"], simulate=False)
        >>> swept.to_pandas()[["network.nodes", "seed", "algorithm", "coverage"]]
           network.nodes  seed algorithm  coverage
        0              6     0      auto       1.0
        1              8     0      auto       1.0
        """
        return self._views.data_frame(table)

    def plot(self, chart: str | None = None, *, study: str | None = None) -> Figure:
        """Draw one of the report's charts, with 95% intervals over the seeds.

        Parameters
        ----------
        chart
            The default is ``"trends"``, which shows energy and coverage against the grid's first
            key, or ``"energy"`` if no key varies. `RunResult.plot` lists the others.
        study
            The name of one of the sweep file's ``[[sweep]]`` tables. The default is the first.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its ``savefig`` embeds the fonts as publishers ask.

        Examples
        --------
        >>> swept = mrmc.sweep(grid={"nodes": [6, 8]}, seeds=2, algorithms=["auto"], simulate=False)
        >>> swept.plot().axes[0].get_xlabel()
        'nodes, N'
        """
        return self._views.figure(["trends", "energy"] if chart is None else [chart], study)


def sweep(
    world: World | None = None,
    /,
    *,
    grid: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | Iterable[int] | None = None,
    rules: Mapping[str, RuleFunction] | None = None,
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
        Your own relay rules by name, as for `run`.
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
        Any keys of an experiment file, as for `run`.

    Returns
    -------
    SweepResult
        All the figures. A run that fails draws a warning, and stops no other.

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
    with ExitStack() as stack:
        notes = stack.enter_context(keeping_notes())
        # A cluster's workers can see the user's folder, and not this machine's temporary one.
        file, keys = stack.enter_context(inputs_of(world, settings, out if scheduler else None))
        plan = plan_sweep(file, keys, table, tuple(notes))
        folder = Path(stack.enter_context(TemporaryDirectory()) if out is None else out)
        results_file = prepare_results(folder)
        results = stack.enter_context(open_results(results_file, create=True))
        errors = run_sweep(plan, results, shown, workers, scheduler)
        if len(errors) == len({job.key for job in plan.jobs}):
            raise RunError(failures_sentence(errors))
        if errors:
            log.warning("%s", failures_sentence(errors))
        report = None if out is None else write_report(results_file, folder)
        sections = sections_of(stack.enter_context(results.snapshot()), plan.studies)
        return SweepResult(sections, errors, report)
