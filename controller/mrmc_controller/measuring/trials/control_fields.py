"""Gives the fields of a trial's result that say what control and set-up cost. All are measured."""

from collections.abc import Sequence
from statistics import fmean
from typing import Any

from mrmc_controller.control.by_plan import ByPlan
from mrmc_controller.measuring.metrics.figures import ControlCost
from mrmc_controller.measuring.metrics.messages import Messages
from mrmc_controller.measuring.metrics.results import (
    ControlEventResult,
    ControlOverhead,
    PlanChangeResult,
    SetUps,
)
from mrmc_controller.measuring.trials.trial import Trial
from mrmc_plugin.control.orders import LOCAL_RULE


def control_fields(trial: Trial, set_ups: Sequence[Messages]) -> dict[str, Any]:
    """Return the cost of a trial's messages, with that of one mean set-up."""
    broadcasts = len(trial.readings.measurement.broadcasts)
    set_up = Messages(*map(fmean, zip(*set_ups, strict=True)))  # type: ignore[arg-type]
    running, clocks = trial.readings.measurement.messages, _clocks(trial)
    cost = ControlCost(
        probes_j=0,
        reports_j=running.energy_j / broadcasts,
        tables_j=0,
        discovery_j=0,
        first_reports_j=set_up.energy_j,
        first_tables_j=0,
        clocks_j=clocks.energy_j,
    )
    parts = set_up, running, clocks
    return {
        "control": ControlOverhead(),
        "control_cost": cost,
        "control_frames": sum(one.frames for one in parts) / broadcasts,
        "control_bytes": sum(one.bytes for one in parts) / broadcasts,
        "discovery_energy_j": cost.discovery_j,
        "sync_energy_j": trial.periods.awake_energy_j if trial.periods else 0,
        "set_ups": SetUps(count=len(set_ups), are_blocks=True) if len(set_ups) > 1 else None,
    }


def overhead_of(policy: ByPlan, trial: Trial) -> ControlOverhead:
    """Return what the controller did after each set-up, in the trial's own time."""
    changes, events = [], []
    for controller, start_s, since_s in zip(
        policy.controllers, trial.starts_s, policy.ready_s, strict=True
    ):
        changes += [
            PlanChangeResult(**one._replace(time_s=one.time_s - start_s)._asdict())
            for one in controller.changes
            if one.time_s > since_s
        ]
        events += [
            ControlEventResult(**one._replace(time_s=one.time_s - start_s)._asdict())
            for one in controller.events
            if one.time_s > since_s
        ]
    surveys = sum(one.kind == "survey" for one in events)
    return ControlOverhead(reports=surveys, plan_changes=changes, events=events)


def notes_on_fallback(name: str, overhead: ControlOverhead, duration_s: float) -> list[str]:
    """Say for how much of a trial the local rule took the place of a plan, if it ever did."""
    switches_s = [
        min(one.time_s, duration_s) for one in overhead.events if one.kind in ("rule", "plan")
    ]
    by_rule_s = sum(
        end - start
        for start, end in zip(switches_s[::2], [*switches_s[1::2], duration_s], strict=False)
    )
    share = f"{by_rule_s / duration_s:.0%} of the time"
    text = f"No plan could repay its surveys, so {name} used {LOCAL_RULE} for {share}."
    return [text] if by_rule_s else []


def _clocks(trial: Trial) -> Messages:
    """Return all that was sent while sleeping nodes set their clocks."""
    if not (periods := trial.periods):
        return Messages()
    return Messages(
        periods.messages.frames + len(periods.frames),
        periods.messages.bytes + periods.frame_bytes,
        periods.messages.energy_j + sum(frame.energy_j for frame in periods.frames),
    )
