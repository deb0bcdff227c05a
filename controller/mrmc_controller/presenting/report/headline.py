"""A study's saving over all its runs, and at each point of its grid. No run is left out."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import NamedTuple

from scipy.special import ndtri, stdtrit

from mrmc_controller.measuring.metrics.comparison import (
    NEGLIGIBLE_COVERAGE,
    UNKNOWN_SAVING,
    verdict_of,
)
from mrmc_controller.measuring.metrics.doubt import MIN_SEEDS, Doubt
from mrmc_controller.measuring.metrics.intervals import CONFIDENCE
from mrmc_controller.measuring.metrics.savings import Comparison, Saving, Verdict
from mrmc_controller.presenting.report.comparisons import Outcome, RunComparison
from mrmc_controller.presenting.report.statistics import estimate
from mrmc_controller.storage.stored import Study


class Pooled(NamedTuple):
    """The saving over some runs. If there is only one, these are its own figures."""

    saving: Saving  # in all that was counted
    in_data_frames: Saving | None  # if control was counted too
    verdict: Verdict
    coverage: float
    baseline_coverage: float
    seeds: int
    seeds_to_settle: int | None
    lacks_control: bool  # as an earlier release did not price it


class Tally(NamedTuple):
    """How some runs came out."""

    runs: list[RunComparison]
    pooled: Pooled | None  # if any of them has a comparison

    @property
    def outcomes(self) -> Counter[Outcome]:
        return Counter(one.outcome for one in self.runs)

    @property
    def comparisons(self) -> list[Comparison]:
        return [one.comparison for one in self.runs if one.comparison]


class Headline(NamedTuple):
    """A subject against one baseline, over one study."""

    algorithm: str
    baseline: str
    overall: Tally
    by_point: dict[str, Tally]  # empty where the grid has only one
    is_measured: bool
    networks_differ: bool  # from seed to seed


def headlines_of(study: Study, compared: Iterable[RunComparison]) -> list[Headline]:
    """Return a headline for each baseline."""
    by_baseline = defaultdict(list)
    for one in compared:
        by_baseline[one.algorithm, one.baseline].append(one)
    first = study.runs[0]
    network = first.settings["network"]
    is_drawn = not network["file"] or network.get("radios")
    is_fixed = first.settings["scenario"]["file"] or not is_drawn or network["seed"] is not None
    networks_differ = not (is_fixed or first.energy_is_estimate)

    headlines = []
    keys = study.varied_keys
    for (algorithm, baseline), runs in by_baseline.items():
        at_point = defaultdict(list)
        for one in runs if keys else ():
            at_point[one.run.place_in_grid(keys)].append(one)
        by_point = {point: _tally(some) for point, some in at_point.items()}
        headlines.append(
            Headline(algorithm, baseline, _tally(runs), by_point, first.measured, networks_differ)
        )
    return headlines


def _tally(runs: list[RunComparison]) -> Tally:
    by_seed = defaultdict(list)
    for one in runs:
        if one.comparison:
            by_seed[one.run.seed].append(one.comparison)
    lacks_control = any(one.lacks_control for one in runs)
    return Tally(runs, _pooled(list(by_seed.values()), lacks_control) if by_seed else None)


def _pooled(by_seed: Sequence[Sequence[Comparison]], lacks_control: bool) -> Pooled:
    pairs = [pair for some in by_seed for pair in some]
    seeds = len(by_seed)
    with_control = all(pair.saving_with_control is not None for pair in pairs)
    if len(pairs) == 1:
        [pair] = pairs
        saving = pair.whole_saving
        in_data_frames = Saving(pair.saving, pair.saving_interval)
        verdict, to_settle = pair.verdict, pair.seeds_to_settle
    else:
        saving = _over_seeds(by_seed, with_control=with_control)
        in_data_frames = _over_seeds(by_seed, with_control=False)
        interval = (not lacks_control and saving.interval) or UNKNOWN_SAVING
        verdict = verdict_of(interval, _clear_coverage_gap(by_seed), gap_margin=0)
        to_settle = _seeds_to_settle(saving, seeds) if verdict == "unclear" else None
    return Pooled(
        saving,
        in_data_frames if with_control else None,
        verdict,
        fmean(one.coverage for one in pairs),
        fmean(one.baseline_coverage for one in pairs),
        seeds,
        to_settle,
        lacks_control,
    )


def _over_seeds(by_seed: Sequence[Sequence[Comparison]], *, with_control: bool) -> Saving:
    saving, margin, _ = estimate(_saving(some, with_control=with_control) for some in by_seed)
    if margin is None:
        return Saving(saving, None)
    return Saving(saving, (saving - margin, min(1.0, saving + margin)))  # nothing saves over all


def _seeds_to_settle(saving: Saving, seeds: int) -> int | None:
    if not saving.interval:
        return MIN_SEEDS
    # More seeds also bring Student's t down towards the normal distribution's.
    tail = (1 + CONFIDENCE) / 2
    margin = (saving.share - saving.interval[0]) * ndtri(tail) / stdtrit(seeds - 1, tail)
    return Doubt(saving.share, margin).seeds_to_settle(seeds)


def _clear_coverage_gap(by_seed: Sequence[Sequence[Comparison]]) -> float:
    """Return the subject's mean lead in coverage, or 0 if that is slight or may be chance."""
    gap, margin, _ = estimate(
        fmean(pair.coverage - pair.baseline_coverage for pair in pairs) for pairs in by_seed
    )
    return gap if margin is not None and abs(gap) > max(margin, NEGLIGIBLE_COVERAGE) else 0.0


def _saving(pairs: Sequence[Comparison], *, with_control: bool) -> float:
    """Return the saving over one seed's runs. Energy saved by covering less is no saving."""
    all_ours_j = all_theirs_j = 0.0
    for pair in pairs:
        theirs_j = (
            with_control and pair.baseline_energy_with_control_j
        ) or pair.baseline_tx_energy_j
        saving = pair.whole_saving.share if with_control else pair.saving
        all_ours_j += theirs_j * (1 - (min(saving, 0) if pair.verdict == "covers less" else saving))
        all_theirs_j += theirs_j
    return 1 - all_ours_j / all_theirs_j
