"""Gives the fields of a trial's result that say what control and set-up cost."""

from typing import Any

from mrmc_controller.measuring.metrics.control_cost import Estimate
from mrmc_controller.measuring.metrics.figures import ControlCost
from mrmc_controller.measuring.metrics.messages import Messages
from mrmc_controller.measuring.metrics.results import ControlOverhead
from mrmc_controller.measuring.trials.discovery import Discovery
from mrmc_controller.measuring.trials.trial import Trial


def control_of_plan(
    trial: Trial,
    control: ControlOverhead,
    discovery: Discovery,
    set_up: Estimate,
    running: Estimate,
) -> dict[str, Any]:
    """Return a plan's fields. Its probes are measured, and its reports and tables estimated."""
    broadcasts = len(trial.readings.measurement.broadcasts)
    clocks = _clocks(trial)
    cost = ControlCost(
        probes_j=control.probe_energy_j,
        reports_j=running.reports_j / broadcasts,
        tables_j=(running.tables_j + trial.readings.measurement.messages.energy_j) / broadcasts,
        discovery_j=discovery.energy_j,
        first_reports_j=set_up.reports_j,
        first_tables_j=set_up.tables_j,
        clocks_j=clocks.energy_j,
    )
    frames = set_up.frames + running.frames + clocks.frames + discovery.probes
    return _fields(trial, control, cost, control.probes + frames / broadcasts)


def control_of_protocol(trial: Trial, settling: Messages) -> dict[str, Any]:
    """Return the fields of a protocol or a rule, which are all measured."""
    broadcasts = len(trial.readings.measurement.broadcasts)
    running, clocks = trial.readings.measurement.messages, _clocks(trial)
    cost = ControlCost(
        probes_j=0,
        reports_j=running.energy_j / broadcasts,
        tables_j=0,
        discovery_j=0,
        first_reports_j=settling.energy_j,
        first_tables_j=0,
        clocks_j=clocks.energy_j,
    )
    parts = settling, running, clocks
    fields = _fields(trial, ControlOverhead(), cost, sum(one.frames for one in parts) / broadcasts)
    return fields | {"control_bytes": sum(one.bytes for one in parts) / broadcasts}


def _clocks(trial: Trial) -> Messages:
    """Return all that was sent while sleeping nodes set their clocks."""
    if not (periods := trial.periods):
        return Messages()
    return Messages(
        periods.messages.frames + len(periods.frames),
        periods.messages.bytes + periods.frame_bytes,
        periods.messages.energy_j + sum(frame.energy_j for frame in periods.frames),
    )


def _fields(
    trial: Trial, control: ControlOverhead, cost: ControlCost, frames: float
) -> dict[str, Any]:
    return {
        "control": control,
        "control_cost": cost,
        "control_frames": frames,
        "discovery_energy_j": cost.discovery_j,
        "sync_energy_j": trial.periods.awake_energy_j if trial.periods else 0,
    }
