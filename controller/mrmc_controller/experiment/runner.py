"""Runs an experiment. Each algorithm gets a simulation of its own, so all start alike."""

import logging
from collections.abc import Callable
from functools import partial
from importlib.metadata import version

from mrmc_controller.control.simulator import simulator
from mrmc_controller.experiment.results import RunResult
from mrmc_controller.experiment.settings import Experiment
from mrmc_controller.experiment.trial import run_trial
from mrmc_plugin.errors import InputError
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.ns3.scenario import make_scenario
from mrmc_plugin.validation import suggest

RunProgress = Callable[[str, str, float], None]  # the algorithm, its step, the share done

log = logging.getLogger(__name__)


def run_experiment(experiment: Experiment, progress: RunProgress = lambda *_: None) -> RunResult:
    description = experiment.network.describe(experiment.seed)
    try:
        source = _source(experiment, description)
        scenario = make_scenario(description, experiment.radio, experiment.energy, experiment.seed)
    except InputError as error:
        raise InputError(f"{experiment.network.file or 'the random network'}: {error}") from None

    results = []
    for algorithm in experiment.algorithms:
        with simulator(scenario, experiment.simulator.stall_limit_s) as fleet:
            survey, result = run_trial(
                fleet, experiment, source, algorithm, partial(progress, algorithm)
            )
        results.append(result)
        progress(algorithm, "done", 1)

    network = survey.network.with_min_delivery(experiment.plan.min_delivery)
    reached = network.reached(network.number_of(source))
    return RunResult(
        nodes=len(survey.nodes),
        radios=len(survey.radios),
        source=source,
        unreachable=[node for node, has in zip(network.nodes, reached, strict=True) if not has],
        platform=", ".join(sorted({hello.platform for hello in fleet.agents.values()})),
        mrmc_version=version("mrmc"),
        experiment=experiment.model_dump(mode="json"),
        results=results,
    )


def _source(experiment: Experiment, description: NetworkDescription) -> str:
    channels = {node.id: node.channels for node in description.nodes}
    source = experiment.source
    if source is None:
        source = "0" if "0" in channels else description.nodes[0].id
        if source != "0":
            log.info("No source is set, so the first node, %r, broadcasts.", source)
    if source not in channels:
        raise InputError(
            f"there is no node {source!r} to be the source; {suggest(source, channels)}"
        )
    if not channels[source]:
        raise InputError(f"the source {source!r} has no radio")
    if len(channels) < 2:
        raise InputError("a broadcast needs a node besides the source")
    return source
