"""The chart of energy and coverage against the single rate of a whole network."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from mrmc_controller.measuring.metrics.results import AlgorithmResult
from mrmc_controller.presenting.report.charts import DATA_LABEL
from mrmc_controller.presenting.report.style import (
    add_legend,
    house_style,
    looks,
    new_figure,
    percent_axis,
)
from mrmc_plugin.solver.solve import SingleRate, Solution


def against_the_rate(
    single_rates: Mapping[str, Sequence[SingleRate]], own_costs: Mapping[str, float], label: str
) -> Figure:
    """Draw each algorithm at single rates, and a level line where it has a rate for each radio."""
    figure, (energy, coverage) = new_figure(2)
    for name, style in looks(list(single_rates)).items():
        rates_mbps, costs, coverages = zip(*single_rates[name], strict=True)
        energy.plot(rates_mbps, costs, label=name, **style)
        coverage.plot(rates_mbps, [100 * one for one in coverages], **style)
        if name in own_costs:
            own = f"{name}, a rate for each radio"
            energy.axhline(own_costs[name], color=style["color"], linestyle=":", label=own)
    ticks = sorted({one.rate_mbps for some in single_rates.values() for one in some})
    for ax in (energy, coverage):
        ax.set_xticks(ticks, [f"{rate_mbps:g}" for rate_mbps in ticks])
        ax.set(xlabel="rate of all radios (Mb/s)")
    energy.set(ylabel=label, ylim=0)
    coverage.set(ylabel="coverage (%)")
    percent_axis(coverage)
    add_legend(figure)
    return figure


def measured_against_the_rate(results: Sequence[AlgorithmResult]) -> Figure | None:
    """Draw what a run measured at each single rate, if it chose rates."""
    single_rates = {
        result.algorithm: [
            SingleRate(one.rate_mbps, 1000 * one.tx_energy_j, one.coverage)
            for one in result.by_rate
        ]
        for result in results
        if result.by_rate
    }
    own_mj = {result.algorithm: 1000 * result.tx_energy_j for result in results if result.rate_gain}
    return against_the_rate(single_rates, own_mj, DATA_LABEL) if single_rates else None


@house_style()
def single_rates_chart(solution: Solution) -> Figure:
    """Draw a solution's cost and predicted coverage at each single rate."""
    name = solution.algorithm
    is_cheaper = solution.best_single_rate and solution.cost < solution.best_single_rate.cost
    own_costs = {name: solution.cost} if is_cheaper else {}
    return against_the_rate({name: solution.single_rates}, own_costs, "cost of a broadcast")
