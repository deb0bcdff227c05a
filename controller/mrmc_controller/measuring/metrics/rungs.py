"""Puts the trials of one algorithm's ladder into one result, and gets them out again."""

from collections.abc import Sequence
from statistics import fmean
from typing import Any

import numpy as np

from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.measuring.metrics.figures import Block, Rung, TargetResult, ThresholdResult
from mrmc_controller.measuring.metrics.results import AlgorithmResult

# Enough to resample, and each long enough to hold a burst of losses at 100 broadcasts.
BLOCK_COUNT = 10
# A sleeping rule's last few nodes would cost it a far longer back-off.
COVERAGE_CONCEDED_ASLEEP = 0.005

PlanSetting = tuple[float | None, float | None]  # a coverage target, or else a link threshold


def with_plan_ladder(
    trials: Sequence[AlgorithmResult], settings: Sequence[PlanSetting], experiment: Experiment
) -> AlgorithmResult:
    """Return the trial at the experiment's own settings, which is the first, with the others."""
    own = trials[0]
    others = list(zip(trials[1:], settings[1:], strict=True))
    targets = [
        TargetResult(
            **_fields(trial),
            coverage_target=target,
            probe_energy_j=trial.control.probe_energy_j,
            counts_on_repair=bool(trial.plan and trial.plan.counts_on_repair),
        )
        for trial, (target, _) in others
        if target is not None
    ]
    by_threshold = [(trial, least) for trial, (_, least) in others if least is not None]
    by_threshold += [(own, experiment.plan.link_threshold)] * bool(by_threshold)
    thresholds = [
        ThresholdResult(**_fields(one), min_delivery=least) for one, least in by_threshold
    ]
    return own.model_copy(update={"targets": targets, "thresholds": thresholds})


def with_rule_ladder(
    trials: Sequence[AlgorithmResult], subject: AlgorithmResult | None, experiment: Experiment
) -> AlgorithmResult:
    """Return a rule's cheapest trial that covers what the subject does, or else the nearest one.

    A protocol that is the subject shows its own settings, which come first. The choice decides
    only which trial is shown in full. A comparison uses them all.
    """
    highest = max(one.coverage for one in trials)
    wanted = subject.coverage if subject else highest
    if not subject and trials[0].backoff_s is None:
        shown = trials[0]
    elif experiment.sleep.enabled:
        goal = min(highest, wanted - COVERAGE_CONCEDED_ASLEEP)
        shown = min((one for one in trials if one.coverage >= goal), key=lambda r: r.awake_energy_j)
    else:
        goal = min(highest, wanted, experiment.plan.coverage_target or 1)
        shown = min(
            (one for one in trials if one.coverage >= goal),
            key=lambda r: r.tx_energy_j + (r.control_energy_j or 0),
        )
    thresholds = [
        ThresholdResult(
            **_fields(one),
            min_delivery=one.min_delivery,
            hello_s=one.hello_s,
            backoff_s=one.backoff_s,
        )
        for one in trials
        if one.min_delivery is not None and len(trials) > 1
    ]
    ladder = [
        Rung(**_fields(one))
        for one in trials
        if one.parameters and not thresholds and len(trials) > 1
    ]
    return shown.model_copy(update={"thresholds": thresholds, "ladder": ladder})


def ladder_of(result: AlgorithmResult) -> list[Rung]:
    """Return every rung that was measured of an algorithm, each with its blocks."""
    return [*result.thresholds, *result.ladder] or [Rung(**_fields(result)), *result.targets]


def _fields(trial: AlgorithmResult) -> dict[str, Any]:
    return trial.model_dump(include=set(Rung.model_fields)) | {"blocks": _blocks_of(trial)}


def _blocks_of(trial: AlgorithmResult) -> list[Block]:
    """Return the trial in equal spans of time, each with the same broadcasts from every source."""
    source_count = len(trial.by_source)
    rounds = np.arange(0, len(trial.broadcasts), source_count)
    count = trial.set_ups.count if trial.set_ups and trial.set_ups.are_blocks else BLOCK_COUNT
    blocks = []
    for starts in np.array_split(rounds, min(len(rounds), count)):
        some = trial.broadcasts[starts[0] : starts[-1] + source_count]
        means = (fmean(getattr(one, name) for one in some) for name in Block._fields[1:])
        blocks.append(Block(len(some), *means))
    return blocks
