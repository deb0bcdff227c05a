"""Runs one trial from start to finish: fresh agents, discovery, the first plan and results."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from mrmc_controller.control.link_monitor import LinkMonitor
from mrmc_controller.control.planned import Planned
from mrmc_controller.control.policies import Policy
from mrmc_controller.control.rates import RateMonitor
from mrmc_controller.experiment.settings import Experiment
from mrmc_controller.links.survey import LinkEstimator, Survey
from mrmc_controller.metrics.control_cost import ControlMeter
from mrmc_controller.metrics.figures import ControlCost
from mrmc_controller.metrics.results import AlgorithmResult, WallTime
from mrmc_controller.metrics.summary import algorithm_result, first_plans
from mrmc_controller.metrics.validity import notes_on, notes_on_frame_size, overload_of
from mrmc_controller.transport import clocks
from mrmc_controller.transport.agents import AgentPool
from mrmc_controller.trials.carrying_trial import CarryingTrial
from mrmc_controller.trials.own_flows import own_flows_of
from mrmc_controller.trials.policy_choice import make_policy
from mrmc_controller.trials.running_on import run_on
from mrmc_controller.trials.scheduled_trial import ScheduledTrial
from mrmc_controller.trials.trial import Trial, TrialSetting
from mrmc_controller.world.carrying import read_traffic
from mrmc_controller.world.environment import Environment
from mrmc_controller.world.first_run import load_solvers
from mrmc_plugin.algorithms import Algorithm, RelayRule
from mrmc_plugin.protocol.messages import RateOffer

Progress = Callable[[str, float], None]  # a step, and the share of it that is done


class Discovery(NamedTuple):
    """What the probes before the first broadcast found, and what they cost."""

    links: LinkEstimator
    survey: Survey
    energy_j: float
    probes: int
    # Where it chose rates: the single ones that would do, and a bound on a broadcast's cost.
    viable_rates_mbps: Sequence[float] = ()
    lower_bound_j: float | None = None


class TrialSpec(NamedTuple):
    """One algorithm and the settings at which to measure it.

    A `threshold` for links or a `coverage_target`, if given, replaces the experiment's own.
    """

    name: str  # of its capture
    algorithm: Algorithm
    experiment: Experiment
    threshold: float | None = None
    coverage_target: float | None = None
    keeps_output: bool = False  # of a user's program: what it prints, and its files
    rate_mbps: float | None = None  # of all radios, in place of the experiment's choice of rates


class TrialOutcome(NamedTuple):
    """A trial's figures, and what it learnt of its world."""

    result: AlgorithmResult
    own_survey: Survey | None  # if it made its own discovery
    platform: str
    is_real: bool
    node_count: int
    world_digests: list[str]
    wall_time: WallTime
    printed: str  # by a user's program
    rate_offers: dict[int, list[RateOffer]]  # on each channel that was in use at its start or end


def discover(
    environment: Environment,
    count_for: Callable[[Survey], int],
    progress: Progress,
    rate_mbps: float | None = None,
) -> tuple[list[Discovery], WallTime]:
    """Probe the links before any trial, and return the discoveries and the wall time taken.

    The agents are started for this alone. `count_for` is given the first survey, and returns how
    many discoveries to make. With `rate_mbps`, all radios send at that rate.
    """
    probes = environment.experiment.probes
    with (environment.open_aside or environment.open_agents)("discovery") as agents:
        _load_solvers_while_probing(agents, environment)
        new_monitor = partial(_link_monitor, environment, rate_mbps)
        found = [_discover(agents, new_monitor(), probes, progress)]
        for _ in range(count_for(found[0].survey) - 1):
            found.append(_discover(agents, new_monitor(), probes, progress))
        return found, WallTime(simulator_s=agents.read_counters()[0].simulator_wall_s)


