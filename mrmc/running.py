"""`mrmc.run`, and its result."""

from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from matplotlib.figure import Figure

from mrmc.inputs import World, inputs_of, world_among
from mrmc.views import Views
from mrmc_controller.api import File
from mrmc_controller.control.plans import PlanningFunction
from mrmc_controller.display.progress import progress_bars
from mrmc_controller.display.run_summary import run_summary
from mrmc_controller.display.summary import as_html, as_text
from mrmc_controller.experiment.reading import experiment_from
from mrmc_controller.metrics.results import AlgorithmResult
from mrmc_controller.metrics.results import RunResult as PlainRunResult
from mrmc_controller.report.page import write_report
from mrmc_controller.report.sections import sections_of
from mrmc_controller.study.database import IN_MEMORY, open_results, prepare_results
from mrmc_controller.study.storage import SingleRun, watched_run
from mrmc_controller.trials.runner import run_experiment
from mrmc_plugin.algorithms import with_own
from mrmc_plugin.notes import keeping_notes
from mrmc_plugin.relaying.neighbourhood import RuleFunction
from mrmc_plugin.validation import suggest

if TYPE_CHECKING:
    import pandas as pd

FIRST_STEP = "starting (the first run compiles for a minute)"


class RunResult(PlainRunResult):
    """What `run` measured.

    ``result["auto"]`` gives one algorithm's `AlgorithmResult`, and ``print(result)`` gives the
    verdict and the main table. Every key of ``mrmc run --json`` is an attribute.

    Attributes
    ----------
    results : list of AlgorithmResult
        The figures of each algorithm, in the order in which they were listed.
    comparisons : list
        The first plan against each relay rule but flooding. Each has a `baseline`, a `verdict`,
        and the `saving_with_control` that decides it. `saving` counts only data frames.
    scenario_output : str
        What your ns-3 program printed.

    Examples
    --------
    >>> result = mrmc.run(nx.path_graph(4), algorithms=["auto", "mcsp"], broadcasts=2)
    >>> result["auto"].transmissions
    3.0
    >>> result.comparisons[0].baseline
    'mcsp'
    """

    _views: Views

    def __getitem__(self, algorithm: str) -> AlgorithmResult:
        by_name = {one.algorithm: one for one in self.results}
        if algorithm not in by_name:
            raise KeyError(f"{algorithm!r} was not run; {suggest(str(algorithm), by_name)}")
        return by_name[algorithm]

    def __contains__(self, algorithm: object) -> bool:
        return any(one.algorithm == algorithm for one in self.results)

    def __str__(self) -> str:
        return as_text(run_summary(self))

    def _repr_html_(self) -> str:
        return as_html(run_summary(self))

    def to_pandas(self, table: Literal["results", "comparisons"] = "results") -> "pd.DataFrame":
        """Return the figures as a pandas table.

        Parameters
        ----------
        table
            ``"results"`` has a row for each algorithm, and ``"comparisons"`` a row for each
            baseline. The columns are those of the CSV files of the same names.

        Returns
        -------
        pandas.DataFrame
            Energies are in joules per broadcast, and times are in seconds.

        Examples
        --------
        >>> result = mrmc.run(nx.path_graph(4), algorithms=["auto", "flooding"], broadcasts=2)
        >>> result.to_pandas()[["algorithm", "coverage", "transmissions"]]
          algorithm  coverage  transmissions
        0      auto       1.0            3.0
        1  flooding       1.0            4.0
        """
        return self._views.data_frame(table)

    def plot(self, chart: str = "energy") -> Figure:
        """Draw one of the report's charts.

        Parameters
        ----------
        chart
            ``"energy"`` shows coverage against transmit energy, and latency. ``"curves"`` shows
            the comparison at equal coverage. The others are ``"joules"``, ``"nodes"``,
            ``"misses"``, ``"time-line"`` and ``"rates"``.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its ``savefig`` embeds the fonts as publishers ask.

        Examples
        --------
        >>> figure = mrmc.run(nx.path_graph(4), algorithms=["auto"], broadcasts=2).plot()
        >>> figure.axes[0].get_ylabel()
        'coverage (%)'
        >>> figure.savefig("energy.pdf")
        """
        return self._views.figure([chart])


def run(
    world: World | None = None,
    /,
    *,
    rules: Mapping[str, RuleFunction] | None = None,
    planners: Mapping[str, PlanningFunction] | None = None,
    out: File | None = None,
    progress: bool = True,
    **settings: Any,
) -> RunResult:
    """Measure the coverage and energy of broadcast algorithms in ns-3, and compare them.

    Parameters
    ----------
    world
        A NetworkX graph, a `Network`, a `Scenario`, or the path of a network file, an experiment
        file or an ns-3 program. The default is a random network of 60 nodes.

        A graph's edges are its links, and an undirected edge works both ways. Its nodes may have
        ``channels`` (channel 1 by default), ``cost``, ``pos`` or ``position`` in metres, ``range``
        and ``tx_power_dbm``. Its edges may have ``delivery`` (1 by default) and ``channel`` (all
        that both ends have, by default). Your functions and the results know a node as
        ``str(node)``.
    rules
        Your own relay rules, by name. Each is a function ``rule(view, heard)`` from a node's
        `Neighbourhood`, and a `Copy` for each frame that it has heard, to the channels on which it
        relays. It may return None to wait for another copy.
    planners
        Your own planners, by name. Each is a function ``planner(network, source)`` from the
        measured `Network` to a `Scheme`.
    out
        A folder in which to keep the results and to write a report.
    progress
        Whether to show progress bars in a terminal or a notebook.
    **settings
        Any keys of an experiment file, such as ``algorithms``, ``broadcasts``, ``source`` and
        ``seed``. A table is a dict, as in ``radio={"rate_mbps": 24}``. ``nodes``, ``range``,
        ``propagation``, ``coverage_target`` and ``carry`` may be given without their tables.

    Returns
    -------
    RunResult
        Each algorithm's figures, and the first plan's saving against each relay rule.

    Raises
    ------
    InputError
        If a file, a setting or one of your rules cannot be used.
    RunError
        If the simulation fails.

    Examples
    --------
    >>> result = mrmc.run(nx.grid_2d_graph(3, 3), algorithms=["auto", "mcsp"], broadcasts=5)
    >>> result["auto"].coverage, result["auto"].transmissions
    (1.0, 4.0)
    """
    table = with_own(planners, rules)
    with keeping_notes(), inputs_of(world_among(world, settings), settings) as (file, keys):
        experiment = experiment_from(file, keys, table)
        results_file = None if out is None else prepare_results(Path(out))
        with (
            progress_bars(experiment.algorithms, FIRST_STEP, is_shown=progress) as show,
            watched_run(experiment, table) if results_file else nullcontext() as single,
        ):
            measured = run_experiment(experiment, show, table=table)
        result = RunResult.model_construct(**vars(measured))
        with open_results(IN_MEMORY, create=True) as stored:
            SingleRun.of(experiment, table).save(stored, measured)
            result._views = Views.of(sections_of(stored))
        if results_file and single:
            single.keep(results_file.parent, measured)
            write_report(results_file, results_file.parent)
    return result
