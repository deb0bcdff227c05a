"""Picks each algorithm's best single rate, and separates the savings by rates and by relays."""

from collections.abc import Mapping

import numpy as np

from mrmc_controller.measuring.metrics.comparison import NEGLIGIBLE_COVERAGE, compare_sides
from mrmc_controller.measuring.metrics.curves import Curve
from mrmc_controller.measuring.metrics.figures import Figures, RateResult
from mrmc_controller.measuring.metrics.results import AlgorithmResult
from mrmc_controller.measuring.metrics.rungs import ladder_of
from mrmc_controller.measuring.metrics.savings import RateGain


def at_best_rate(
    by_rate: Mapping[float, AlgorithmResult], wanted_coverage: float | None
) -> AlgorithmResult:
    """Return the result that covers what is wanted for the least energy, with the others' figures.

    If none covers so much, it is the cheapest of those that come nearest. A trial in which some
    radio sent at another rate stands for no single rate, and is taken only if all are such.
    """
    held = {rate: result for rate, result in by_rate.items() if _all_sent_at(rate, result)}
    notes = _notes_on_mixed_trials(by_rate)
    by_rate = held or by_rate
    ladders = {rate_mbps: ladder_of(result) for rate_mbps, result in by_rate.items()}
    highest = {rate: max(rung.coverage for rung in ladder) for rate, ladder in ladders.items()}
    goal = min(max(highest.values()), wanted_coverage or 1) - NEGLIGIBLE_COVERAGE

    def energy_j(rate_mbps: float) -> float:
        missed = np.array([[1 - rung.coverage for rung in ladders[rate_mbps]]])
        energies_j = np.array([[rung.tx_energy_j for rung in ladders[rate_mbps]]])
        return float(Curve(missed, energies_j).energy_at(np.array([1 - goal]))[0])

    best = by_rate[min((rate for rate in by_rate if highest[rate] >= goal), key=energy_j)]
    rows = [
        RateResult(**result.model_dump(include=set(Figures.model_fields)), rate_mbps=rate_mbps)
        for rate_mbps, result in held.items()
    ]
    rate_mbps = best.rate_mbps if held else None
    return best.model_copy(
        update={"by_rate": rows, "notes": best.notes + notes, "rate_mbps": rate_mbps}
    )


def _all_sent_at(rate_mbps: float, result: AlgorithmResult) -> bool:
    """Return whether no radio that sent has told another rate, as one does that lacks this one."""
    return {one.rate_mbps for one in result.by_radio if one.transmissions} <= {rate_mbps, None}


def _notes_on_mixed_trials(by_rate: Mapping[float, AlgorithmResult]) -> list[str]:
    return [
        f"Some radios could not send at {rate_mbps:g} Mb/s, so no figure is given for that rate."
        for rate_mbps, result in by_rate.items()
        if not _all_sent_at(rate_mbps, result)
    ]


def with_rate_gain(
    own: AlgorithmResult, by_rate: Mapping[float, AlgorithmResult], lower_bound_j: float | None
) -> AlgorithmResult:
    """Return a plan's result at a rate for each radio, with how it compares with single rates.

    Both sides are at the experiment's own settings.
    """
    single = at_best_rate(by_rate, own.coverage)
    gain = None
    pair = compare_sides(own.model_copy(update={"targets": [], "thresholds": []}), single)
    if not isinstance(pair, str) and single.rate_mbps and single.by_rate[0].tx_energy_j:
        slowest = single.by_rate[0]
        gain = RateGain(
            slowest_mbps=slowest.rate_mbps,
            best_single_mbps=single.rate_mbps,
            saving_by_single_rate=1 - single.tx_energy_j / slowest.tx_energy_j,
            saving=pair.saving,
            saving_interval=pair.saving_interval or (pair.saving, pair.saving),
            saving_with_control=pair.saving_with_control,
            verdict=pair.verdict,
            good_links_bound_j=lower_bound_j,
        )
    notes = own.notes + _notes_on_mixed_trials(by_rate)
    return own.model_copy(update={"by_rate": single.by_rate, "notes": notes, "rate_gain": gain})
