"""Runs an experiment in the simulator."""

import logging
import time
from collections.abc import Collection, Mapping
from functools import partial
from importlib.metadata import version

import numpy as np

from mrmc_controller.control.simulator import simulator
from mrmc_controller.experiment.contest import Contest, RunProgress
from mrmc_controller.experiment.results import RunResult
from mrmc_controller.experiment.settings import Experiment
from mrmc_controller.experiment.staging import make_scenario
from mrmc_plugin.errors import InputError
from mrmc_plugin.model.arrays import indices
from mrmc_plugin.validation import suggest

log = logging.getLogger(__name__)


def run_experiment(experiment: Experiment, progress: RunProgress = lambda *_: None) -> RunResult:
    started_s = time.perf_counter()
    description = experiment.network.describe(experiment.seed)
    try:
        sources = _sources(experiment, {node.id: node.channels for node in description.nodes})
        scenario = make_scenario(description, experiment)
    except InputError as error:
        raise InputError(f"{experiment.network.file or 'the random network'}: {error}") from None
    open_fleet = partial(simulator, scenario, experiment.simulator.stall_limit_s)
    contest = Contest(experiment, sources, open_fleet, progress)
    results = contest.run()
    contest.wall_time.total_s = time.perf_counter() - started_s

    survey, plan = contest.first_survey, experiment.plan
    network = survey.network.with_min_delivery(0 if plan.coverage_target else plan.min_delivery)
    reached = np.all([network.reached(network.number_of(source)) for source in sources], axis=0)
    return RunResult(
        nodes=len(survey.nodes),
        radios=survey.radio_count,
        sources=sources,
        unreachable=list(network.names(indices(np.flatnonzero(~reached)))),
        platform=contest.platform,
        mrmc_version=version("mrmc"),
        experiment=experiment.model_dump(mode="json"),
        results=results,
        wall_time=contest.wall_time,
    )


def _sources(experiment: Experiment, channels: Mapping[str, Collection[int]]) -> list[str]:
    sources = experiment.sources or ([] if experiment.source is None else [experiment.source])
    if not sources:
        sources = ["0" if "0" in channels else next(iter(channels))]
        if sources != ["0"]:
            log.info("No source is set, so the first node, %r, broadcasts.", sources[0])
    for source in sources:
        if source not in channels:
            raise InputError(
                f"there is no node {source!r} to be the source; {suggest(source, channels)}"
            )
        if not channels[source]:
            raise InputError(f"the source {source!r} has no radio")
    if len(channels) < 2:
        raise InputError("a broadcast needs a node besides the source")
    return sources
