"""`mrmc.run`."""

from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from mrmc.inputs import World, inputs_of, world_among
from mrmc_controller.control.plans import PlanningFunction
from mrmc_controller.inputs.experiment.reading import experiment_from
from mrmc_controller.presenting.terminal.progress import progress_bars
from mrmc_controller.running import RunResult, run_experiment
from mrmc_controller.session import File
from mrmc_controller.storage.keeping import keeping
from mrmc_plugin.algorithms import with_own
from mrmc_plugin.notes import keeping_notes
from mrmc_plugin.relaying.protocols import OwnRule

FIRST_STEP = "starting (the first run compiles for a minute)"


def run(
    world: World | None = None,
    /,
    *,
    rules: Mapping[str, OwnRule] | None = None,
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
        Your own protocols and relay rules, by name. A protocol is a subclass of `Protocol`. A rule
        is a function ``rule(view, heard)`` from a node's `Neighbourhood`, and a `Copy` for each
        frame that it has heard, to the channels on which it relays, or to None to wait for more.
    planners
        Your own planners, by name. Each is a function ``planner(network, source)`` from the
        measured `Network` to a `Scheme`.
    out
        A folder in which to keep the results and to write a report.
    progress
        Whether to show progress bars in a terminal or a notebook.
    **settings
        Any keys of an experiment file, such as ``algorithms``, ``subject``, ``broadcasts`` and
        ``seed``. A table is a dict, as in ``radio={"rate_mbps": 24}``. ``nodes``, ``range``,
        ``propagation``, ``coverage_target``, ``carry`` and ``debug`` need no table.

    Returns
    -------
    RunResult
        Each algorithm's figures, and the subject's saving against each baseline.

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
    with keeping_notes():
        experiment = experiment_from(*inputs_of(world_among(world, settings), settings), table)
        with (
            nullcontext() if out is None else keeping(Path(out), experiment, table) as keep,
            progress_bars(
                experiment.algorithms,
                FIRST_STEP,
                is_shown=progress and not experiment.simulator.debug,
            ) as show,
        ):
            result = run_experiment(experiment, table, show)
    if keep:
        from mrmc_controller.presenting.report.page import write_report  # which loads Matplotlib

        write_report(keep(result))
    return result
