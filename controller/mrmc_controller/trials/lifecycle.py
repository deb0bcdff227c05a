"""One trial from start to finish: fresh agents, discovery, the first plan, and the figures."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from mrmc_controller.control.coverage_targets import CoverageTarget
from mrmc_controller.control.link_monitor import LinkMonitor
from mrmc_controller.control.policies import Planned
from mrmc_controller.experiment.settings import Experiment
from mrmc_controller.links.survey import LinkEstimator, Survey
from mrmc_controller.metrics.results import AlgorithmResult, WallTime
from mrmc_controller.metrics.summary import algorithm_result, first_plans
from mrmc_controller.metrics.validity import notes_on
from mrmc_controller.transport import clocks
from mrmc_controller.transport.agents import AgentPool
from mrmc_controller.trials.policy_choice import make_policy
from mrmc_controller.trials.trial import Reporting, Trial
from mrmc_controller.world.environment import Environment
from mrmc_controller.world.first_run import load_solvers
from mrmc_plugin.algorithms import Algorithm, RelayRule

Progress = Callable[[str, float], None]  # a step, and the share of it that is done


class Discovery(NamedTuple):
    """What the probes before the first broadcast found, and what they cost."""

    links: LinkEstimator
    survey: Survey
    energy_j: float


class TrialSpec(NamedTuple):
    """What to measure. A rule's `threshold` and a plan's `targets` replace the experiment's."""

    name: str  # of its capture
    algorithm: Algorithm
    experiment: Experiment
    threshold: float | None = None
    targets: Mapping[str, CoverageTarget] | None = None


class TrialHooks(NamedTuple):
    """What a trial tells of before it ends."""

    progress: Progress
    on_discovery: Callable[[Discovery], None]


class TrialOutcome(NamedTuple):
    """A trial's figures, and what it learnt of its world."""

    result: AlgorithmResult
    discovery: Discovery | None  # if it made its own
    platform: str
    is_real: bool
    node_count: int
    world_digests: list[str]
    wall_time: WallTime


def discover(environment: Environment, progress: Progress) -> tuple[Discovery, WallTime]:
    """A discovery on its own, which trials can share."""
    experiment = environment.experiment
    with environment.open_agents("discovery") as agents:
        _load_solvers_while_probing(agents, environment)
        found = _discover(agents, _link_monitor(environment), experiment.probes, progress)
        return found, WallTime(simulator_s=agents.read_counters()[0].simulator_wall_s)


def run_trial(
    environment: Environment, spec: TrialSpec, shared: Discovery | None, hooks: TrialHooks
) -> TrialOutcome:
    """In a simulation, it gets a fresh start of the scenario."""
    name, algorithm, experiment, threshold, targets = spec
    monitor, progress = _link_monitor(environment), hooks.progress
    reporting: Reporting = "steered by" if targets else "acted on"
    if not (algorithm.replans and algorithm.uses_links):
        reporting = "only watched"
    step = "broadcasting" if threshold is None else f"broadcasting, links of {threshold:g}"
    with environment.open_agents(name) as agents:
        platform = ", ".join(sorted({hello.platform for hello in agents.hellos.values()}))
        if discovery := shared:
            _discover(agents, LinkMonitor(), 1, progress)  # tells each radio its frames' airtime
            monitor.links = shared.links.resumed_at(agents.now_s)
        else:
            _load_solvers_while_probing(agents, environment)
            discovery = _discover(agents, monitor, experiment.probes, progress)
            hooks.on_discovery(discovery)
        progress("planning", 0)
        policy = make_policy(agents, experiment, environment.sources, algorithm, threshold, targets)
        policy.settle(discovery.survey)
        plans = first_plans(policy, discovery.survey, experiment.plan.coverage_target)
        trial = Trial(
            agents,
            experiment,
            policy,
            monitor,
            discovery.survey,
            reporting,
            is_foreign=environment.built is None,
            ends_at_s=environment.ends_at_s,
        )
        control = trial.run(partial(progress, "matching coverage" if targets else step))
        result = algorithm_result(
            algorithm.name, experiment, trial.measurement, plans, trial.predictions, control
        )
        result.all_frames_counted = not agents.has_uncounted_copies
        result.notes = agents.notes + [clocks.NOTE] * trial.has_corrected_clocks
        is_real, node_count = agents.is_real, len(agents.known_nodes)

    result.min_delivery = threshold
    result.discovery_energy_j = discovery.energy_j if algorithm.uses_links else 0
    result.sync_energy_j = trial.periods.energy_j if trial.periods else 0
    if isinstance(algorithm, RelayRule):
        result.backoff_s = experiment.baselines.backoff_of(algorithm)
    meant = experiment.broadcasts * len(environment.sources)
    result.notes += notes_on(result, meant, sleeps=experiment.sleep.enabled)
    planners = policy.planners.values() if isinstance(policy, Planned) else ()
    wall_time = WallTime(
        simulator_s=trial.simulator_wall_s, solver_s=sum(one.solver_wall_s for one in planners)
    )
    own = None if shared else discovery
    return TrialOutcome(result, own, platform, is_real, node_count, trial.world_digests, wall_time)


def _load_solvers_while_probing(agents: AgentPool, environment: Environment) -> None:
    if built := environment.built:
        agents.chores.append(partial(load_solvers, environment.experiment, len(built.nodes)))


def _link_monitor(environment: Environment) -> LinkMonitor:
    experiment = environment.experiment
    return LinkMonitor(experiment.live, environment.built is None or experiment.is_live)


def _discover(
    agents: AgentPool, monitor: LinkMonitor, probes: int, progress: Progress
) -> Discovery:
    if agents.is_real:  # its counters hold whatever went before
        agents.read_counters()
    survey = monitor.take(agents, probes, partial(progress, "probing"))
    radios = (radio for report in agents.read_counters() for radio in report.radios)
    return Discovery(monitor.links, survey, sum(radio.probe_energy_j for radio in radios))
