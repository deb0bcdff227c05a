"""Probes the links for the experiment's own use. No algorithm is told of that, or pays for it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.measuring.metrics.sides import has_ladders
from mrmc_controller.measuring.observer.monitor import LinkMonitor
from mrmc_controller.measuring.observer.rate_monitor import RateMonitor
from mrmc_controller.measuring.observer.survey import LinkEstimator, Survey
from mrmc_controller.measuring.world.environment import Environment
from mrmc_controller.measuring.world.first_run import load_solvers
from mrmc_plugin.algorithms import Algorithm

LOSSY_COLLISION_SHARE = 0.01  # fewer collisions than this leave a ladder nothing to trade

Progress = Callable[[str, float], None]  # a step, and the share of it that is done


class Discovery(NamedTuple):
    """What the probes before the first broadcast found."""

    links: LinkEstimator
    survey: Survey
    # Where it chose rates: the single ones that would do, and a bound on a broadcast's cost.
    viable_rates_mbps: Sequence[float] = ()
    lower_bound_j: float | None = None
    simulator_wall_s: float = 0.0


def discoveries_ahead(
    environment: Environment, progress: Progress, table: Mapping[str, Algorithm]
) -> dict[float | None, Discovery]:
    """Probe the links wherever the trials depend on what that shows.

    The result goes by single rate. None stands for the experiment's own rate, or for a rate for
    each radio. A discovery of only one probe would show no losses, so it is left to the
    trials, unless it would disturb a world that mrmc did not build.
    """
    experiment = environment.experiment
    rates_mbps = experiment.plan.rates_mbps
    may_lose = environment.probes > 1 and has_ladders(experiment, table)
    if environment.built and not (rates_mbps or may_lose):
        return {}

    def at_rate(rate_mbps: float | None) -> Discovery:
        with (environment.open_aside or environment.open_agents)("discovery") as agents:
            load_solvers_meanwhile(agents, environment)
            monitor = link_monitor(environment, rate_mbps)
            return discover(agents, monitor, environment.probes, progress)

    own = at_rate(None)
    singles_mbps = rates_mbps and (own.viable_rates_mbps or rates_mbps)
    return {None: own} | {rate_mbps: at_rate(rate_mbps) for rate_mbps in singles_mbps}


def discover(agents: AgentPool, monitor: LinkMonitor, probes: int, progress: Progress) -> Discovery:
    """Probe the links once, and leave the agents' counters empty."""
    survey = monitor.take(agents, probes, partial(progress, "probing"))
    wall_s = sum(one.simulator_wall_s for one in agents.read_counters())
    if isinstance(monitor, RateMonitor):
        rates = monitor.viable_rates_mbps, monitor.lower_bound_j or 0
        return Discovery(monitor.links, survey, *rates, wall_s)
    return Discovery(monitor.links, survey, simulator_wall_s=wall_s)


def loses_frames(survey: Survey) -> bool:
    """Return whether discovery found losses, so that a side can trade energy for coverage."""
    arriving = survey.network.links.delivery.sum()
    collide = arriving < (1 - LOSSY_COLLISION_SHARE) * survey.clear_delivery.sum()
    return bool(collide or not survey.by_signal.is_lossless)


def load_solvers_meanwhile(agents: AgentPool, environment: Environment) -> None:
    """Have the solver's kernels loaded while the controller waits for the agents."""
    if built := environment.built:
        agents.deferred_tasks.append(
            partial(load_solvers, environment.experiment, len(built.nodes))
        )


def link_monitor(environment: Environment, rate_mbps: float | None) -> LinkMonitor:
    """Return a monitor of the links, which chooses rates if the experiment lists any."""
    experiment = environment.experiment
    expects_change = environment.built is None or experiment.is_live
    if not experiment.plan.rates_mbps:
        return LinkMonitor(expects_change)
    return RateMonitor(
        expects_change,
        rates_mbps=[rate_mbps] if rate_mbps else experiment.plan.rates_mbps,
        sources=lambda: environment.sources,
        seed=experiment.seed,
        work_limit=experiment.plan.work_limit,
    )
