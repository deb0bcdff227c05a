"""Runs a whole experiment."""

import time
from collections.abc import Mapping
from functools import partial
from importlib.metadata import version

from mrmc_controller.experiment.settings import Experiment
from mrmc_controller.metrics.comparison import baselines_among, compare
from mrmc_controller.metrics.faster_rate import faster_rate
from mrmc_controller.metrics.results import RunResult
from mrmc_controller.metrics.shortfalls import warn_of_shortfalls
from mrmc_controller.trials.campaign import RunProgress, run_campaign
from mrmc_controller.trials.pool import trials_at_once
from mrmc_controller.world.environment import Environment, local_environment
from mrmc_plugin.algorithms import ALGORITHMS, MAIN_BASELINE, Algorithm
from mrmc_plugin.model.link_list import LinkList
from mrmc_plugin.model.unreachable import Cause, causes_of_unreachable
from mrmc_plugin.notes import keeping_notes, warn


def run_experiment(
    experiment: Experiment,
    progress: RunProgress = lambda *_: None,
    *,
    environment: Environment | None = None,
    table: Mapping[str, Algorithm] = ALGORITHMS,
    jobs: int | None = None,
) -> RunResult:
    """Measure every algorithm of an experiment, and compare the first plan with each baseline."""
    with keeping_notes() as notes:
        run = _measure(
            environment or local_environment(experiment, table=table), progress, table, jobs
        )
        warn_of_shortfalls(run)
        run.notes = list(notes)
        warn(*(note for result in run.results for note in result.notes))
    return run


def _measure(
    environment: Environment,
    progress: RunProgress,
    table: Mapping[str, Algorithm],
    jobs: int | None,
) -> RunResult:
    started_s = time.perf_counter()
    experiment = environment.experiment
    at_once = jobs or trials_at_once(environment, table)
    campaign = run_campaign(environment, table, at_once, progress)
    results = campaign.results
    last = campaign.outcomes[-1]
    campaign.wall_time.total_s = time.perf_counter() - started_s

    survey = campaign.survey
    plan = experiment.plan
    description = environment.built or survey.described()
    weakest = 0 if plan.coverage_target else plan.min_delivery or 0
    # Only where ranges or listed links decide can a node be near, yet on no shared channel.
    goes_by_layout = environment.experiment.radio.ignores_power
    unlinked = description.model_copy(update={"links": LinkList.of([])})
    layout = description if goes_by_layout else unlinked
    causes: dict[str, Cause] = {}
    for source in environment.sources:
        causes |= causes_of_unreachable(
            layout, survey.by_signal.with_min_delivery(0), source, weakest
        )
    if not plan.rates_mbps and environment.has_true_signals:
        results[0].faster_rate = faster_rate(survey, environment.sources, last.rate_offers)
    compared = partial(compare, results, coverage_target=plan.coverage_target)
    against = {one.algorithm: compared(one.algorithm) for one in baselines_among(results)}
    comparison = against.get(MAIN_BASELINE.name) or compared(MAIN_BASELINE.name)
    return RunResult(
        nodes=max(one.node_count for one in campaign.outcomes),
        radios=survey.radio_count,
        sources=environment.sources,
        unreachable=list(causes),
        unreachable_because=causes,
        platform=last.platform,
        energy_is_estimate=last.is_real,
        mrmc_version=version("mrmc"),
        experiment=environment.experiment.model_dump(mode="json"),
        results=results,
        comparison=None if isinstance(comparison, str) else comparison,
        no_comparison_because=comparison if isinstance(comparison, str) else None,
        comparisons=[one for one in against.values() if not isinstance(one, str)],
        not_compared_because={name: why for name, why in against.items() if isinstance(why, str)},
        deadline_s=environment.experiment.delivery_deadline_s,
        sleep=campaign.sleep,
        network=description,
        wall_time=campaign.wall_time,
        scenario_output="".join(one.printed for one in campaign.outcomes),
    )
