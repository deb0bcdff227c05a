"""The chart of where the joules go."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from mrmc_controller.measuring.metrics.results import AlgorithmResult, energy_parts_j
from mrmc_controller.measuring.metrics.savings import SleepSaving
from mrmc_controller.presenting.report.style import add_legend, new_figure, stacked_bars


def where_the_joules_go(results: Sequence[AlgorithmResult], sleep: SleepSaving | None) -> Figure:
    """Draw all the energy, and beside it the part that the largest one hides."""
    bars = {one.algorithm: energy_parts_j(one) for one in results}
    is_asleep = any(one.sync_energy_j for one in results)
    largest = "asleep" if is_asleep else "idle"
    rest = {name: parts | {largest: 0} for name, parts in bars.items()}
    if sleep and is_asleep:
        bars[f"{sleep.algorithm}, always on"] = {"awake": sleep.always_on_energy_j}
    elif sleep:
        asleep_j = sleep.total_energy_j - sleep.awake_energy_j
        bars[f"{sleep.algorithm}, sleeping"] = {"awake": sleep.awake_energy_j, "asleep": asleep_j}

    figure, (whole, detail) = new_figure(2)
    parts = [*energy_parts_j(results[0]), "awake"]
    drawn = stacked_bars(whole, bars, parts) | stacked_bars(detail, _in_mj(rest), parts)
    whole.set(xlabel="all energy per broadcast (J)")
    detail.set(xlabel=f"the same without {largest!r} (mJ)")
    if sleep and is_asleep:
        drawn["the limit"] = detail.axvline(1000 * sleep.limit_awake_energy_j, c="k", ls=":")
    add_legend(figure, drawn)
    return figure


def _in_mj(bars: Mapping[str, Mapping[str, float]]) -> dict[str, dict[str, float]]:
    return {name: {part: 1000 * j for part, j in parts.items()} for name, parts in bars.items()}
