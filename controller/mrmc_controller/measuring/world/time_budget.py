"""Fits an experiment to a scenario that mrmc did not build, from a first look at it."""

import logging
import math
from typing import NamedTuple

from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.inputs.experiment.planning import PROBES_AT_EACH_RATE
from mrmc_controller.inputs.experiment.settings import LOSSY_PROBES, Experiment
from mrmc_controller.inputs.experiment.timing import TIME_TO_DRAIN_S
from mrmc_controller.measuring.observer.monitor import PROBES_PER_FULL_PROBE, LinkMonitor
from mrmc_controller.measuring.observer.rate_monitor import RateMonitor
from mrmc_controller.measuring.observer.survey import Survey
from mrmc_controller.measuring.world.carrying import Carried, look_at_traffic
from mrmc_plugin.errors import InputError
from mrmc_plugin.protocol.messages import Done, Wait
from mrmc_plugin.validation import some_of

# Fewer than LOSSY_PROBES, as what probes tell of moving nodes is soon out of date.
MOBILE_PROBES = 8
MAX_SHARE_FOR_SET_UP = 0.2  # so that most of a program's time is left to measure in
TURN_SLACK_S = 0.0003  # what the prober adds to each radio's turn, at most
SHORTEST_FITTED_INTERVAL_S = 0.1  # so that broadcasts seldom overlap
CARRIED_HEADER_BYTES = 32  # of ours, about
TIME_TO_SETTLE_S = 0.05  # after the last frame of a set-up
SHORTEST_SET_UP_S = 0.5  # in which 25 nodes are surveyed and have a plan

log = logging.getLogger(__name__)


class TimeBudget(NamedTuple):
    experiment: Experiment
    survey: Survey
    probes: int  # for the experiment's own discovery, which has a start of its own
    ends_at_s: float
    carried: Carried | None = None


class _Round(NamedTuple):
    """How long it takes for every radio to send one probe."""

    short_s: float
    full_s: float
    rate_count: int  # to choose among

    def discovery_s(self, probes: int) -> float:
        """Return how long discovery takes, with the survey from which any rates are chosen."""
        survey_s = probes * self.short_s + math.ceil(probes / PROBES_PER_FULL_PROBE) * self.full_s
        if not self.rate_count:
            return survey_s
        return 2 * survey_s + (self.rate_count + 1) * PROBES_AT_EACH_RATE * self.full_s


def fit_to_scenario(experiment: Experiment, agents: AgentPool) -> TimeBudget:
    """Fit the settings that the user left alone to a scenario, which must be at its start."""
    start_s = agents.now_s
    rates_mbps = experiment.plan.rates_mbps
    monitor = RateMonitor(rates_mbps=rates_mbps[:1]) if rates_mbps else LinkMonitor()
    survey = monitor.take(agents, probes=1)
    full_s = max(survey.time_s - start_s, TURN_SLACK_S)
    one_round = _Round(full_s * _short_share(survey), full_s, len(rates_mbps))
    wanted_probes = MOBILE_PROBES if agents.is_mobile else LOSSY_PROBES
    probe_s = one_round.discovery_s(wanted_probes) / wanted_probes
    if agents.is_mobile:  # as if the experiment had the table
        experiment = experiment.model_copy(update={"live": experiment.live})

    def probes_within(time_s: float) -> int:
        return experiment.discovery.probes or max(1, min(wanted_probes, int(time_s / probe_s)))

    if experiment.scenario.carry:
        carried = look_at_traffic(experiment, agents)
        suited = _fitted_to_datagrams(experiment, carried, start_s)
        probes = probes_within(suited.baselines.settle_s - one_round.full_s)
        return TimeBudget(suited, survey, probes, carried.runs_until_s, carried)

    needed_s = experiment.duration_s + TIME_TO_DRAIN_S
    end_s = _end_within(agents, experiment.baselines.settle_s + needed_s)
    available_s = end_s - start_s - TIME_TO_DRAIN_S
    if available_s < 0:
        raise _too_early(end_s, experiment.scenario.start_s + needed_s)
    experiment = _settling_within(experiment, MAX_SHARE_FOR_SET_UP * available_s)
    probes = probes_within(min(MAX_SHARE_FOR_SET_UP * available_s, 1e9))
    available_s -= experiment.baselines.settle_s
    if experiment.duration_s > available_s:
        experiment = experiment.model_copy(update=_shortened(experiment, available_s, end_s))
    return TimeBudget(experiment, survey, probes, end_s)


