"""Runs one trial from start to finish: fresh agents, discovery, the first plan and results."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from mrmc_controller.control.link_monitor import LinkMonitor
from mrmc_controller.control.links.survey import Survey
from mrmc_controller.control.planned import Planned
from mrmc_controller.control.policies import Policy
from mrmc_controller.control.transport import clocks
from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.measuring.metrics.control_cost import ControlMeter, Estimate
from mrmc_controller.measuring.metrics.figures import ControlCost
from mrmc_controller.measuring.metrics.results import AlgorithmResult, ControlOverhead, WallTime
from mrmc_controller.measuring.metrics.summary import first_plans, measured_fields
from mrmc_controller.measuring.metrics.validity import notes_on, notes_on_frame_size, overload_of
from mrmc_controller.measuring.trials.carrying_trial import CarryingTrial
from mrmc_controller.measuring.trials.discovery import (
    Discovery,
    Progress,
    discover,
    link_monitor,
    load_solvers_while_probing,
)
from mrmc_controller.measuring.trials.own_flows import own_flows_of
from mrmc_controller.measuring.trials.policy_choice import make_policy
from mrmc_controller.measuring.trials.running_on import run_on
from mrmc_controller.measuring.trials.scheduled_trial import ScheduledTrial
from mrmc_controller.measuring.trials.spec import TrialOutcome, TrialSpec
from mrmc_controller.measuring.trials.trial import Reporting, Trial, TrialSetting
from mrmc_controller.measuring.world.carrying import read_traffic
from mrmc_controller.measuring.world.environment import Environment
from mrmc_plugin.algorithms import RelayRule
from mrmc_plugin.protocol.programs import ProgramTraffic


def run_trial(
    environment: Environment, spec: TrialSpec, shared: Sequence[Discovery], progress: Progress
) -> TrialOutcome:
    """Measure one algorithm at one setting. In a simulation, the scenario starts afresh for it.

    It sets the nodes up from each `shared` discovery in turn, or else makes one of its own.
    """
    algorithm, experiment = spec.algorithm, spec.experiment
    monitor = link_monitor(environment, spec.rate_mbps, may_choose_again=algorithm.replans)
    open_aside = None if spec.keeps_output else environment.open_aside
    with (open_aside or environment.open_agents)(spec.name) as agents:
        platform = ", ".join(sorted({hello.platform for hello in agents.hellos.values()}))
        rate_offers = agents.rate_offers
        if shared:
            discovery = shared[0]
            discover(agents, LinkMonitor(), 1, progress)  # tells each radio its frames' airtime
            monitor.resume(agents, discovery.links)
        else:
            load_solvers_while_probing(agents, environment)
            discovery = discover(agents, monitor, experiment.probes, progress)

        progress("planning", 0)
        sources = environment.sources
        policy = make_policy(
            agents, experiment, sources, algorithm, spec.threshold, spec.coverage_target
        )
        meter = _control_meter(spec, policy)
        if algorithm.uses_links:
            meter.note_report(discovery.survey)
        policy.settle(discovery.survey)
        set_up = meter.take()
        any_rates_bound_j = None if spec.rate_mbps else discovery.lower_bound_j
        plans = first_plans(policy, discovery.survey, experiment, any_rates_bound_j)

        is_acted_on = algorithm.replans and algorithm.uses_links
        reporting: Reporting = "acted on" if is_acted_on else "only watched"
        setting = TrialSetting(
            agents, experiment, policy, monitor, discovery.survey, reporting, meter.note_report
        )
        trial = _trial(environment, setting, meter, shared[1:] if algorithm.uses_links else ())
        control = trial.run(partial(progress, "broadcasting"))

        readings, measured = trial.readings, trial.readings.measurement
        traffic = read_traffic(agents) if environment.open_alone else None
        rate_offers |= agents.rate_offers
        is_real, node_count = agents.is_real, len(agents.known_nodes)
        all_frames_counted = not agents.has_uncounted_copies
        notes = list(_notes_on_the_world(environment, spec, agents, trial, traffic))

    figures = measured.figures()
    overload = overload_of(measured, figures, experiment, node_count)
    notes += notes_on(algorithm.name, measured, figures, overload, experiment, len(sources))
    if not (is_real or environment.carried):
        notes += notes_on_frame_size(algorithm, experiment.radio.frame_bytes)
    result = AlgorithmResult(
        algorithm=algorithm.name,
        **dict(figures),
        **measured_fields(experiment, measured, plans, readings.predictions),
        **_control_fields(
            trial, control, discovery if algorithm.uses_links else None, set_up, meter.take()
        ),
        by_radio=measured.by_radio(_rates_mbps(monitor.latest)),
        own_flows=own_flows_of(traffic.unicast) if traffic else None,
        min_delivery=spec.threshold if isinstance(algorithm, RelayRule) else None,
        backoff_s=experiment.baselines.backoff_of(algorithm)
        if isinstance(algorithm, RelayRule)
        else None,
        rate_mbps=spec.rate_mbps,
        set_ups=spec.set_ups,
        all_frames_counted=all_frames_counted,
        overload=overload,
        notes=notes,
    )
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


def _trial(
    environment: Environment, setting: TrialSetting, meter: ControlMeter, later: Sequence[Discovery]
) -> Trial:
    """Return the trial that suits the world. It is set up afresh from each `later` discovery."""

    def set_up_afresh(discovery: Discovery) -> Survey:
        survey = setting.link_monitor.resume(setting.agents, discovery.links)
        with meter.paused():  # the first set-up stands for them all
            setting.policy.start_afresh(survey)
        return survey

    if environment.carried:
        return CarryingTrial(setting, environment.carried)
    return ScheduledTrial(
        setting,
        is_unscripted=environment.built is None,
        ends_at_s=environment.ends_at_s,
        later_set_ups=[partial(set_up_afresh, one) for one in later],
    )


def _notes_on_the_world(
    environment: Environment,
    spec: TrialSpec,
    agents: AgentPool,
    trial: Trial,
    traffic: ProgramTraffic | None,
) -> Iterator[str]:
    """Yield what must be said of the agents and of a user's program, which may have to run on."""
    yield from agents.notes
    if trial.readings.has_corrected_clocks:
        yield clocks.NOTE
    if traffic and isinstance(trial, CarryingTrial):
        yield from trial.notes(traffic, is_planned=not isinstance(spec.algorithm, RelayRule))
    if spec.keeps_output and environment.open_alone:
        was_heard = trial.readings.measurement.per_broadcast("other_traffic_energy_j") > 0
        yield from run_on(
            agents, environment.ends_at_s, environment.written_files, was_heard=was_heard
        )


