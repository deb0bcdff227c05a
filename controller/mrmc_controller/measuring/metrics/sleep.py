"""What sleep saves, and the least that any schedule could spend."""

from collections.abc import Sequence
from statistics import fmean

from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.measuring.metrics.comparison import comparisons_among
from mrmc_controller.measuring.metrics.results import AlgorithmResult, energy_parts_j
from mrmc_controller.measuring.metrics.savings import SleepSaving
from mrmc_controller.measuring.metrics.sides import Sides
from mrmc_controller.measuring.observer.survey import Survey
from mrmc_plugin.solver.solve import minimal_solution


def sleep_saving(
    asleep: Sequence[AlgorithmResult],
    always_on: Sequence[AlgorithmResult],
    sides: Sides,
    survey: Survey,
    experiment: Experiment,
) -> SleepSaving:
    """Return what sleep saves the subject. Both lists have it, and `asleep` its first baseline."""
    subject, without_sleep = (
        next(one for one in some if one.algorithm == sides.subject) for some in (asleep, always_on)
    )
    first_pair = sides._replace(baselines=sides.baselines[:1])
    against = comparisons_among(asleep, first_pair, experiment.plan.coverage_target).values()
    limits = [_limit(survey, part.source, experiment) for part in subject.by_source]
    return SleepSaving(
        **subject.model_dump(include=set(SleepSaving.model_fields) - {"broadcasts"}),
        broadcasts=len(subject.broadcasts),
        set_up_energy_j=energy_parts_j(subject)["set-up"],
        always_on_energy_j=without_sleep.total_energy_j,
        limit_radio_on_s=fmean(on_s for on_s, _ in limits),
        limit_awake_energy_j=fmean(energy_j for _, energy_j in limits),
        comparison=next((one for one in against if not isinstance(one, str)), None),
    )


def _limit(survey: Survey, source: str, experiment: Experiment) -> tuple[float, float]:
    """Return the least seconds and joules awake for one broadcast, if no link lost a frame.

    An optimum that is not proved counts at its lower bound.
    """
    best = minimal_solution(survey.heard, source, experiment.seed, experiment.plan.work_limit)
    radios = [radio for node in survey.nodes for radio in node.radios]
    airtime_s, sending_j = min(radio.frame_airtime_s for radio in radios), best.lower_bound or 0
    receiving_s = (len(survey.nodes) - 1 - len(best.unreachable)) * airtime_s
    sending_s = (
        sending_j / best.cost * len(best.scheme.transmissions) * airtime_s if best.cost else 0
    )
    return receiving_s + sending_s, receiving_s * experiment.energy.rx_w + sending_j
