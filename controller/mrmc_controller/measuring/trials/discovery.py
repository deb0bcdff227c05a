"""Probes the links before the first broadcast."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from mrmc_controller.control.link_monitor import LinkMonitor
from mrmc_controller.control.links.survey import LinkEstimator, Survey
from mrmc_controller.control.rates import RateMonitor
from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.measuring.metrics.results import SetUps
from mrmc_controller.measuring.metrics.rungs import BLOCK_COUNT
from mrmc_controller.measuring.metrics.sides import has_ladders
from mrmc_controller.measuring.world.environment import Environment
from mrmc_controller.measuring.world.first_run import load_solvers
from mrmc_plugin.algorithms import Algorithm, RelayRule

LOSSY_COLLISION_SHARE = 0.01  # fewer collisions than this leave a ladder nothing to trade

Progress = Callable[[str, float], None]  # a step, and the share of it that is done


class Discovery(NamedTuple):
    """What the probes before the first broadcast found, and what they cost."""

    links: LinkEstimator
    survey: Survey
    energy_j: float
    probes: int
    duration_s: float
    # Where it chose rates: the single ones that would do, and a bound on a broadcast's cost.
    viable_rates_mbps: Sequence[float] = ()
    lower_bound_j: float | None = None


class Discoveries(NamedTuple):
    """The discoveries that were made at one rate, ahead of all trials."""

    found: list[Discovery]
    set_ups: SetUps | None  # where links lose frames
    simulator_wall_s: float


def discoveries_ahead(
    environment: Environment, progress: Progress, table: Mapping[str, Algorithm]
) -> dict[float | None, Discoveries]:
    """Probe the links wherever the trials depend on what that shows.

    The result goes by single rate. None stands for the experiment's own rate, or for a rate for
    each radio. A discovery of only one probe would show no losses, so it is left to the
    trials, unless it would take a rule's time and disturb the world that mrmc did not build.
    """
    experiment = environment.experiment
    rates_mbps = experiment.plan.rates_mbps
    has_rule = any(isinstance(table[name], RelayRule) for name in experiment.algorithms)
    is_compared = has_ladders(experiment, table)
    is_shared = experiment.probes > 1 and (environment.built or is_compared)
    if not (rates_mbps or is_shared or (has_rule and not environment.built)):
        return {}
    # A world of ours stands still until the first broadcast, so a discovery serves every trial.
    # If it stands still throughout, further discoveries average out the luck of the first.
    is_still = bool(environment.built) and is_compared and not experiment.is_live
    broadcasts_each = experiment.discovery.broadcasts_per_set_up if is_still else None
    at_rate = partial(_discoveries, environment, progress, broadcasts_each)
    own = at_rate(None)
    singles_mbps = rates_mbps and (own.found[0].viable_rates_mbps or rates_mbps)
    return {None: own} | {rate_mbps: at_rate(rate_mbps) for rate_mbps in singles_mbps}


def _discoveries(
    environment: Environment,
    progress: Progress,
    broadcasts_each: int | None,
    rate_mbps: float | None,
) -> Discoveries:
    """Discover once or, on lossy links, once for each `broadcasts_each`, on agents of its own."""
    experiment = environment.experiment
    with (environment.open_aside or environment.open_agents)("discovery") as agents:

        def once_more() -> Discovery:
            return discover(
                agents, link_monitor(environment, rate_mbps), experiment.probes, progress
            )

        load_solvers_while_probing(agents, environment)
        found = [once_more()]
        set_ups = None
        if loses_frames(found[0].survey):
            wanted = math.ceil(experiment.broadcasts / broadcasts_each) if broadcasts_each else 1
            found += [once_more() for _ in range(min(wanted, BLOCK_COUNT) - 1)]
            set_ups = SetUps(count=len(found), broadcasts_each=broadcasts_each)
        return Discoveries(found, set_ups, agents.read_counters()[0].simulator_wall_s)


def discover(agents: AgentPool, monitor: LinkMonitor, probes: int, progress: Progress) -> Discovery:
    """Probe the links once, and return the survey with the energy that the probes took."""
    if agents.is_real:  # its counters hold whatever went before
        agents.read_counters()
    started_s = agents.now_s
    survey = monitor.take(agents, probes, partial(progress, "probing"))
    radios = [radio for report in agents.read_counters() for radio in report.radios]
    spent = (
        sum(one.probe_energy_j for one in radios),
        sum(one.probes_sent for one in radios),
        agents.now_s - started_s,
    )
    if isinstance(monitor, RateMonitor):
        rates = monitor.viable_rates_mbps, monitor.lower_bound_j or 0
        return Discovery(monitor.links, survey, *spent, *rates)
    return Discovery(monitor.links, survey, *spent)


def loses_frames(survey: Survey) -> bool:
    """Return whether discovery found losses, so that a side can trade energy for coverage."""
    arriving = survey.network.links.delivery.sum()
    collide = arriving < (1 - LOSSY_COLLISION_SHARE) * survey.clear_delivery.sum()
    return bool(collide or not survey.by_signal.is_lossless)


def load_solvers_while_probing(agents: AgentPool, environment: Environment) -> None:
    """Have the solver's kernels loaded while the controller waits for the agents."""
    if built := environment.built:
        agents.deferred_tasks.append(
            partial(load_solvers, environment.experiment, len(built.nodes))
        )


def link_monitor(
    environment: Environment, rate_mbps: float | None, *, may_choose_again: bool = True
) -> LinkMonitor:
    """Return a monitor of the links, which chooses rates if the experiment lists any."""
    experiment = environment.experiment
    expects_change = environment.built is None or experiment.is_live
    if not experiment.plan.rates_mbps:
        return LinkMonitor(experiment.live, expects_change)
    return RateMonitor(
        experiment.live,
        expects_change,
        rates_mbps=[rate_mbps] if rate_mbps else experiment.plan.rates_mbps,
        sources=lambda: environment.sources,
        seed=experiment.seed,
        work_limit=experiment.plan.work_limit,
        probes=experiment.probes,
        may_choose_again=may_choose_again,
    )
