"""The chart of where the joules go."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from mrmc_controller.metrics.results import AlgorithmResult
from mrmc_controller.metrics.savings import SleepSaving
from mrmc_controller.report.style import add_legend, new_figure, stacked_bars

PARTS = "transmit", "receive", "idle", "asleep", "probes", "other traffic", "awake"


def where_the_joules_go(results: Sequence[AlgorithmResult], sleep: SleepSaving | None) -> Figure:
    """All the energy, and beside it the part that the largest one hides."""
    bars = {one.algorithm: _parts_j(one) for one in results}
    is_asleep = any(one.sync_energy_j for one in results)
    largest = "asleep" if is_asleep else "idle"
    rest = {name: parts | {largest: 0} for name, parts in bars.items()}
    if sleep and is_asleep:
        bars[f"{sleep.algorithm}, always on"] = {"awake": sleep.always_on_energy_j}
    elif sleep:
        asleep_j = sleep.total_energy_j - sleep.awake_energy_j
        bars[f"{sleep.algorithm}, sleeping"] = {"awake": sleep.awake_energy_j, "asleep": asleep_j}

    figure, (whole, detail) = new_figure(2)
    drawn = stacked_bars(whole, bars, PARTS) | stacked_bars(detail, _in_mj(rest), PARTS)
    whole.set(xlabel="all energy per broadcast (J)")
    detail.set(xlabel=f"the same without {largest!r} (mJ)")
    if sleep and is_asleep:
        drawn["the limit"] = detail.axvline(1000 * sleep.limit_awake_energy_j, c="k", ls=":")
    add_legend(figure, drawn)
    return figure


def _parts_j(result: AlgorithmResult) -> dict[str, float]:
    return {
        "transmit": result.tx_energy_j,
        "receive": result.rx_energy_j,
        "idle": result.idle_energy_j,
        "asleep": result.sleep_energy_j,
        "probes": result.control.probe_energy_j,
        "other traffic": result.other_traffic_energy_j,
    }


def _in_mj(bars: Mapping[str, Mapping[str, float]]) -> dict[str, dict[str, float]]:
    return {name: {part: 1000 * j for part, j in parts.items()} for name, parts in bars.items()}
