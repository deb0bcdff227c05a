"""Puts what a trial measured beside what its plans expected."""

from collections import Counter
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from mrmc_controller.control.links.survey import Survey
from mrmc_controller.control.planned import Planned
from mrmc_controller.control.policies import Policy
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.measuring.metrics.figures import FirstDeath
from mrmc_controller.measuring.metrics.measurement import Measurement
from mrmc_controller.measuring.metrics.obstacles import obstacles_to
from mrmc_controller.measuring.metrics.prediction_doubts import doubt_of_prediction
from mrmc_controller.measuring.metrics.results import (
    NodeResult,
    PlanSummary,
    SourceResult,
)
from mrmc_plugin.solver.lossy.prediction import Prediction, meets_target
from mrmc_plugin.solver.outcome import checked_bound, is_proved


def first_plans(
    policy: Policy, survey: Survey, experiment: Experiment, any_rates_bound_j: float | None = None
) -> dict[str, PlanSummary]:
    """Return the plan with which each source begins a trial. A baseline has none.

    Where rates were chosen, `any_rates_bound_j` takes the place of each plan's own lower bound,
    which holds only at its given rates.
    """
    if not isinstance(policy, Planned):
        return {}
    plans = {}
    for source, state in policy.states.items():
        planner, prediction = policy.planners[source], state.prediction
        assert planner.current
        assert prediction
        plan, aim = planner.current, None
        has_aim = experiment.plan.coverage_target or state.late or not plan.is_minimal
        if planner.maker.goal and has_aim:
            aim = planner.maker.goal.target
        is_met = None if aim is None else meets_target(prediction, aim)
        cost_j = plan.forecast(survey.network, policy.conditions(survey), planner.maker.seed).cost
        bound_j = None if state.late else plan.lower_bound  # no proof knows of the deadline
        if bound_j and any_rates_bound_j is not None:  # which is a mean over the sources
            holds = any_rates_bound_j and len(policy.states) == 1
            bound_j = min(any_rates_bound_j, cost_j) if holds else None
        plans[source] = PlanSummary(
            forward={node: list(on) for node, on in plan.scheme.forward.items()},
            tables={
                node: list(own.forward)
                for node, own in policy.schedules[source].items()
                if own.forward
            },
            transmissions=len(plan.scheme.transmissions),
            cost_j=cost_j,
            lower_bound_j=checked_bound(bound_j, cost_j),
            optimal=is_proved(cost_j, bound_j),
            predicted_coverage=prediction.coverage,
            target_met=is_met,
            coverage_target=aim,
            obstacles=obstacles_to(aim, prediction, survey, state.late)
            if aim and not is_met
            else {},
            confirmed_hops=[(hop.parent, hop.channel, hop.child) for hop in plan.hops],
            counts_on_repair=plan.counts_on_repair,
            prediction_doubt=doubt_of_prediction(plan, survey, experiment, len(policy.sources)),
        )
    return plans


def measured_fields(
    experiment: Experiment,
    measured: Measurement,
    plans: Mapping[str, PlanSummary],
    predictions: Sequence[Prediction],
) -> dict[str, Any]:
    """Return the fields of a trial's result that follow from its measurement and its plans."""
    by_source = [
        SourceResult(source=source, plan=plans.get(source), **dict(measured.figures(source)))
        for source in dict.fromkeys(broadcast.source for broadcast in measured.broadcasts)
    ]
    gap_s = experiment.interval_s / len(by_source)
    energies = "rx_energy_j", "idle_energy_j", "sleep_energy_j", "other_traffic_energy_j"
    return {
        **{name: measured.per_broadcast(name) for name in energies},
        "predicted_coverage": fmean(one.coverage for one in predictions) if predictions else None,
        "tx_bytes": measured.per_broadcast("tx_bytes"),
        "duration_s": measured.duration_s,
        "switched_off_energy_j": _switched_off_energy_j(measured, experiment),
        "radio_on_s": measured.per_broadcast("on_s"),
        "first_death": _first_death(measured, experiment.energy.battery_j, gap_s),
        "first_awake": measured.awake_for_first_broadcast(gap_s),
        "misses": measured.misses_by_reason,
        "worst_served": _worst_served(measured, predictions),
        "due_times": measured.due_times,
        "plan": by_source[0].plan,
        "by_source": by_source,
        "broadcasts": measured.broadcasts,
        "samples": measured.samples.kept,
        "first_broadcast": measured.first_log,
    }


def _first_death(measured: Measurement, battery_j: float | None, gap_s: float) -> FirstDeath | None:
    """Return the first battery that ran flat or, if none did, the one that is drained fastest."""
    if flat := measured.flat_after_s:
        node = min(flat, key=flat.__getitem__)
        return FirstDeath(node=node, after_s=flat[node], is_measured=True)
    node, spent_j = measured.hungriest_node()
    if not (battery_j and spent_j):
        return None
    return FirstDeath(node=node, after_s=battery_j / spent_j * gap_s)


def _switched_off_energy_j(measured: Measurement, experiment: Experiment) -> float:
    """Return what the radios that were off would have drawn, had they only been asleep."""
    if not (experiment.sleep.enabled and experiment.sleep.switch_off_unused):
        return 0.0
    asleep_w = experiment.energy.supply_v * experiment.energy.sleep_current_a
    return max(0.0, measured.resting_s() * asleep_w - measured.per_broadcast("sleep_energy_j"))


def _worst_served(measured: Measurement, predictions: Sequence[Prediction]) -> list[NodeResult]:
    distinct, uses = {id(one): one for one in predictions}, Counter(map(id, predictions))

    def predicted(node: str) -> float | None:
        chances = {key: one.by_node[node] for key, one in distinct.items() if node in one.by_node}
        return fmean(chances.values(), [uses[key] for key in chances]) if chances else None

    return [
        NodeResult(
            node=node,
            coverage=measured.coverage_of(node),
            predicted_coverage=predicted(node),
            misses=dict(measured.misses[node].most_common()),
        )
        for node in sorted(measured.misses, key=lambda node: -measured.misses[node].total())
    ]
