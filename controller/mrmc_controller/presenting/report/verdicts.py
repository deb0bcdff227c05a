"""Comparisons in plain words. The terminal and the report both use them."""

from collections.abc import Sequence
from statistics import fmean

from mrmc_controller.measuring.metrics.comparison import NEGLIGIBLE_COVERAGE
from mrmc_controller.measuring.metrics.savings import Comparison, Saving, Verdict
from mrmc_controller.presenting.report.headline import Headline, Pooled, Tally
from mrmc_controller.presenting.report.tables import counted, millijoules, more_or_less
from mrmc_controller.presenting.report.text_table import Table
from mrmc_plugin.algorithms import ALGORITHMS

UNPRICED = "The release that measured this did not price reports and tables, so run it again."


def title_of(algorithm: str) -> str:
    """Return an algorithm's name for a sentence, such as "self-pruning (mcsp)"."""
    return str(ALGORITHMS.get(algorithm, algorithm))


def interval_words(interval: tuple[float, float]) -> str:
    """Return the interval of a saving with no negative numbers, as "4.0% more to 9.0% less"."""
    low, high = (round(bound, 3) for bound in interval)  # what shows as zero has no side
    if low >= 0:
        return f"{abs(low):.1%} to {more_or_less(high)}"
    if high <= 0:
        return f"{abs(high):.1%} to {more_or_less(low)}"
    return f"{more_or_less(low)} to {more_or_less(high)}"


def coverage_terms(whole: Comparison | Pooled, pairs: Sequence[Comparison]) -> str:
    """Return whether the coverages were equal, in one comparison or in several that are pooled."""
    if whole.verdict.startswith("covers"):
        return "not at equal coverage"
    if abs(whole.coverage - whole.baseline_coverage) > NEGLIGIBLE_COVERAGE:
        return f"while it covered {whole.coverage:.2%} against {whole.baseline_coverage:.2%}"
    if all(pair.is_coverage_in_doubt for pair in pairs):
        return "at coverages that may differ"
    return "at equal coverage"


def verdict_sentence(pair: Comparison) -> str:
    """Return what one run shows, and what would settle it if it is unclear."""
    saving, interval = pair.whole_saving
    assert interval
    is_priced = pair.saving_with_control is not None
    amount = f"{more_or_less(saving)} {'transmit energy' if is_priced else 'in data frames'}"
    margins = f"95% interval: {interval_words(interval)}"
    baseline, terms = title_of(pair.baseline), coverage_terms(pair, [pair])
    if not pair.is_at_equal_coverage:
        return (
            f"{pair.algorithm} {pair.verdict} than {baseline}: {pair.coverage:.2%} against "
            f"{pair.baseline_coverage:.2%}. No settings make them cover the same, and at the "
            f"nearest ones it spends {amount} ({margins})."
        )
    if pair.verdict != "unclear":
        return f"{pair.algorithm} {pair.verdict}: {amount} than {baseline}, {terms} ({margins})."
    if is_priced and interval == (0, 0):
        return f"It is a tie: {pair.algorithm} and {baseline} spent the same, {terms}."
    caveat = ""
    if pair.is_coverage_in_doubt:
        caveat = f", but covered {pair.coverage:.2%} against {pair.baseline_coverage:.2%}"
    advice = _what_would_settle(pair.broadcasts_to_settle, pair.seeds_to_settle)
    return (
        f"It is unclear whether {pair.algorithm} spends less than {baseline}. It spent {amount} "
        f"({margins}){caveat}. {advice if is_priced else UNPRICED}"
    )


def supporting_sentences(pair: Comparison) -> list[str]:
    """Return what the data frames alone save, where the sides were compared, and what it repays."""
    ours_j = pair.energy_with_control_j or pair.tx_energy_j
    theirs_j = pair.baseline_energy_with_control_j or pair.baseline_tx_energy_j
    compared = (
        f"In that comparison, {pair.algorithm} spends {millijoules(ours_j)} at a coverage of "
        f"{pair.coverage:.2%}, and {pair.baseline} spends {millijoules(theirs_j)} at "
        f"{pair.baseline_coverage:.2%}."
    )
    if pair.saving_with_control is None:
        return [compared]
    in_data_frames = _in_data_frames(Saving(pair.saving, pair.saving_interval))
    return [f"{in_data_frames} {_in_the_long_run(pair)}", compared]


def _in_the_long_run(pair: Comparison) -> str:
    """Return how the length of a run decides which side spends less."""
    if pair.break_even_broadcasts:
        after = counted(pair.break_even_broadcasts, "broadcast")
        return f"It repays its extra cost of setting up after {after}."
    if pair.break_even_broadcasts == 0:
        if pair.saving > 0:
            return "It also costs no more to set up."
        return "With its cheaper control, it spends less in a run of any length."
    if pair.ahead_for_broadcasts:
        most = counted(pair.ahead_for_broadcasts, "broadcast")
        return f"It costs less to set up, so it spends less only in a run of up to {most}."
    if pair.saving > 0:
        return "No longer run would repay its control."
    return "No longer run would make it spend less."


