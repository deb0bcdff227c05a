"""Says which nodes a scheme cannot reach, and which coverage targets it misses."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import TYPE_CHECKING

from mrmc_plugin.notes import warn
from mrmc_plugin.validation import some_of

if TYPE_CHECKING:  # `mrmc solve` would start slower
    from mrmc_controller.measuring.metrics.results import AlgorithmResult

NOTABLE_COVERAGE_CHANGE = 0.005  # a prediction wanders by less from one report to the next

log = logging.getLogger(__name__)


def warn_of_shortfalls(
    results: Sequence["AlgorithmResult"],
    unreachable: Mapping[str, str],
    node_count: int,
    *,
    is_users_target: bool,
) -> None:
    """Say whom a run could not reach, which targets it missed, and which predictions it doubts."""
    most_reachable = 1 - len(unreachable) / max(1, node_count - 1)
    if any(one.coverage > most_reachable + 1e-9 for one in results):
        log.info("At the start, %d of the nodes were out of reach.", len(unreachable))
    else:
        warn_of_unreachable(unreachable)
    for one in results:
        _warn_of_missed_targets(one, is_users_target=is_users_target)
        if one.plan and one.plan.prediction_doubt:
            doubt = one.plan.prediction_doubt
            log.info("Do not rely on the coverage that %s predicted: %s.", one.algorithm, doubt)


def warn_of_unreachable(causes: Mapping[str, str]) -> None:
    """Name the nodes that no scheme can reach, by cause."""
    by_cause: dict[str, list[str]] = {}
    for node, cause in causes.items():
        by_cause.setdefault(cause, []).append(node)
    lines = [f"\n  {cause}: {some_of(some)}" for cause, some in by_cause.items()]
    if "links too weak" in by_cause:
        lines.append(
            "\n  To use weaker links, lower the minimum delivery (min_delivery), or leave it out."
        )
    if causes:
        warn(f"No scheme can reach {len(causes)} of the nodes.{''.join(lines)}")


def warn_of_missed_target(
    algorithm: str,
    target: float | None,
    predicted: float | None,
    obstacles: Iterable[tuple[str, Sequence[str]]] = (),
) -> None:
    """Say that a target cannot be met, and which nodes are in the way."""
    lines = "".join(f"\n  {obstacle}: {some_of(nodes)}" for obstacle, nodes in obstacles)
    warn(
        f"The coverage target of {target} is out of reach: {algorithm} expects {predicted:.5f}."
        + (lines and f" In the way:{lines}")
    )


def _warn_of_missed_targets(result: "AlgorithmResult", *, is_users_target: bool) -> None:
    plans = [part.plan for part in result.by_source if part.plan]
    missed = [plan for plan in plans if plan.target_met is False]
    if not is_users_target:
        # With repair, a prediction is too rough to warn of a shortfall that no node explains.
        missed = [plan for plan in missed if plan.obstacles or not plan.counts_on_repair]
    for plan in missed:
        warn_of_missed_target(
            result.algorithm, plan.coverage_target, plan.predicted_coverage, plan.obstacles.items()
        )
    if missed and result.predicted_coverage is not None:
        at_start = fmean(plan.predicted_coverage for plan in plans)
        if abs(result.predicted_coverage - at_start) > NOTABLE_COVERAGE_CHANGE:
            warn(
                f"That was at the start. Over the whole run, {result.algorithm} expected "
                f"{result.predicted_coverage:.5f}."
            )