def with_time_to_settle(experiment: Experiment, settle_s: float) -> Experiment:
    """Return an experiment in which algorithms have that long before the first broadcast."""
    baselines = experiment.baselines.model_copy(update={"settle_s": settle_s})
    return experiment.model_copy(update={"baselines": baselines})


def _settling_within(experiment: Experiment, affordable_s: float) -> Experiment:
    baselines = experiment.baselines
    if baselines.settle_s <= affordable_s or "settle_s" in baselines.model_fields_set:
        return experiment
    log.info("The scenario leaves algorithms only %.2g s to settle.", affordable_s)
    return with_time_to_settle(experiment, affordable_s)


def _fitted_to_datagrams(experiment: Experiment, carried: Carried, start_s: float) -> Experiment:
    """Return an experiment whose set-up ends just before the program's first datagram.

    It lasts until just after the last one, and its frames are as long as the longest datagram.
    """
    radio = experiment.radio
    if "frame_bytes" not in radio.model_fields_set:
        longest = CARRIED_HEADER_BYTES + max(one.longest_part_bytes for one in carried.senders)
        radio = radio.model_copy(update={"frame_bytes": longest})
    ready_s = min(one.first_s for one in carried.senders) - TIME_TO_SETTLE_S
    end_s = min(max(one.last_s for one in carried.senders) + TIME_TO_DRAIN_S, carried.runs_until_s)

    shortest_s = min(SHORTEST_SET_UP_S, MAX_SHARE_FOR_SET_UP * (end_s - start_s))
    experiment = _settling_within(experiment, max(shortest_s, ready_s - start_s))
    start_s = max(start_s, ready_s - experiment.baselines.settle_s)

    broadcasts = math.ceil(min(carried.datagrams, carried.limit) / len(carried.sources))
    log.info("Carrying the datagrams of these nodes: %s.", some_of(carried.sources))
    changes = {
        "radio": radio,
        "scenario": experiment.scenario.model_copy(update={"start_s": start_s}),
        "broadcasts": broadcasts,
        "interval_s": (end_s - start_s) / broadcasts,
    }
    return experiment.model_copy(update=changes)


def _end_within(agents: AgentPool, needed_s: float) -> float:
    """Return when the scenario ends, or infinity if that is not known.

    A declared stop may end only one stage, so one within `needed_s` is tested by running past it.
    """
    end_s = min(
        (h.ends_at_s for h in agents.hellos.values() if h.ends_at_s is not None), default=math.inf
    )
    if end_s < agents.now_s + needed_s or agents.has_ended:
        agents.ask_all(Wait(duration_s=needed_s), Done)
        return agents.now_s if agents.has_ended else math.inf
    return end_s


def _short_share(survey: Survey) -> float:
    """At most how long a round of short probes takes, against a round of full ones."""
    radios = (radio for node in survey.nodes for radio in node.radios)
    shares = [
        (r.longest_access_s + (r.short_airtime_s or r.frame_airtime_s) + TURN_SLACK_S)
        / (r.longest_access_s + r.frame_airtime_s + TURN_SLACK_S)
        for r in radios
    ]
    return max(shares, default=1)


def _shortened(experiment: Experiment, left_s: float, end_s: float) -> dict[str, float]:
    count, interval_s = experiment.broadcasts, experiment.interval_s
    if "broadcasts" not in experiment.model_fields_set:
        count = max(1, int(left_s / interval_s))
    if "interval_s" not in experiment.model_fields_set:
        interval_s = min(interval_s, max(SHORTEST_FITTED_INTERVAL_S, left_s / count))
    if count * interval_s > left_s + 1e-9:
        raise _too_early(end_s, end_s - left_s + experiment.duration_s)
    log.info(
        "The scenario stops at %g s, so %d broadcasts go %.3g s apart.", end_s, count, interval_s
    )
    return {"broadcasts": count, "interval_s": interval_s}


def _too_early(end_s: float, needed_s: float) -> InputError:
    return InputError(
        f"the scenario stops at {end_s:g} s, too early for an experiment of {needed_s:.0f} s. "
        "Let it run longer, send fewer broadcasts, or set scenario.ignore_stop = true"
    )