def what_is_saved(pooled: Pooled) -> str:
    """Return the words that follow the amount of a pooled saving."""
    if pooled.in_data_frames:
        return "transmit energy"
    return "in data frames" if pooled.lacks_control else "planned cost"


def headline_sentences(headline: Headline) -> list[str]:
    """Return what a study shows against one baseline, with the verdict first."""
    runs = headline.overall.runs
    pooled = headline.overall.pooled
    baseline = title_of(headline.baseline)
    if not pooled:
        why = runs[0].not_compared_because
        return [f"There is no saving to state against {baseline}: {why}."]
    if len(runs) == 1 and runs[0].comparison and headline.is_measured:
        return [verdict_sentence(runs[0].comparison), *supporting_sentences(runs[0].comparison)]

    amount = f"{more_or_less(pooled.saving.share)} {what_is_saved(pooled)} than {baseline}"
    seeds = "independent networks" if headline.networks_differ else "seeds of the same network"
    interval = "from one seed"
    if pooled.saving.interval and pooled.seeds > 1:
        margins = interval_words(pooled.saving.interval)
        interval = f"95% interval: {margins}, over {pooled.seeds} {seeds}"
    answer = f"{headline.algorithm} {pooled.verdict}: {amount} in all runs together ({interval})."
    if pooled.verdict.startswith("covers"):
        answer = (
            f"{headline.algorithm} {pooled.verdict}: {pooled.coverage:.2%} against "
            f"{pooled.baseline_coverage:.2%}, at the settings compared. In all runs together, it "
            f"counts as spending {amount} ({interval})."
        )
    elif pooled.saving.interval == (0, 0) and not pooled.lacks_control:
        answer = f"It is a tie: {headline.algorithm} and {baseline} spent the same."
    elif pooled.verdict == "unclear":
        advice = _what_would_settle(None, pooled.seeds_to_settle)
        answer = (
            f"It is unclear whether {headline.algorithm} spends less. It spent {amount} in all "
            f"runs together ({interval}). {UNPRICED if pooled.lacks_control else advice}"
        )
    in_data_frames = [_in_data_frames(pooled.in_data_frames)] if pooled.in_data_frames else []
    return [answer, *in_data_frames, *_outcome_sentences(headline.overall)]


def points_table(headline: Headline) -> Table:
    """Return the saving at each point of a sweep's grid."""
    header = ["point", "saving", "95% interval", "won", "lost", "unclear"]
    has_control = bool(headline.overall.pooled and headline.overall.pooled.in_data_frames)
    rows = []
    for point, tally in headline.by_point.items():
        saving = tally.pooled and tally.pooled.saving
        in_data_frames = tally.pooled and tally.pooled.in_data_frames
        rows.append(
            [
                point,
                f"{saving.share:.1%}" if saving else "-",
                "{:.1%} to {:.1%}".format(*saving.interval) if saving and saving.interval else "-",
                *(str(tally.outcomes[one]) for one in ("won", "lost", "unclear")),
                *[f"{in_data_frames.share:.1%}" if in_data_frames else "-"] * has_control,
            ]
        )
    title = f"The saving of {headline.algorithm} against {headline.baseline} at each point"
    return Table(title, header + ["in data frames"] * has_control, rows)


def _outcome_sentences(tally: Tally) -> list[str]:
    outcomes = tally.outcomes
    sentences = [
        f"Of {counted(len(tally.runs), 'run')}, it won {outcomes['won']}, lost "
        f"{outcomes['lost']}, and left {outcomes['unclear']} unclear."
    ]
    consequences: dict[Verdict, str] = {
        "covers less": "and is credited with no saving there",
        "covers more": "and is compared at the nearest settings there",
    }
    for verdict, consequence in consequences.items():
        if pairs := [pair for pair in tally.comparisons if pair.verdict == verdict]:
            gap = fmean(abs(pair.coverage - pair.baseline_coverage) for pair in pairs)
            runs = counted(len(pairs), "run")
            margin = f"{100 * gap:.2f} percentage points"
            sentences.append(f"It {verdict} in {runs}, by {margin}, {consequence}.")
    if reasons := [one.not_compared_because for one in tally.runs if not one.comparison]:
        sentences.append(
            f"Of the unclear ones, {len(reasons)} gave no saving to pool. The first: {reasons[0]}."
        )
    return sentences


def _in_data_frames(saving: Saving) -> str:
    margins = f" ({interval_words(saving.interval)})" if saving.interval else ""
    return f"Its data frames alone cost {more_or_less(saving.share)}{margins}."


def _what_would_settle(broadcasts: int | None, seeds: int | None) -> str:
    ways = [f"about {counted(broadcasts, 'broadcast')}"] if broadcasts else []
    ways += [f"a sweep of about {counted(seeds, 'seed')}"] if seeds else []
    if not ways:
        return "The difference is too small for more measuring to show."
    return f"{' or '.join(ways).capitalize()} would settle it."
