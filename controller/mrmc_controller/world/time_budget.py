"""Fits an experiment to a scenario that mrmc did not build, from a first look at it."""

import logging
import math
from typing import Any, NamedTuple

from mrmc_controller.control.link_monitor import PROBES_PER_FULL_PROBE, LinkMonitor
from mrmc_controller.experiment.settings import LOSSY_PROBES, Experiment
from mrmc_controller.experiment.timing import TIME_TO_DRAIN_S
from mrmc_controller.links.survey import Survey
from mrmc_controller.transport.agents import AgentPool
from mrmc_plugin.errors import InputError
from mrmc_plugin.protocol.messages import Done, Wait

# Nothing says that its links are lossless. Where nodes move, what probes tell is soon out of date.
MOBILE_PROBES = 8
SPARE_ROUNDS = 6  # of probes, whose broadcasts have no time left to catch up
MAX_SHARE_FOR_PROBING = 0.2
TURN_SLACK_S = 0.0003  # what the prober adds to each radio's turn, at most
SHORTEST_FITTED_INTERVAL_S = 0.1

log = logging.getLogger(__name__)


class TimeBudget(NamedTuple):
    experiment: Experiment
    survey: Survey
    ends_at_s: float


def fit_to_scenario(experiment: Experiment, agents: AgentPool) -> TimeBudget:
    """Shrinks the settings that the user left alone. Call it at the scenario's start."""
    start_s = agents.now_s
    survey = LinkMonitor().take(agents, probes=1)
    full_round_s = max(survey.time_s - start_s, TURN_SLACK_S)
    round_s = full_round_s * _short_share(survey)
    most_rounds = (experiment.discovery.probes or LOSSY_PROBES) + SPARE_ROUNDS
    end_s = _end_within(
        agents, most_rounds * full_round_s + experiment.duration_s + TIME_TO_DRAIN_S
    )
    if (available_s := end_s - start_s) < TIME_TO_DRAIN_S:
        raise _too_early(
            end_s, experiment.scenario.start_s + TIME_TO_DRAIN_S + experiment.duration_s
        )

    wanted = MOBILE_PROBES if agents.is_mobile else LOSSY_PROBES
    affordable = max(
        1, int(min(wanted, MAX_SHARE_FOR_PROBING * (available_s - TIME_TO_DRAIN_S) / round_s))
    )
    probes = experiment.discovery.probes or affordable
    changes: dict[str, Any] = {
        "discovery": experiment.discovery.model_copy(update={"probes": probes})
    }
    if experiment.is_live or agents.is_mobile:
        live = experiment.live
        live_probes = live.probes or 1
        period_s = live.report_period_s
        if "report_period_s" not in live.model_fields_set:
            period_s = max(period_s, math.ceil(live_probes * round_s / MAX_SHARE_FOR_PROBING))
        changes["live"] = live.model_copy(update={"report_period_s": period_s})
        log.info("Following the network, with a report every %g s.", period_s)
    full_rounds = math.ceil(probes / PROBES_PER_FULL_PROBE)
    overhead_s = full_rounds * full_round_s + (probes + SPARE_ROUNDS) * round_s + TIME_TO_DRAIN_S
    if experiment.duration_s > available_s - overhead_s:
        changes |= _shortened(experiment, available_s - overhead_s, end_s)
    return TimeBudget(experiment.model_copy(update=changes), survey, end_s)


def _end_within(agents: AgentPool, needed_s: float) -> float:
    """When the scenario ends. A stop may only end one stage, so an early one is put to the test."""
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
