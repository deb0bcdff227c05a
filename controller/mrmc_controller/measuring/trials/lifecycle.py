"""Runs one trial from start to finish: fresh agents, the set-up, broadcasts and results."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from mrmc_controller.control.by_plan import ByPlan
from mrmc_controller.control.policies import Policy
from mrmc_controller.control.transport import clocks
from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.measuring.metrics.messages import Messages
from mrmc_controller.measuring.metrics.results import (
    AlgorithmResult,
    WallTime,
)
from mrmc_controller.measuring.metrics.summary import first_plans, measured_fields, notes_on_unheard
from mrmc_controller.measuring.metrics.validity import notes_on, overload_of
from mrmc_controller.measuring.observer.monitor import LinkMonitor
from mrmc_controller.measuring.observer.survey import Survey
from mrmc_controller.measuring.trials.carrying_trial import CarryingTrial
from mrmc_controller.measuring.trials.control_fields import (
    control_fields,
    notes_on_fallback,
    overhead_of,
)
from mrmc_controller.measuring.trials.discovery import (
    Discovery,
    Progress,
    discover,
    link_monitor,
    load_solvers_meanwhile,
)
from mrmc_controller.measuring.trials.own_flows import own_flows_of
from mrmc_controller.measuring.trials.policy_choice import make_policy
from mrmc_controller.measuring.trials.running_on import run_on
from mrmc_controller.measuring.trials.scheduled_trial import ScheduledTrial
from mrmc_controller.measuring.trials.spec import TrialOutcome, TrialSpec
from mrmc_controller.measuring.trials.trial import Trial, TrialSetting
from mrmc_controller.measuring.world.carrying import read_traffic
from mrmc_controller.measuring.world.environment import Environment
from mrmc_plugin.algorithms import RelayRule
from mrmc_plugin.protocol.messages import Done, UseRule
from mrmc_plugin.protocol.programs import ProgramTraffic


def run_trial(
    environment: Environment, spec: TrialSpec, ahead: Discovery | None, progress: Progress
) -> TrialOutcome:
    """Measure one algorithm at one setting. In a simulation, the scenario starts afresh for it.

    `ahead` is the discovery that was made before all trials, if one was.
    """
    algorithm, experiment = spec.algorithm, spec.experiment
    monitor = link_monitor(environment, spec.rate_mbps)
    open_aside = None if spec.keeps_output else environment.open_aside
    with (open_aside or environment.open_agents)(spec.name) as agents:
        platform = ", ".join(sorted({hello.platform for hello in agents.hellos.values()}))
        rate_offers = agents.rate_offers
        own_survey = _survey_the_world(environment, agents, monitor, ahead, progress)
        policy, trial, set_ups = _set_up_and_broadcast(environment, spec, agents, monitor, progress)
        readings, measured = trial.readings, trial.readings.measurement
        survey = monitor.overhear(agents) if experiment.plan.rates_mbps else monitor.latest
        traffic = read_traffic(agents) if environment.open_alone else None
        rate_offers |= agents.rate_offers
        is_real, node_count = agents.is_real, len(agents.known_nodes)
        all_frames_counted = not agents.has_uncounted_copies
        notes = list(_notes_on_the_world(environment, spec, agents, trial, traffic))

    figures = measured.figures()
    overload = overload_of(measured, figures, experiment, node_count)
    notes += notes_on(
        algorithm.name, measured, figures, overload, experiment, len(environment.sources)
    )
    if dropped := sum(one.dropped for one in (*set_ups, measured.messages)):
        notes.append(f"Under {algorithm.name}, {dropped} messages were dropped in a queue.")
    fields, plans, solver_s = control_fields(trial, set_ups), {}, 0.0
    if isinstance(policy, ByPlan):
        assert survey
        fields["control"] = overhead_of(policy, trial)
        notes += notes_on_fallback(algorithm.name, fields["control"], experiment.duration_s)
        plans = first_plans(policy.controllers[0], survey, experiment)
        planners = (one for each in policy.controllers for one in each.planning.planners.values())
        solver_s = sum(one.solver_wall_s for one in planners)
        if not (experiment.is_live or is_real):
            notes += notes_on_unheard(algorithm.name, policy.controller, survey)
    else:
        fields |= _settings_of_rule(spec)
    result = AlgorithmResult(
        algorithm=algorithm.name,
        **dict(figures),
        **measured_fields(experiment, measured, plans, readings.predictions),
        **fields,
        by_radio=measured.by_radio(_rates_mbps(survey)),
        own_flows=own_flows_of(traffic.unicast) if traffic else None,
        rate_mbps=spec.rate_mbps,
        all_frames_counted=all_frames_counted,
        overload=overload,
        notes=notes,
    )
    progress("done", 1)
    return TrialOutcome(
        result,
        own_survey,
        platform,
        is_real,
        node_count,
        readings.world_digests,
        WallTime(simulator_s=readings.simulator_wall_s, solver_s=solver_s),
        environment.printed.pop() if environment.printed else "",
        rate_offers,
    )


def _survey_the_world(
    environment: Environment,
    agents: AgentPool,
    monitor: LinkMonitor,
    ahead: Discovery | None,
    progress: Progress,
) -> Survey | None:
    """Give the monitor the links that explain misses. Return them if this trial had to probe."""
    if agents.is_real:  # so that nothing of the trial before is counted, or heard
        agents.post = None
        agents.ask_all(UseRule(), Done)
        agents.settle()
        agents.read_counters()
    if ahead:
        monitor.resume(agents, ahead.links)
        return None
    load_solvers_meanwhile(agents, environment)
    return discover(agents, monitor, environment.probes, progress).survey


def _set_up_and_broadcast(
    environment: Environment,
    spec: TrialSpec,
    agents: AgentPool,
    monitor: LinkMonitor,
    progress: Progress,
) -> tuple[Policy, Trial, list[Messages]]:
    """Return the policy, the trial once it is over, and the messages of each set-up."""
    algorithm = spec.algorithm
    assert monitor.latest
    progress("settling" if isinstance(algorithm, RelayRule) else "planning", 0)
    policy = make_policy(agents, environment, spec, monitor.latest)
    policy.set_up(spec.experiment.seed)
    first = Messages.in_reports(agents.read_counters())
    is_free = isinstance(algorithm, RelayRule) and algorithm.is_class and not algorithm.sends_hellos
    setting = TrialSetting(
        agents,
        spec.experiment,
        policy,
        monitor,
        may_repair=isinstance(algorithm, RelayRule) and algorithm.repairs,
        messages_vary=is_free or isinstance(policy, ByPlan),
    )
    if environment.carried:
        carrying = CarryingTrial(setting, environment.carried)
        carrying.run(partial(progress, "broadcasting"))
        return policy, carrying, [first]
    trial = ScheduledTrial(setting, is_unscripted=environment.built is None, set_ups=spec.set_ups)
    trial.run(partial(progress, "broadcasting"))
    agents.ask_all(UseRule(), Done)  # as a user's program may run on
    return policy, trial, [first, *trial.later_set_ups]


def _settings_of_rule(spec: TrialSpec) -> dict[str, Any]:
    rule = spec.algorithm
    assert isinstance(rule, RelayRule)
    return {
        "min_delivery": spec.threshold,
        "hello_s": spec.hello_s,
        "backoff_s": spec.experiment.baselines.backoff_of(rule) if rule.backs_off else None,
        "parameters": spec.parameters,
    }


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


def _rates_mbps(survey: Survey | None) -> dict[tuple[str, int], float | None]:
    nodes = survey.nodes if survey else ()
    return {(node.id, one.channel): one.rate_mbps for node in nodes for one in node.radios}
