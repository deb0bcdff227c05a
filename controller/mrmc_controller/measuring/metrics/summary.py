"""Puts what a trial measured beside what its plans expected."""

from collections import Counter
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from mrmc_controller.control.controller import Controller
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
from mrmc_controller.measuring.observer.survey import Survey
from mrmc_plugin.solver.lossy.prediction import Prediction, meets_target
from mrmc_plugin.solver.outcome import checked_bound, is_proved
from mrmc_plugin.validation import some_of


def first_plans(
    controller: Controller, survey: Survey, experiment: Experiment
) -> dict[str, PlanSummary]:
    """Return the plan with which each source began. The `survey` only casts doubt on it.

    Where rates were chosen, a bound for any rates takes the place of each plan's own, which holds
    only at its given rates.
    """
    goal, plans = controller.planning.goal, {}
    for source, (plan, links, schedule, _, cost_j, state) in controller.first_plans.items():
        prediction, aim = state.prediction, None
        assert prediction
        has_aim = experiment.plan.coverage_target or state.late or not plan.is_minimal
        if goal and has_aim:
            aim = goal.target
        is_met = None if aim is None else meets_target(prediction, aim)
        bound_j = None if state.late else plan.lower_bound  # no proof knows of the deadline
        if bound_j and controller.rates:
            mean_j = controller.rates.lower_bound_j  # over the sources
            bound_j = min(mean_j, cost_j) if mean_j and len(controller.sources) == 1 else None
        plans[source] = PlanSummary(
            forward={node: list(on) for node, on in plan.scheme.forward.items()},
            tables={node: list(own.forward) for node, own in schedule.items() if own.forward},
            transmissions=len(plan.scheme.transmissions),
            cost_j=cost_j,
            lower_bound_j=checked_bound(bound_j, cost_j),
            optimal=is_proved(cost_j, bound_j),
            predicted_coverage=prediction.coverage,
            target_met=is_met,
            coverage_target=aim,
            obstacles=obstacles_to(aim, prediction, links, state.late)
            if aim and not is_met
            else {},
            confirmed_hops=[(hop.parent, hop.channel, hop.child) for hop in plan.hops],
            counts_on_repair=plan.counts_on_repair,
            prediction_doubt=doubt_of_prediction(plan, survey, experiment, len(controller.sources)),
        )
    return plans


def notes_on_unheard(algorithm: str, controller: Controller, survey: Survey) -> list[str]:
    """Return a note of the nodes that hear broadcasts, but whose reports cannot return."""
    network = survey.heard
    gateways = controller.gateways & network.numbers.keys()
    if len(gateways) != 1:
        return []
    gateway = network.numbers[gateways.pop()]
    silent = controller.surveys.links.down if controller.surveys.links else set()
    reached = network.reached(gateway)
    unheard = [
        node
        for number, node in enumerate(network.nodes)
        if node in silent and reached[number] and not network.reached(number)[gateway]
    ]
    note = (
        f"These nodes have no way back to the gateway, so {algorithm} cannot plan for them: "
        f'{some_of(unheard)}. If they have a cable, set control.path = "wired".'
    )
    return [note] if unheard else []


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
