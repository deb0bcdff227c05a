"""What the choice of rates saved, in plain words. The terminal and the report both use them."""

from collections.abc import Sequence

from mrmc_controller.measuring.metrics.results import AlgorithmResult
from mrmc_controller.measuring.metrics.savings import Comparison, RateGain
from mrmc_controller.presenting.report.tables import millijoules, more_or_less
from mrmc_controller.presenting.report.text_table import Table
from mrmc_controller.presenting.report.verdicts import interval_words

RELAYS_FRAMES_PER_BROADCAST = 0.1  # a radio that sends fewer only repairs


def rate_sentences(results: Sequence[AlgorithmResult], pair: Comparison | None) -> list[str]:
    """Return what a single rate saved, what a rate for each radio saved, and what relays did."""
    sentences = []
    for result in results:
        if result.faster_rate:
            faster = result.faster_rate
            sentences.append(
                f"A faster rate than {faster.current_mbps:g} Mb/s would do. By the signal "
                f"strengths, a plan at {faster.rate_mbps:g} Mb/s reaches the same nodes for about "
                f"{faster.predicted_saving:.0%} less. That is a prediction: set plan.rates_mbps to "
                "have rates chosen and measured."
            )
    by_name = {result.algorithm: result for result in results}
    sides = [by_name[pair.algorithm], by_name[pair.baseline]] if pair else []
    choosers = [one for one in sides if one.rate_gain]
    for result in choosers or [one for one in results if one.rate_gain][:1]:
        assert result.rate_gain
        gain = result.rate_gain
        sentences += [_of_the_best_single_rate(result, gain), _of_chosen_rates(result, gain)]
    return sentences + (_of_the_compared_rates(pair) if pair else [])


def rates_table(results: Sequence[AlgorithmResult]) -> Table:
    """Return each algorithm's energy in data frames, and its coverage, at each single rate."""
    measured = [result for result in results if result.by_rate]
    cells = {
        (one.rate_mbps, result.algorithm): f"{millijoules(one.tx_energy_j)}, {one.coverage:.2%}"
        for result in measured
        for one in result.by_rate
    }
    names = [result.algorithm for result in measured]
    rows = [
        [f"{rate_mbps:g} Mb/s", *(cells.get((rate_mbps, name), "-") for name in names)]
        for rate_mbps in sorted({rate_mbps for rate_mbps, _ in cells})
    ]
    return Table(
        "The data frames' energy, and coverage, with all radios at one rate", ("rate", *names), rows
    )


def _of_the_best_single_rate(result: AlgorithmResult, gain: RateGain) -> str:
    best = f"The best single rate for {result.algorithm} is {gain.best_single_mbps:g} Mb/s"
    if gain.best_single_mbps != gain.slowest_mbps:
        saved = more_or_less(gain.saving_by_single_rate)
        best += f", at which its data frames cost {saved} than at {gain.slowest_mbps:g} Mb/s"
    return f"{best}."


def _of_the_compared_rates(pair: Comparison) -> list[str]:
    """Return which sides were compared at a single rate, and what the relays alone saved."""
    rates_mbps = {pair.algorithm: pair.rate_mbps, pair.baseline: pair.baseline_rate_mbps}
    at_single_rates = ", and ".join(
        f"{name} at its best single rate, {rate_mbps:g} Mb/s"
        for name, rate_mbps in rates_mbps.items()
        if rate_mbps
    )
    sentences = [f"The comparison has {at_single_rates}."] if at_single_rates else []
    if pair.saving_by_relays is not None:
        sentences.append(
            "With each at its best single rate, the choice of relays alone makes the data frames "
            f"of {pair.algorithm} cost {more_or_less(pair.saving_by_relays)} than those of "
            f"{pair.baseline}."
        )
    return [" ".join(sentences)] if sentences else []


def _of_chosen_rates(result: AlgorithmResult, gain: RateGain) -> str:
    """Return what a rate for each radio saves against the best single rate."""
    relays = (one for one in result.by_radio if one.transmissions >= RELAYS_FRAMES_PER_BROADCAST)
    rates_mbps = sorted({one.rate_mbps for one in relays if one.rate_mbps})
    if rates_mbps == [gain.best_single_mbps] and gain.verdict != "covers less":
        return "With the rates that it chose, all its relays send at that rate too."
    caveats = {"unclear": ", which is unclear", "covers less": ", but covers less"}
    sentence = (
        f"With the rates that it chose, its data frames cost {more_or_less(gain.saving)} than at "
        f"that rate (95% interval: {interval_words(gain.saving_interval)})."
    )
    if gain.saving_with_control is not None:
        sentence += (
            " With the surveys that choosing takes, and all other control, it spends "
            f"{more_or_less(gain.saving_with_control)}{caveats.get(gain.verdict, '')}."
        )
    listed = ", ".join(f"{rate_mbps:g}" for rate_mbps in rates_mbps)
    return f"{sentence} Its relays send at {listed} Mb/s." if listed else sentence