def _control_fields(
    trial: Trial,
    control: ControlOverhead,
    discovery: Discovery | None,
    set_up: Estimate,
    running: Estimate,
) -> dict[str, Any]:
    """Return the fields of a trial's result that say what control and set-up cost."""
    broadcasts = len(trial.readings.measurement.broadcasts)
    clock_frames = trial.periods.frames if trial.periods else []
    frames = set_up.frames + running.frames + len(clock_frames)
    frames += discovery.probes if discovery else 0
    cost = ControlCost(
        probes_j=control.probe_energy_j,
        reports_j=running.reports_j / broadcasts,
        tables_j=running.tables_j / broadcasts,
        discovery_j=discovery.energy_j if discovery else 0,
        first_reports_j=set_up.reports_j,
        first_tables_j=set_up.tables_j,
        clocks_j=sum(frame.energy_j for frame in clock_frames),
    )
    return {
        "control": control,
        "control_cost": cost,
        "control_frames": control.probes + frames / broadcasts,
        "discovery_energy_j": cost.discovery_j,
        "sync_energy_j": trial.periods.awake_energy_j if trial.periods else 0,
    }


def _rates_mbps(survey: Survey | None) -> dict[tuple[str, int], float | None]:
    nodes = survey.nodes if survey else ()
    return {(node.id, one.channel): one.rate_mbps for node in nodes for one in node.radios}


def _control_meter(spec: TrialSpec, policy: Policy) -> ControlMeter:
    """Return a meter for the energy that this policy's control traffic would take."""
    frame_bytes = spec.experiment.radio.frame_bytes
    if not isinstance(policy, Planned):
        return ControlMeter(frame_bytes, policy.sources[0], hello_threshold=spec.threshold)
    meter = ControlMeter(frame_bytes, policy.sources[0], hello_threshold=None)
    policy.on_push = meter.note_tables
    return meter
