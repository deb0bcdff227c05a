"""Folds a run's trials into one result for each algorithm. It is a pure function of them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.measuring.metrics.rates import at_best_rate, with_rate_gain
from mrmc_controller.measuring.metrics.results import AlgorithmResult
from mrmc_controller.measuring.metrics.rungs import with_plan_ladder, with_rule_ladder
from mrmc_controller.measuring.trials.spec import DoneTrial
from mrmc_plugin.algorithms import RelayRule


def results_of(
    trials: Sequence[DoneTrial],
    experiment: Experiment,
    subject: str,
    lower_bound_j: float | None,
    *,
    asleep: bool,
) -> list[AlgorithmResult]:
    """Return a result for each algorithm that has trials with radios asleep, or with them on.

    `lower_bound_j` holds for a broadcast at any rates.
    """
    ladders: dict[str, dict[float | None, list[DoneTrial]]] = defaultdict(lambda: defaultdict(list))
    for trial in trials:
        if trial.spec.experiment.sleep.enabled == asleep:
            ladders[trial.spec.algorithm.name][trial.spec.rate_mbps].append(trial)
    if not ladders:
        return []
    ours = _folded(ladders[subject], None, lower_bound_j)
    return [
        ours if name == subject else _folded(ladders[name], ours, lower_bound_j)
        for name in sorted(ladders, key=experiment.algorithms.index)
    ]


def _folded(
    by_rate: Mapping[float | None, Sequence[DoneTrial]],
    subject: AlgorithmResult | None,
    lower_bound_j: float | None,
) -> AlgorithmResult:
    """Return one algorithm's result, from its ladder at each rate. The subject is given None."""
    results = {rate: _with_its_ladder(ladder, subject) for rate, ladder in by_rate.items()}
    singles = {rate_mbps: one for rate_mbps, one in results.items() if rate_mbps}
    if own := results.get(None):
        return with_rate_gain(own, singles, lower_bound_j) if singles else own
    return at_best_rate(singles, subject.coverage if subject else None)


def _with_its_ladder(
    ladder: Sequence[DoneTrial], subject: AlgorithmResult | None
) -> AlgorithmResult:
    """Return the trial that stands for a ladder. A rule shows the one nearest to the subject."""
    first = ladder[0].spec
    results = [trial.outcome.result for trial in ladder]
    if isinstance(first.algorithm, RelayRule):
        return with_rule_ladder(results, subject, first.experiment)
    settings = [(spec.coverage_target, spec.threshold) for spec, _ in ladder]
    return with_plan_ladder(results, settings, first.experiment)
