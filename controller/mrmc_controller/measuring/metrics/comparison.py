"""A subject's saving at equal coverage, with its interval and verdict, or why there is none.

It is a pure function of the trials' results. docs/comparison.md explains the method.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mrmc_controller.measuring.metrics.curves import (
    ROUNDING,
    Curve,
    common_blocks,
    margins_of,
)
from mrmc_controller.measuring.metrics.doubt import Doubt
from mrmc_controller.measuring.metrics.figures import ControlCost, Rung
from mrmc_controller.measuring.metrics.results import AlgorithmResult
from mrmc_controller.measuring.metrics.rungs import COVERAGE_CONCEDED_ASLEEP, ladder_of
from mrmc_controller.measuring.metrics.savings import Comparison, Verdict
from mrmc_controller.measuring.metrics.sides import Sides
from mrmc_controller.measuring.metrics.validity import (
    DIFFERENT_NETWORKS,
    TOLERATED_SHARE,
    dropped_share,
)
from mrmc_plugin.model.arrays import Floats

# Coverages this near count as equal, but only while chance could explain the difference.
NEGLIGIBLE_COVERAGE = 0.003
FINEST_MISSES = 1e-4  # added on the logarithmic scale, which would otherwise have no end
WIDEST_LOG_MARGIN = math.log(10)  # for a single broadcast, which shows nothing of the spread
STEP_FROM_THE_TOP = 0.25  # of the shared span of misses, on that scale
UNKNOWN_SAVING = -math.inf, 1.0


def comparisons_among(
    results: Sequence[AlgorithmResult], sides: Sides, coverage_target: float | None
) -> dict[str, Comparison | str]:
    """Return the subject against each baseline, or why they cannot be compared, by its name."""
    by_name = {result.algorithm: result for result in results}
    return {
        name: compare_sides(by_name[sides.subject], by_name[name], coverage_target)
        for name in sides.baselines
    }


def compare_sides(
    ours: AlgorithmResult, theirs: AlgorithmResult, coverage_target: float | None = None
) -> Comparison | str:
    """Return how any two results compare, at the coverage target if both curves reach it."""
    if reason := _why_not_comparable(ours, theirs):
        return reason
    our_rungs = ladder_of(ours)
    their_rungs = ladder_of(theirs)
    block_count = common_blocks(our_rungs, their_rungs)
    our_curve = Curve.resampled(our_rungs, block_count)
    their_curve = Curve.resampled(their_rungs, block_count)
    allowed = _misses_to_compare_at(our_curve, their_curve, coverage_target)
    our_side = _Side(ours, our_rungs, block_count, allowed)
    their_side = _Side(theirs, their_rungs, block_count, allowed)
    for side in (our_side, their_side):
        if side.dropped_share > TOLERATED_SHARE:
            return f"{side.dropped_share:.0%} of the frames of {side.name} died in a queue"
    if not their_side.mean("tx_energy_j"):
        return f"{theirs.algorithm} sent nothing at that coverage"

    with_totals = _cover_equal_times([*our_rungs, *their_rungs])
    fields = our_side.fields(with_totals=with_totals)
    fields |= {f"baseline_{k}": v for k, v in their_side.fields(with_totals=with_totals).items()}
    in_data = _Ratio.of(our_side.data_j, their_side.data_j, block_count)
    in_all = _Ratio.of(our_side.with_control_j, their_side.with_control_j, block_count)
    gap, gap_margin = _coverage_gap(our_curve, their_curve, block_count)
    is_priced = our_side.is_priced and their_side.is_priced
    # Control that nobody priced could tip the saving either way.
    interval = in_all.saving_interval if is_priced else UNKNOWN_SAVING
    verdict = verdict_of(interval, gap, gap_margin)
    if is_priced:
        fields["saving_with_control_interval"] = interval
    if is_priced and verdict == "unclear":
        doubt = in_all.doubt
        if not interval[0] <= 0 <= interval[1]:  # it is the coverages that are in doubt
            doubt = Doubt(gap, min(gap_margin, 1))
        broadcasts = len(ours.broadcasts) // len(ours.by_source)
        if not ours.set_ups:  # or else more broadcasts would leave the luck of its few set-ups
            fields["broadcasts_to_settle"] = doubt.broadcasts_to_settle(broadcasts)
        fields["seeds_to_settle"] = doubt.seeds_to_settle(seeds=1)
    return Comparison(
        algorithm=ours.algorithm,
        baseline=theirs.algorithm,
        measured_again=not math.isclose(fields["tx_energy_j"], ours.tx_energy_j),
        saving_interval=in_data.saving_interval,
        verdict=verdict,
        **fields,
    )


def verdict_of(saving_interval: tuple[float, float], gap: float, gap_margin: float) -> Verdict:
    """Return what a saving shows, given the coverage by which the subject's curve lies higher.

    `gap` is 0 where the curves share a coverage, and chance could explain `gap_margin` of it.

    >>> verdict_of((0.3, 0.4), gap=0, gap_margin=0), verdict_of((0.3, 0.4), -0.05, 0.01)
    ('spends less', 'covers less')
    """
    if abs(gap) > gap_margin + ROUNDING:
        return "covers more" if gap > 0 else "covers less"
    low, high = saving_interval
    if low > ROUNDING and gap >= -NEGLIGIBLE_COVERAGE:
        return "spends less"
    if high < -ROUNDING and gap <= NEGLIGIBLE_COVERAGE:
        return "spends more"
    return "unclear"


def _why_not_comparable(ours: AlgorithmResult, theirs: AlgorithmResult) -> str | None:
    if not (theirs.tx_energy_j and theirs.coverage):
        return f"{theirs.algorithm} reached no node"
    if not ours.met_the_same_network:
        return DIFFERENT_NETWORKS
    if not (ours.all_frames_counted and theirs.all_frames_counted):
        return "a mesh or a bridge passes frames on, and those copies cannot be counted"
    surplus = abs(len(ours.broadcasts) - len(theirs.broadcasts))
    if surplus > TOLERATED_SHARE * len(theirs.broadcasts) + 1:
        return "the scenario ended at different times for the two algorithms"
    return None


def _cover_equal_times(rungs: Sequence[Rung]) -> bool:
    durations_s = [rung.duration_s or 0 for rung in rungs]
    return max(durations_s) <= (1 + TOLERATED_SHARE) * min(durations_s)


def _misses_to_compare_at(ours: Curve, theirs: Curve, coverage_target: float | None) -> Floats:
    """Return, for each draw, the target's misses, or else nearly the fewest that both curves reach.

    The very fewest rest on one rung's luck. Where the curves share no coverage, the result is the
    fewest misses of the curve that covers less, which picks the two nearest rungs.
    """
    fewest = np.maximum(ours.missed.min(axis=1), theirs.missed.min(axis=1))
    most = np.maximum(fewest, np.minimum(ours.missed.max(axis=1), theirs.missed.max(axis=1)))
    shared_ratio = (most + FINEST_MISSES) / (fewest + FINEST_MISSES)
    wanted = (fewest + FINEST_MISSES) * shared_ratio**STEP_FROM_THE_TOP - FINEST_MISSES
    if coverage_target is not None:
        wanted = np.full(len(most), 1 - coverage_target)
    allowed: Floats = np.clip(wanted, fewest, most)
    return allowed


def _coverage_gap(ours: Curve, theirs: Curve, block_count: int) -> tuple[float, float]:
    """Return the coverage by which our whole curve lies above theirs, and its margin."""
    for sign, upper, lower in ((1, ours, theirs), (-1, theirs, ours)):
        gaps = lower.missed.min(axis=1) - upper.missed.max(axis=1)
        if gaps[0] > ROUNDING:
            return sign * float(gaps[0]), margins_of(gaps, block_count)[0]
    return 0.0, 0.0


class _Ratio(NamedTuple):
    """The logarithm of our energy over theirs, and its 95% margins."""

    log: float
    chances: tuple[float, float]  # below it and above it

    @classmethod
    def of(cls, ours_j: Floats, theirs_j: Floats, block_count: int) -> "_Ratio":
        """Return the ratio of two sides' energies, which are given for each draw."""
        logs = np.log((ours_j + ROUNDING) / (theirs_j + ROUNDING))
        return cls(float(logs[0]), margins_of(logs, block_count))

    @property
    def saving_interval(self) -> tuple[float, float]:
        below, above = (min(one, WIDEST_LOG_MARGIN) for one in self.chances)
        return -math.expm1(self.log + above), -math.expm1(self.log - below)

    @property
    def doubt(self) -> Doubt:
        towards_zero = self.chances[1] if self.log < 0 else self.chances[0]
        return Doubt(self.log, min(towards_zero, WIDEST_LOG_MARGIN))


