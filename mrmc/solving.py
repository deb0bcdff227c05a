"""`mrmc.solve`."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, Literal

import networkx as nx

from mrmc.graphs import nodes_by_name
from mrmc.inputs import World, inputs_of, keys_of, world_among
from mrmc_controller.control.plans import PlanningFunction
from mrmc_controller.inputs.experiment.reading import experiment_from
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.inputs.formats.rates import rated_network
from mrmc_controller.measuring.observer.monitor import LinkMonitor
from mrmc_controller.measuring.world.environment import local_environment, sources_in
from mrmc_controller.presenting.terminal.progress import progress_bars
from mrmc_controller.solving import Solution, renamed, solve_network, with_nodes_named
from mrmc_plugin.algorithms import DEFAULT_ALGORITHM, Algorithm, solver_for, with_own
from mrmc_plugin.errors import InputError
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.rates import RatedNetwork
from mrmc_plugin.model.scheme import Scheme
from mrmc_plugin.relaying.protocols import OwnRule
from mrmc_plugin.solver.options import Options
from mrmc_plugin.validation import suggest

KEYS_OF_A_WORLD = ("network", "scenario", "radio", "discovery", "simulator")
QUICK_NODE_COUNT = 100  # up to which a solve is too short for a progress bar


def solve(
    world: World | None = None,
    /,
    source: Hashable | None = None,
    algorithm: str | OwnRule | None = None,
    *,
    rules: Mapping[str, OwnRule] | None = None,
    planners: Mapping[str, PlanningFunction] | None = None,
    rates_mbps: Iterable[float] | Literal["all"] | None = None,
    previous: Scheme | None = None,
    progress: bool = True,
    **settings: Any,
) -> Solution:
    """Choose the channels on which each node relays, so that a broadcast costs least.

    Parameters
    ----------
    world
        Anything that `run` takes. A program, a `Scenario` or a network whose propagation goes by
        signals is first probed in ns-3, and its costs are then joules per frame.
    source
        The node that broadcasts. The default is node 0, or else the first that has a radio.
    algorithm
        An algorithm's name, a relay rule's function, or a `Protocol`. The default is the first of
        your own, or else ``"auto"``.
    rules
        Your own protocols and rules by name, as for `run`. Each runs one broadcast with no losses.
    planners
        Your own planners by name, as for `run`.
    rates_mbps
        The rates among which to choose each radio's, or ``"all"``. The links must then have a
        ``signal_dbm`` or a ``rate_mbps``.
    previous
        The scheme of a network that has since changed. ``"auto"`` keeps as much of it as it can.
    progress
        Whether to show that a large network is being solved.
    **settings
        The solver's options: ``time_limit_s``, ``work_limit``, ``seed``, ``min_delivery``,
        ``coverage_target``, ``epsilon``, ``prune`` and ``all_interfaces``. They prevail over an
        experiment file's. The keys that describe the network, such as ``range`` or
        ``network={"two_way": True}``, are as for `run`.

    Returns
    -------
    Solution
        A scheme and its cost. The scheme names a graph's nodes as the graph does.

    Raises
    ------
    InputError
        If a file or a setting cannot be used.
    RunError
        If one of the paper's algorithms does not end within the time limit.

    Examples
    --------
    >>> solution = mrmc.solve(nx.path_graph(4), source=1)
    >>> solution.scheme.forward, solution.cost, solution.optimal
    ({1: [1], 2: [1]}, 2.0, True)
    """
    world = world_among(world, settings)
    chosen = _algorithm(algorithm, with_own(planners, rules))
    given = {key: settings.pop(key) for key in Options.model_fields if key in settings}
    Options.parse(given, "solve")  # before any program is compiled
    file, keys = inputs_of(world, settings)
    _refuse_keys_of_a_run(keys)
    experiment = experiment_from(
        file, keys | keys_of({"seed": given.get("seed"), "source": source})
    )
    options = Options.parse(_options_in(experiment) | given, "solve")
    description, origin = _network_of(experiment)
    if rates_mbps is None:
        rates_mbps = experiment.plan.rates_mbps or None
    network = _at_rates(description, rates_mbps, experiment)
    is_long = progress and len(description.nodes) > QUICK_NODE_COUNT
    with progress_bars([chosen.name], "solving", is_shown=is_long) as show:
        start = previous and renamed(previous, str)
        solution = solve_network(description, network, origin, chosen, options, start)
        show(chosen.name, "done", 1)
    own_nodes = nodes_by_name(world.nodes if isinstance(world, nx.Graph | Network) else ())
    return with_nodes_named(solution, lambda name: own_nodes.get(name, name))


def _algorithm(named: str | OwnRule | None, table: Mapping[str, Algorithm]) -> Algorithm:
    if named is None:
        return next((one for one in table.values() if not one.is_built_in), DEFAULT_ALGORITHM)
    return solver_for(named, table)


def _refuse_keys_of_a_run(keys: Mapping[str, Any]) -> None:
    if unknown := [key for key in keys if key not in KEYS_OF_A_WORLD]:
        known = [*Options.model_fields, *KEYS_OF_A_WORLD]
        raise InputError(f"solve: unknown key {unknown[0]!r}; {suggest(unknown[0], known)}")


def _options_in(experiment: Experiment) -> dict[str, Any]:
    """Return the solver's options that an experiment file sets."""
    options: dict[str, Any] = {}
    for table in (experiment, experiment.plan, experiment.baselines):
        options |= table.model_dump(include=set(Options.model_fields), exclude_unset=True)
    return options


def _network_of(experiment: Experiment) -> tuple[NetworkDescription, str]:
    """Return an experiment's network and its first source. Unlisted links may need probes."""
    if experiment.scenario.file or not experiment.radio.ignores_power:
        environment = local_environment(experiment)
        with environment.open_agents() as agents:
            survey = LinkMonitor().take(agents, environment.probes)
        return survey.described(), environment.sources[0]
    description = experiment.network.describe(experiment.seed)
    return description, sources_in(experiment, description)[0]


def _at_rates(
    description: NetworkDescription,
    rates_mbps: Iterable[float] | Literal["all"] | None,
    experiment: Experiment,
) -> Network | RatedNetwork:
    if rates_mbps is None:
        return Network.from_description(description)
    words = [rates_mbps] if isinstance(rates_mbps, str) else [*map(str, rates_mbps)]
    return rated_network(description, words, getattr(experiment.network, "sensitivity", None))
