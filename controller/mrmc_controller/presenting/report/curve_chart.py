"""The chart of each side's energy against its coverage, with the bands that chance allows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from mrmc_controller.measuring.metrics.comparison import FINEST_MISSES
from mrmc_controller.measuring.metrics.curves import Curve, common_blocks, margins_of
from mrmc_controller.measuring.metrics.results import AlgorithmResult
from mrmc_controller.measuring.metrics.rungs import ladder_of
from mrmc_controller.measuring.metrics.savings import Comparison
from mrmc_controller.presenting.report.charts import ENERGY_LABEL
from mrmc_controller.presenting.report.style import add_legend, is_narrow, looks, new_figure
from mrmc_plugin.model.arrays import Floats

POINTS_ON_A_CURVE = 40
TICKS_PERCENT = 0, 50, 80, 90, 95, 98, 99, 99.5, 99.8, 99.9, 99.95, 99.98, 100
FEW_TICKS_PERCENT = 0, 90, 99, 99.9, 100
SIDE_MARGIN = 0.15  # in powers of ten


def curves_with_bands(results: Sequence[AlgorithmResult], pairs: Sequence[Comparison]) -> Figure:
    """Draw the subject and each baseline. Equal steps along the axis are equal ratios of misses."""
    figure, [ax] = new_figure(stretch=2)
    names = [pairs[0].algorithm, *(pair.baseline for pair in pairs)]
    by_name = {result.algorithm: result for result in results}
    styles = looks(names)
    for name, style in styles.items():
        _draw_side(ax, by_name[name], style)
    for pair in (one for one in pairs if one.is_at_equal_coverage and not one.is_coverage_in_doubt):
        compared = _place(1 - min(pair.coverage, pair.baseline_coverage))
        label = f"compared with {pair.baseline}" if len(pairs) > 1 else "compared here"
        colour = styles[pair.baseline]["color"] if len(pairs) > 1 else "#555555"
        ax.axvline(compared, color=colour, linestyle=":", linewidth=1, label=label)
    lowest, highest = ax.dataLim.intervalx
    ticks = FEW_TICKS_PERCENT if is_narrow() else TICKS_PERCENT
    ax.set_xticks(_place(1 - np.array(ticks) / 100), [f"{one:g}" for one in ticks])
    ax.set(
        xlim=(min(lowest, _place(0.001)) - SIDE_MARGIN, highest + SIDE_MARGIN),
        ylim=(0, 1.08 * ax.dataLim.ymax),
        xlabel="coverage (%)",
        ylabel=ENERGY_LABEL,
    )
    add_legend(figure)
    return figure


def _draw_side(ax: Any, result: AlgorithmResult, style: dict[str, Any]) -> None:
    rungs = ladder_of(result)
    block_count = common_blocks(rungs)
    curve = Curve.resampled(rungs, block_count, with_control=True)
    colour = style["color"]

    def margins(draws: Floats) -> Floats:
        """Return a row of margins below, and one of margins above."""
        return np.nan_to_num([margins_of(one, block_count) for one in draws.T], posinf=0).T

    places = _place(curve.missed)
    rungs_mj = 1000 * curve.energy_j
    room = [places[0] - _place(1), _place(0) - places[0]]
    bars = {"xerr": np.minimum(margins(places), room).clip(0), "yerr": margins(rungs_mj)}
    marks = {**style, "linestyle": "", "elinewidth": 0.7, "capsize": 2}
    ax.errorbar(places[0], rungs_mj[0], label=result.algorithm, **bars, **marks)
    for rung, place, energy_mj in zip(result.ladder, places[0], rungs_mj[0], strict=False):
        values = str(*rung.parameters.values()) if len(rung.parameters) == 1 else ""
        ax.annotate(
            values,
            (place, energy_mj),
            (4, 2),
            textcoords="offset points",
            color=colour,
            parse_math=False,
        )

    along = np.union1d(np.linspace(min(places[0]), max(places[0]), POINTS_ON_A_CURVE), places[0])
    allowed = np.outer(10**-along - FINEST_MISSES, np.ones(len(places)))
    curve_mj = 1000 * np.transpose([curve.energy_at(one) for one in allowed])
    below_mj, above_mj = margins(curve_mj)
    ax.plot(along, curve_mj[0], **{**style, "marker": ""})
    ax.fill_between(along, curve_mj[0] - below_mj, curve_mj[0] + above_mj, fc=colour, alpha=0.2)


def _place(missed: ArrayLike) -> Floats:
    places: Floats = -np.log10(np.add(missed, FINEST_MISSES))
    return places