class _Side:
    """One algorithm at the coverage of the comparison."""

    def __init__(
        self, result: AlgorithmResult, rungs: Sequence[Rung], block_count: int, allowed: Floats
    ) -> None:
        curve = Curve.resampled(rungs, block_count)
        self.name = result.algorithm
        self.is_priced = all(rung.control_cost for rung in rungs)
        # In each draw. Each measure gets the mix of rungs that is cheapest by it.
        self.data_j = curve.energy_at(allowed)
        self.with_control_j = Curve.resampled(rungs, block_count, with_control=True).energy_at(
            allowed
        )
        self._result = result
        self._rungs = rungs
        self._mix = curve.cheapest_mix(allowed)[0]
        self._awake_mix = self._mix
        if result.sync_energy_j:  # the back-off that sends least stays awake longest
            awake_j = np.array([[rung.awake_energy_j or 0 for rung in rungs]])
            awake = Curve(curve.missed[:1], awake_j)
            self._awake_mix = awake.cheapest_mix(allowed[:1] + COVERAGE_CONCEDED_ASLEEP)[0]

    @property
    def dropped_share(self) -> float:
        return float(self._mix @ [dropped_share(rung) for rung in self._rungs])

    def mean(self, figure: str, mix: Floats | None = None) -> float:
        values = [getattr(rung, figure) or 0 for rung in self._rungs]
        return float((self._mix if mix is None else mix) @ values)

    def fields(self, *, with_totals: bool) -> dict[str, Any]:
        """Return this side's half of a Comparison."""
        result = self._result
        control = self._control_cost()
        probes_j = control.probes_j if control else result.control.probe_energy_j
        fields = {
            "coverage": self.mean("coverage"),
            "tx_energy_j": self.mean("tx_energy_j"),
            "probe_energy_j": probes_j + result.discovery_energy_j / len(result.broadcasts),
            "control_cost": control,
            "energy_with_control_j": self.with_control_j[0] if self.is_priced else None,
            "first_death": result.first_death,
            "rate_mbps": result.rate_mbps,
            "saving_by_rates": result.rate_gain.saving if result.rate_gain else None,
        }
        totals = "awake_energy_j", "total_energy_j", "switched_off_energy_j"
        return fields | {name: self.mean(name, self._awake_mix) for name in totals if with_totals}

    def _control_cost(self) -> ControlCost | None:
        if not self.is_priced:
            return None
        costs = [dict(rung.control_cost or ()) for rung in self._rungs]
        return ControlCost(**{part: self._mix @ [one[part] for one in costs] for part in costs[0]})
