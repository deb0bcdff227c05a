"""A study's saving over all its runs, and at each point of its grid. No run is left out."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean
from typing import NamedTuple

from scipy.special import ndtri, stdtrit

from mrmc_controller.metrics.comparison import NEGLIGIBLE_COVERAGE, verdict_of
from mrmc_controller.metrics.doubt import MIN_SEEDS, Doubt
from mrmc_controller.metrics.intervals import CONFIDENCE
from mrmc_controller.metrics.savings import Comparison, Verdict
from mrmc_controller.report.comparisons import Outcome, RunComparison
from mrmc_controller.report.statistics import estimate
from mrmc_controller.study.database import Study


class Pooled(NamedTuple):
    """The saving over some runs. If there is only one, these are its own figures."""

    saving: float
    interval: tuple[float, float] | None
    verdict: Verdict
    saving_with_control: float | None
    coverage: float
    baseline_coverage: float
    seeds: int
    seeds_to_settle: int | None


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
    """A planner against one baseline, over one study."""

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
    return Tally(runs, _pooled(list(by_seed.values())) if by_seed else None)


def _pooled(by_seed: Sequence[Sequence[Comparison]]) -> Pooled:
    pairs = [pair for some in by_seed for pair in some]
    coverages = fmean(one.coverage for one in pairs), fmean(one.baseline_coverage for one in pairs)
    if len(pairs) == 1:
        [pair] = pairs
        answer = pair.saving, pair.saving_interval, pair.verdict, pair.saving_with_control
        return Pooled(*answer, *coverages, seeds=1, seeds_to_settle=pair.seeds_to_settle)

    saving, margin, seeds = estimate(_saving(some, with_control=False) for some in by_seed)
    with_control = None
    if all(pair.saving_with_control is not None for pair in pairs):
        with_control = fmean(_saving(some, with_control=True) for some in by_seed)
    if margin is None:
        return Pooled(saving, None, "unclear", with_control, *coverages, 1, MIN_SEEDS)
    interval = saving - margin, min(1.0, saving + margin)  # nothing saves more than all
    verdict = verdict_of(interval, _clear_coverage_gap(by_seed), gap_margin=0)
    to_settle = None
    if verdict == "unclear":
        # More seeds also bring Student's t down towards the normal distribution's.
        tail = (1 + CONFIDENCE) / 2
        doubt = Doubt(saving, margin * ndtri(tail) / stdtrit(seeds - 1, tail))
        to_settle = doubt.seeds_to_settle(seeds)
    return Pooled(saving, interval, verdict, with_control, *coverages, seeds, to_settle)


def _clear_coverage_gap(by_seed: Sequence[Sequence[Comparison]]) -> float:
    """Return the mean coverage by which the plan leads, or 0 if that is slight or may be chance."""
    gap, margin, _ = estimate(
        fmean(pair.coverage - pair.baseline_coverage for pair in pairs) for pairs in by_seed
    )
    return gap if abs(gap) > max(margin or 0, NEGLIGIBLE_COVERAGE) else 0.0


def _saving(pairs: Sequence[Comparison], *, with_control: bool) -> float:
    """Return the saving over one seed's runs. Energy saved by covering less is no saving."""
    all_ours_j = all_theirs_j = 0.0
    for pair in pairs:
        ours_j = pair.tx_energy_j
        theirs_j = pair.baseline_tx_energy_j
        if pair.verdict == "covers less":
            ours_j = max(ours_j, theirs_j)
        if with_control and pair.control_cost and pair.baseline_control_cost:
            ours_j += pair.control_cost.running_j
            theirs_j += pair.baseline_control_cost.running_j
        all_ours_j += ours_j
        all_theirs_j += theirs_j
    return 1 - all_ours_j / all_theirs_j
