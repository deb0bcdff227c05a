"""The cards at the top of a study: its verdict, its coverage, and its distance from the optimum."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from mrmc_controller.measuring.metrics.results import AlgorithmResult
from mrmc_controller.presenting.report.headline import Headline, Pooled
from mrmc_controller.presenting.report.statistics import above_optimum
from mrmc_controller.presenting.report.tables import counted, more_or_less
from mrmc_controller.presenting.report.verdicts import (
    coverage_terms,
    interval_words,
    title_of,
    what_is_saved,
)
from mrmc_controller.storage.migrations import barred_weak_links
from mrmc_controller.storage.stored import StoredRun, Study
from mrmc_plugin.solver.outcome import is_proved

Look = Literal["saving", "loss", "doubt"]

# Each verdict's look, its symbol, and what it says of the subject.
VERDICTS: dict[str, tuple[Look, str, str]] = {
    "spends less": ("saving", "▼", "saves energy"),
    "spends more": ("loss", "▲", "loses: it spends more"),
    "covers less": ("loss", "✕", "loses: it reaches fewer nodes"),
    "covers more": ("doubt", "≠", "reaches more nodes"),
    "unclear": ("doubt", "?", "is not clearly better or worse"),
}


class SavingCard(NamedTuple):
    """A saving as the page shows it, for a whole study or at one `point` of its grid."""

    point: str
    look: Look
    symbol: str
    verdict: str
    amount: str
    interval: str
    in_data_frames: str


class Cards(NamedTuple):
    """What the top of a study says."""

    overall: SavingCard
    by_point: list[SavingCard]
    what: str  # is saved
    compared: str  # with whom, and on what terms
    coverage: str
    coverage_detail: str
    optimum: str | None
    optimum_detail: str


def cards_of(study: Study, answer: Headline, measured: Sequence[AlgorithmResult]) -> Cards:
    """Return the cards for a study's answer. `measured` holds the results of its first run."""
    pooled = answer.overall.pooled
    assert pooled
    points = ((point, tally.pooled) for point, tally in answer.by_point.items())
    terms = coverage_terms(pooled, answer.overall.comparisons)
    return Cards(
        _saving("", answer.algorithm, pooled),
        [_saving(point, answer.algorithm, one) for point, one in points if one],
        what_is_saved(pooled),
        f"Compared with {title_of(answer.baseline)}, {terms}.",
        f"{pooled.coverage:.2%}",
        f"coverage, against {pooled.baseline_coverage:.2%} for {answer.baseline}",
        *_optimum(study, answer.algorithm, measured),
    )


def _saving(point: str, algorithm: str, pooled: Pooled) -> SavingCard:
    look, symbol, words = VERDICTS[pooled.verdict]
    share, margins = pooled.saving
    interval = (
        f"95% interval: {interval_words(margins)}" if margins else "No interval from one seed"
    )
    data = pooled.in_data_frames
    beside = f"Data frames alone: {more_or_less(data.share)}" if data else ""
    verdict = f"{algorithm} {words}"
    return SavingCard(point, look, symbol, verdict, more_or_less(share), interval, beside)


def _optimum(
    study: Study, algorithm: str, measured: Sequence[AlgorithmResult]
) -> tuple[str | None, str]:
    """Return how far the subject's first scheme is from the optimum, and what that leaves out."""
    excess = above_optimum(study.runs, algorithm)
    if excess is None or any(_left_nodes_out(run, algorithm) for run in study.runs):
        return None, ""
    scheme = "first plan" if study.runs[0].measured else "choice of relays"
    is_single = len(study.runs) == 1
    start = "The" if is_single else "On average, the"
    detail = f"{start} {scheme} of {algorithm} costs at most this much more than the optimum."
    is_optimal = is_proved(1 + excess, lower_bound=1)
    if is_optimal:
        start = "The" if is_single else "In each run, the"
        detail = f"{start} {scheme} of {algorithm} is proved to be the optimum."
    own = (one.control.plan_changes for one in measured if one.algorithm == algorithm)
    if later := len(next(own, [])):
        where = "" if is_single else " in the first run"
        detail += f" That says nothing of the {counted(later, 'later plan')}{where}."
    return "Optimal" if is_optimal else f"{excess:.1%}", detail


def _left_nodes_out(run: StoredRun, algorithm: str) -> bool:
    """Return whether a scheme of the solver alone may leave out nodes that it should serve."""
    is_barred = not run.measured and barred_weak_links(run.versions["mrmc"], run.settings)
    return is_barred and run.figures.get(algorithm, {}).get("coverage", 1) < 1
