"""Puts what a trial measured beside what its plans expected."""

from collections import Counter
from statistics import fmean
from typing import NamedTuple

from mrmc_controller.control.policies import Planned, Policy
from mrmc_controller.control.survey import Survey
from mrmc_controller.experiment.measurement import Measurement
from mrmc_controller.experiment.misses import Reason
from mrmc_controller.experiment.results import (
    AlgorithmResult,
    ControlOverhead,
    NodeResult,
    PlanSummary,
    SourceResult,
)
from mrmc_plugin.solver.lossy.prediction import Prediction, predict_coverage


class FirstPlan(NamedTuple):
    summary: PlanSummary
    prediction: Prediction


def first_plans(policy: Policy, survey: Survey, seed: int) -> dict[str, FirstPlan]:
    """By source. A baseline has none."""
    if not isinstance(policy, Planned):
        return {}
    plans = {}
    for source, planner in policy.planners.items():
        if solution := planner.current:
            prediction = predict_coverage(survey.network, solution.scheme, seed=seed)
            summary = PlanSummary(
                forward={node: list(on) for node, on in solution.scheme.forward.items()},
                tables={node: list(slots) for node, slots in policy.slots[source].items()},
                transmissions=len(solution.scheme.transmissions),
                cost_j=solution.cost,
                lower_bound_j=solution.lower_bound,
                optimal=solution.optimal,
                predicted_coverage=prediction.coverage,
                target_met=solution.target_met,
            )
            plans[source] = FirstPlan(summary, prediction)
    return plans


def algorithm_result(
    algorithm: str,
    measured: Measurement,
    plans: dict[str, FirstPlan],
    control: ControlOverhead,
    discovery_energy_j: float,
    min_delivery: float | None,
) -> AlgorithmResult:
    predictions = [plan.prediction for plan in plans.values()]
    by_source = [
        SourceResult(
            source=source,
            plan=plans[source].summary if source in plans else None,
            **measured.figures(source).model_dump(),
        )
        for source in dict.fromkeys(broadcast.source for broadcast in measured.broadcasts)
    ]
    assert measured.first_log
    return AlgorithmResult(
        algorithm=algorithm,
        **measured.figures().model_dump(),
        predicted_coverage=fmean(one.coverage for one in predictions) if predictions else None,
        rx_energy_j=measured.per_broadcast("rx_energy_j"),
        idle_energy_j=measured.per_broadcast("idle_energy_j"),
        discovery_energy_j=discovery_energy_j,
        min_delivery=min_delivery,
        misses=dict(sum(measured.misses.values(), Counter[Reason]()).most_common()),
        worst_served=_worst_served(measured, predictions),
        control=control,
        plan=by_source[0].plan,
        by_source=by_source,
        by_radio=measured.by_radio(),
        broadcasts=measured.broadcasts,
        first_broadcast=measured.first_log,
    )


def _worst_served(measured: Measurement, predictions: list[Prediction]) -> list[NodeResult]:
    def predicted(node: str) -> float | None:
        chances = [one.by_node[node] for one in predictions if node in one.by_node]
        return fmean(chances) if chances else None

    return [
        NodeResult(
            node=node,
            coverage=measured.coverage_of(node),
            predicted_coverage=predicted(node),
            misses=dict(measured.misses[node].most_common()),
        )
        for node in sorted(measured.misses, key=lambda node: -measured.misses[node].total())
    ]
