"""Runs a whole experiment."""

import time
from collections.abc import Mapping
from importlib.metadata import version

from mrmc_controller.experiment.settings import Experiment
from mrmc_controller.metrics.comparison import baselines_among, compare
from mrmc_controller.metrics.results import RunResult
from mrmc_controller.trials.campaign import Campaign, RunProgress
from mrmc_controller.trials.pool import trials_at_once
from mrmc_controller.world.environment import Environment, local_environment
from mrmc_plugin.algorithms import ALGORITHMS, Algorithm
from mrmc_plugin.model.link_list import LinkList
from mrmc_plugin.model.unreachable import Cause, causes_of_unreachable


def run_experiment(
    experiment: Experiment,
    progress: RunProgress = lambda *_: None,
    *,
    environment: Environment | None = None,
    table: Mapping[str, Algorithm] = ALGORITHMS,
    jobs: int | None = None,
) -> RunResult:
    started_s = time.perf_counter()
    environment = environment or local_environment(experiment)
    campaign = Campaign(environment, table, progress)
    results, sleep = campaign.run(jobs or trials_at_once(environment, table))
    campaign.wall_time.total_s = time.perf_counter() - started_s

    survey, plan = campaign.first_survey, experiment.plan
    description = environment.built or survey.described()
    weakest = 0 if plan.coverage_target else plan.min_delivery or 0
    # Only where ranges or listed links decide can a node be near, yet on no shared channel.
    goes_by_layout = environment.experiment.radio.propagation in ("disk", "links")
    unlinked = description.model_copy(update={"links": LinkList.of([])})
    layout = description if goes_by_layout else unlinked
    causes: dict[str, Cause] = {}
    for source in environment.sources:
        causes |= causes_of_unreachable(
            layout, survey.by_signal.with_min_delivery(0), source, weakest
        )
    comparison = compare(results)
    against = {one.algorithm: compare(results, one.algorithm) for one in baselines_among(results)}
    return RunResult(
        nodes=campaign.node_count,
        radios=survey.radio_count,
        sources=environment.sources,
        unreachable=list(causes),
        unreachable_because=causes,
        platform=campaign.platform,
        energy_is_estimate=campaign.energy_is_estimate,
        mrmc_version=version("mrmc"),
        experiment=environment.experiment.model_dump(mode="json"),
        results=results,
        comparison=None if isinstance(comparison, str) else comparison,
        no_comparison_because=comparison if isinstance(comparison, str) else None,
        comparisons=[one for one in against.values() if not isinstance(one, str)],
        not_compared_because={name: why for name, why in against.items() if isinstance(why, str)},
        sleep=sleep,
        network=description,
        wall_time=campaign.wall_time,
        scenario_output=environment.printed[-1] if environment.printed else "",
    )