def run_trial(
    environment: Environment, spec: TrialSpec, shared: Sequence[Discovery], progress: Progress
) -> TrialOutcome:
    """Measure one algorithm at one setting. In a simulation, the scenario starts afresh for it.

    It sets the nodes up from each `shared` discovery in turn, or else makes one of its own.
    """
    name, algorithm, experiment, threshold, coverage_target, keeps_output, rate_mbps = spec
    monitor = _link_monitor(environment, rate_mbps, may_choose_again=algorithm.replans)
    open_aside = None if keeps_output else environment.open_aside
    with (open_aside or environment.open_agents)(name) as agents:
        platform = ", ".join(sorted({hello.platform for hello in agents.hellos.values()}))
        rate_offers = agents.rate_offers
        if shared:
            discovery = shared[0]
            _discover(agents, LinkMonitor(), 1, progress)  # tells each radio its frames' airtime
            monitor.resume(agents, discovery.links)
        else:
            _load_solvers_while_probing(agents, environment)
            discovery = _discover(agents, monitor, experiment.probes, progress)
        progress("planning", 0)
        sources = environment.sources
        policy = make_policy(agents, experiment, sources, algorithm, threshold, coverage_target)
        meter = _control_meter(spec, policy)
        if algorithm.uses_links:
            meter.note_report(discovery.survey)
        policy.settle(discovery.survey)
        set_up = meter.take()
        plans = first_plans(policy, discovery.survey, experiment)

        def set_up_afresh(later: Discovery) -> Survey:
            survey = monitor.resume(agents, later.links)
            with meter.paused():  # the first set-up stands for them all
                policy.start_afresh(survey)
            return survey

        is_acted_on = algorithm.replans and algorithm.uses_links
        setting = TrialSetting(
            agents,
            experiment,
            policy,
            monitor,
            discovery.survey,
            "acted on" if is_acted_on else "only watched",
            meter.note_report,
        )
        trial: Trial
        if environment.carried:
            trial = CarryingTrial(setting, environment.carried)
        else:
            trial = ScheduledTrial(
                setting,
                is_unscripted=environment.built is None,
                ends_at_s=environment.ends_at_s,
                later_set_ups=[
                    partial(set_up_afresh, one) for one in shared[1:] if algorithm.uses_links
                ],
            )
        control = trial.run(partial(progress, "broadcasting"))
        readings = trial.readings
        result = algorithm_result(
            algorithm.name, experiment, readings.measurement, plans, readings.predictions, control
        )
        result.all_frames_counted = not agents.has_uncounted_copies
        result.notes = agents.notes + [clocks.NOTE] * readings.has_corrected_clocks
        if environment.open_alone and (traffic := read_traffic(agents)):
            result.own_flows = own_flows_of(traffic.unicast)
            if isinstance(trial, CarryingTrial):
                result.notes += trial.notes(result, traffic)
        rate_offers |= agents.rate_offers
        is_real = agents.is_real
        node_count = len(agents.known_nodes)
        if keeps_output and environment.open_alone:
            result.notes += run_on(
                agents,
                environment.ends_at_s,
                environment.written_files,
                was_heard=result.other_traffic_energy_j > 0,
            )

    result.discovery_energy_j = discovery.energy_j if algorithm.uses_links else 0
    result.sync_energy_j = trial.periods.awake_energy_j if trial.periods else 0
    clock_frames = trial.periods.frames if trial.periods else []
    running = meter.take()
    result.control_cost = ControlCost(
        probes_j=control.probe_energy_j,
        reports_j=running.reports_j / len(result.broadcasts),
        tables_j=running.tables_j / len(result.broadcasts),
        discovery_j=result.discovery_energy_j,
        first_reports_j=set_up.reports_j,
        first_tables_j=set_up.tables_j,
        clocks_j=sum(frame.energy_j for frame in clock_frames),
    )
    frames = set_up.frames + running.frames + len(clock_frames)
    frames += discovery.probes if algorithm.uses_links else 0
    result.control_frames = control.probes + frames / len(result.broadcasts)
    if isinstance(algorithm, RelayRule):
        result.min_delivery = threshold
        result.backoff_s = experiment.baselines.backoff_of(algorithm)
    result.rate_mbps = rate_mbps
    _add_rates(result, monitor.latest)
    result.overload = overload_of(result, experiment, node_count)
    result.notes += notes_on(result, experiment, len(sources))
    if not (is_real or environment.carried):
        result.notes += notes_on_frame_size(algorithm, experiment.radio.frame_bytes)
    planners = policy.planners.values() if isinstance(policy, Planned) else ()
    solver_s = sum(one.solver_wall_s for one in planners)
    progress("done", 1)
    return TrialOutcome(
        result,
        None if shared else discovery.survey,
        platform,
        is_real,
        node_count,
        readings.world_digests,
        WallTime(simulator_s=readings.simulator_wall_s, solver_s=solver_s),
        environment.printed.pop() if environment.printed else "",
        rate_offers,
    )


def _add_rates(result: AlgorithmResult, survey: Survey | None) -> None:
    """Give each radio in a result the rate that it last reported."""
    rates_mbps = {
        (node.id, radio.channel): radio.told_rate_mbps
        for node in (survey.nodes if survey else ())
        for radio in node.radios
    }
    for radio in result.by_radio:
        radio.rate_mbps = rates_mbps.get((radio.node, radio.channel))


def _control_meter(spec: TrialSpec, policy: Policy) -> ControlMeter:
    """Return a meter for the energy that this policy's control traffic would take."""
    frame_bytes = spec.experiment.radio.frame_bytes
    if not isinstance(policy, Planned):
        return ControlMeter(frame_bytes, policy.sources[0], hello_threshold=spec.threshold)
    meter = ControlMeter(frame_bytes, policy.sources[0], hello_threshold=None)
    policy.on_push = meter.note_tables
    return meter


def _load_solvers_while_probing(agents: AgentPool, environment: Environment) -> None:
    """Have the solver's kernels loaded while the controller waits for the agents."""
    if built := environment.built:
        agents.deferred_tasks.append(
            partial(load_solvers, environment.experiment, len(built.nodes))
        )


def _link_monitor(
    environment: Environment, rate_mbps: float | None, *, may_choose_again: bool = True
) -> LinkMonitor:
    experiment = environment.experiment
    expects_change = environment.built is None or experiment.is_live
    if not experiment.plan.rates_mbps:
        return LinkMonitor(experiment.live, expects_change)
    return RateMonitor(
        experiment.live,
        expects_change,
        rates_mbps=[rate_mbps] if rate_mbps else experiment.plan.rates_mbps,
        sources=lambda: environment.sources,
        seed=experiment.seed,
        work_limit=experiment.plan.work_limit,
        probes=experiment.probes,
        may_choose_again=may_choose_again,
    )


def _discover(
    agents: AgentPool, monitor: LinkMonitor, probes: int, progress: Progress
) -> Discovery:
    """Probe the links once, and return the survey with the energy that the probes took."""
    if agents.is_real:  # its counters hold whatever went before
        agents.read_counters()
    survey = monitor.take(agents, probes, partial(progress, "probing"))
    radios = [radio for report in agents.read_counters() for radio in report.radios]
    energy_j = sum(radio.probe_energy_j for radio in radios)
    found = Discovery(monitor.links, survey, energy_j, sum(radio.probes_sent for radio in radios))
    if isinstance(monitor, RateMonitor):
        return found._replace(
            viable_rates_mbps=monitor.viable_rates_mbps, lower_bound_j=monitor.lower_bound_j
        )
    return found
