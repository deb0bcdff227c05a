"""Folds a run's trials into one result for each algorithm. It is a pure function of them."""

from collections import defaultdict
from collections.abc import Sequence

from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.measuring.metrics.comparison import first_planned
from mrmc_controller.measuring.metrics.rates import at_best_rate, with_rate_gain
from mrmc_controller.measuring.metrics.results import AlgorithmResult
from mrmc_controller.measuring.metrics.rungs import with_plan_ladder, with_rule_ladder
from mrmc_controller.measuring.trials.spec import DoneTrial
from mrmc_plugin.algorithms import RelayRule


def results_of(
    trials: Sequence[DoneTrial],
    experiment: Experiment,
    lower_bound_j: float | None,
    *,
    asleep: bool,
) -> list[AlgorithmResult]:
    """Return a result for each algorithm that has trials with radios asleep, or with them on.

    `lower_bound_j` holds for a broadcast at any rates.
    """
    ladders: dict[tuple[str, float | None], list[DoneTrial]] = defaultdict(list)
    for trial in trials:
        if trial.spec.experiment.sleep.enabled == asleep:
            ladders[trial.spec.algorithm.name, trial.spec.rate_mbps].append(trial)

    def planned_at(rate_mbps: float | None) -> AlgorithmResult | None:
        return first_planned(
            [some[0].outcome.result for (_, at), some in ladders.items() if at == rate_mbps]
        )

    planned = planned_at(None)
    by_rate: dict[str, dict[float | None, AlgorithmResult]] = defaultdict(dict)
    for (name, rate_mbps), ladder in ladders.items():
        by_rate[name][rate_mbps] = _with_its_ladder(ladder, planned or planned_at(rate_mbps))

    results = []
    for name in sorted(by_rate, key=experiment.algorithms.index):
        own = by_rate[name].get(None)
        singles = {rate_mbps: one for rate_mbps, one in by_rate[name].items() if rate_mbps}
        if own:
            results.append(with_rate_gain(own, singles, lower_bound_j) if singles else own)
        else:
            results.append(at_best_rate(singles, planned.coverage if planned else None))
    return results


def _with_its_ladder(
    ladder: Sequence[DoneTrial], planned: AlgorithmResult | None
) -> AlgorithmResult:
    """Return the trial that stands for a ladder. A rule shows the one nearest to the plan."""
    first = ladder[0].spec
    results = [trial.outcome.result for trial in ladder]
    if isinstance(first.algorithm, RelayRule):
        return with_rule_ladder(results, planned, first.experiment)
    settings = [(spec.coverage_target, spec.threshold) for spec, _ in ladder]
    return with_plan_ladder(results, settings, first.experiment)
