"""The figures of one study. Each function returns None where the study has nothing to show."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, get_args

from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from mrmc_controller.measuring.metrics.misses import Reason
from mrmc_controller.measuring.metrics.results import AlgorithmResult
from mrmc_controller.presenting.report.statistics import over_seeds
from mrmc_controller.presenting.report.style import (
    add_legend,
    looks,
    new_figure,
    percent_axis,
    stacked_bars,
    whole_numbers,
)
from mrmc_controller.storage.stored import StoredRun, Study
from mrmc_plugin.algorithms import PLANNERS
from mrmc_plugin.solver.outcome import is_proved

AXIS_NAMES = {"network.nodes": "nodes, N", "network.radius": "radius, R (m)"}
LEGEND_NAMES = {name: one.legend_if_proved or name for name, one in PLANNERS.items()}
ENERGY_LABEL = "transmit energy per broadcast (mJ)"
DATA_LABEL = "data frames per broadcast (mJ)"
WIDEST_LINEAR_RATIO = 8  # beyond which the smallest value would be hard to read
MAX_VALUES_AS_TICKS = 4


def trends(study: Study) -> Figure | None:
    """Draw the means against the values of a sweep's grid.

    Against the grid's first key. Any further keys give lines of their own.
    """
    if not (keys := study.varied_keys):
        return None
    lines: dict[tuple[str, str], dict[Any, list[StoredRun]]] = defaultdict(
        lambda: defaultdict(list)
    )
    is_numeric = all(type(run.point[keys[0]]) in (int, float) for run in study.runs)
    for run in study.runs:
        rest = "".join(f", {key} = {run.point[key]}" for key in keys[1:])
        for algorithm in run.figures:
            lines[algorithm, rest][
                run.point[keys[0]] if is_numeric else str(run.point[keys[0]])
            ].append(run)
    panels = [("transmissions", "forward channels", 1), ("forward_nodes", "forward nodes", 1)]
    if study.runs[0].measured:
        panels = [("energy_with_control_j", ENERGY_LABEL, 1000), ("coverage", "coverage (%)", 100)]
    figure, axes = new_figure(len(panels))
    styles = looks([algorithm + rest for algorithm, rest in lines])
    for ax, (name, label, scale) in zip(axes, panels, strict=True):
        for (algorithm, rest), by_x in lines.items():
            xs = sorted(by_x) if is_numeric else list(by_x)
            ys = [found for x in xs if (found := over_seeds(by_x[x], algorithm, name))]
            is_optimum = all(_is_proved(run, algorithm) for runs in by_x.values() for run in runs)
            legend = (LEGEND_NAMES.get(algorithm, algorithm) if is_optimum else algorithm) + rest
            means, margins = [y.mean * scale for y in ys], [(y.margin or 0) * scale for y in ys]
            ax.errorbar(xs, means, margins, label=legend, capsize=2, **styles[algorithm + rest])
        ax.set(xlabel=AXIS_NAMES.get(keys[0], keys[0]), ylabel=label)
        values = {str(run.point[keys[0]]): run.point[keys[0]] for run in study.runs}
        if is_numeric and len(values) <= MAX_VALUES_AS_TICKS:
            ax.set_xticks(list(values.values()))
        elif all(type(value) is int for value in values.values()):
            whole_numbers(ax.xaxis)
        percent_axis(ax) if name == "coverage" else _size_axis(ax, "y")
    add_legend(figure)
    return figure


def energy_and_latency(study: Study, example: Sequence[AlgorithmResult]) -> Figure:
    """Draw each algorithm's coverage against its energy, and its latency."""
    figure, (energy, latency) = new_figure(2)
    styles = looks(study.algorithms)
    intervals = {result.algorithm: result.coverage_interval for result in example}
    for place, algorithm in enumerate(study.algorithms):
        spent, covered, took = (
            over_seeds(study.runs, algorithm, f)
            for f in ("energy_with_control_j", "coverage", "latency_s")
        )
        style = {
            **styles[algorithm],
            "linestyle": "",
            "markersize": 8,
            "markerfacecolor": "none",
            "capsize": 2,
        }
        if spent and covered:
            margins = _scaled(covered.margin, 100), _scaled(spent.margin, 1000)
            energy.errorbar(
                spent.mean * 1000, covered.mean * 100, *margins, label=algorithm, **style
            )
            if len(study.runs) == 1 and (ends := intervals.get(algorithm)):
                low, high = (100 * end for end in ends)
                energy.vlines(spent.mean * 1000, low, high, style["color"], linewidth=1)
        if took:
            latency.errorbar(took.mean * 1000, -place, xerr=_scaled(took.margin, 1000), **style)
    energy.set(xlabel=ENERGY_LABEL, ylabel="coverage (%)")
    latency.set(
        xlabel="time until the last node has it (ms)", ylim=(0.5 - len(study.algorithms), 0.5)
    )
    latency.set_yticks(range(0, -len(study.algorithms), -1), study.algorithms)
    percent_axis(energy)
    for ax in (energy, latency):
        _size_axis(ax, "x")
    add_legend(figure)
    return figure


def energy_per_node(example: Sequence[AlgorithmResult]) -> Figure:
    """Draw what each node spends on sending, from the busiest down."""
    figure, [ax] = new_figure(stretch=2)
    styles = looks([result.algorithm for result in example])
    for result in example:
        spent: dict[str, float] = defaultdict(float)
        for radio in result.by_radio:
            spent[radio.node] += radio.tx_energy_j * 1000
        ranked = sorted(spent.values(), reverse=True)
        ax.plot(
            range(1, len(ranked) + 1),
            ranked,
            label=result.algorithm,
            drawstyle="steps-mid",
            markevery=0.08,
            **styles[result.algorithm],
        )
    ax.set(xlabel="nodes, from the busiest down", ylabel=DATA_LABEL)
    whole_numbers(ax.xaxis)
    add_legend(figure)
    return figure


def misses(counts: Mapping[str, Counter[str]], broadcasts: Mapping[str, int]) -> Figure | None:
    """Draw bars of the reasons for which nodes were missed."""
    if not any(counts.values()):
        return None
    figure, [ax] = new_figure(stretch=2)
    bars = {
        name: {reason: count / broadcasts[name] for reason, count in missed.items()}
        for name, missed in counts.items()
    }
    stacked_bars(ax, bars, get_args(Reason))
    ax.set(xlabel="nodes missed per broadcast")
    add_legend(figure)
    return figure


def _scaled(margin: float | None, scale: float) -> float | None:
    return margin * scale if margin else None


def _is_proved(run: StoredRun, algorithm: str) -> bool:
    cost, bound = (run.figures[algorithm][name] for name in ("plan_cost", "lower_bound"))
    return cost is not None and is_proved(cost, bound)


def _size_axis(ax: Any, which: str) -> None:
    """Start an axis at zero, or make it logarithmic where the values lie far apart."""
    least, most = getattr(ax.dataLim, f"interval{which}")
    if least <= 0 or most <= WIDEST_LINEAR_RATIO * least:
        ax.set(**{f"{which}lim": (0, 1.08 * most if most > 0 else 1)})
        return
    ax.set(**{f"{which}scale": "log"})
    axis = getattr(ax, f"{which}axis")
    axis.set_label_text(f"{axis.get_label_text()},\non a logarithmic scale")
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if most < 300 * least else (1,)))
    axis.set_major_formatter(FormatStrFormatter("%g"))
    axis.set_minor_formatter(NullFormatter())
