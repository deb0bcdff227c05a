"""The chart of coverage and energy, broadcast by broadcast, with the run's events."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from mrmc_controller.measuring.metrics.results import AlgorithmResult
from mrmc_controller.presenting.report.charts import DATA_LABEL
from mrmc_controller.presenting.report.events import Happening
from mrmc_controller.presenting.report.style import (
    add_legend,
    drawable,
    looks,
    new_figure,
    percent_axis,
)

MARK_COLOUR = "#555555"
MAX_EVENTS_NAMED = 8  # the page lists them all
LONGEST_NAME = 16


def time_line(results: Sequence[AlgorithmResult], events: Sequence[Happening]) -> Figure | None:
    """Draw each broadcast's coverage and energy, unless nothing changed during the run."""
    controls = [result.control for result in results]
    if not (
        events or any(one.events or one.probe_energy_j or one.plan_changes for one in controls)
    ):
        return None
    figure, (coverage, energy) = new_figure(2)
    styles = looks([result.algorithm for result in results])
    for result in results:
        sent = result.broadcasts
        times_s = [one.time_s for one in sent]
        thin = styles[result.algorithm] | {"markevery": 0.15, "linewidth": 1}
        coverage.plot(times_s, [100 * one.coverage for one in sent], label=result.algorithm, **thin)
        energy.plot(times_s, [1000 * one.tx_energy_j for one in sent], **thin)
    changed = next((result for result in results if result.control.plan_changes), None)
    if changed:
        times_s = [change.time_s for change in changed.control.plan_changes]
        on_the_axis = {"transform": energy.get_xaxis_transform(), "color": MARK_COLOUR}
        label = f"new plan for {changed.algorithm}"
        energy.plot(times_s, [0.02] * len(times_s), "|", label=label, **on_the_axis)
    coverage.set(xlabel="time (s)", ylabel="coverage (%)")
    energy.set(xlabel="time (s)", ylabel=DATA_LABEL, ylim=0)
    percent_axis(coverage)
    last_s = coverage.dataLim.xmax
    _mark([event for event in events if event.time_s <= last_s], coverage, energy)
    add_legend(figure)
    return figure


def _mark(events: Sequence[Happening], coverage: Any, energy: Any) -> None:
    """Draw a line at each event, and name it above the first panel."""
    for event in events:
        for ax in (coverage, energy):
            ax.axvline(event.time_s, color=MARK_COLOUR, linewidth=0.8, linestyle="--")
    for event in events if len(events) <= MAX_EVENTS_NAMED else ():
        name = drawable(event.node)
        name = name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 1]}…"
        coverage.annotate(
            f"{name}\n{event.verb}",
            (event.time_s, 1.02),
            xycoords=coverage.get_xaxis_transform(),
            rotation=90,
            ha="center",
            va="bottom",
        )
