"""Runs one trial from start to finish: fresh agents, discovery, the first plan and results."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from mrmc_controller.control.link_monitor import LinkMonitor
from mrmc_controller.control.links.survey import Survey
from mrmc_controller.control.planned import Planned
from mrmc_controller.control.transport import clocks
from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.measuring.metrics.control_cost import ControlMeter
from mrmc_controller.measuring.metrics.messages import Messages
from mrmc_controller.measuring.metrics.results import (
    AlgorithmResult,
    PlanSummary,
    SetUps,
    WallTime,
)
from mrmc_controller.measuring.metrics.summary import first_plans, measured_fields
from mrmc_controller.measuring.metrics.validity import notes_on, overload_of
from mrmc_controller.measuring.trials.carrying_trial import CarryingTrial
from mrmc_controller.measuring.trials.control_fields import control_of_plan, control_of_protocol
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
from mrmc_plugin.protocol.messages import Done, UseRule, Wait
from mrmc_plugin.protocol.programs import ProgramTraffic


class _Ran(NamedTuple):
    """A trial that is over, with the fields of its result that depend on its kind."""

    trial: Trial
    fields: dict[str, Any]
    plans: Mapping[str, PlanSummary] = {}
    own_survey: Survey | None = None
    solver_s: float = 0.0
    messages_dropped: int = 0


def run_trial(
    environment: Environment, spec: TrialSpec, ahead: Sequence[Discovery], progress: Progress
) -> TrialOutcome:
    """Measure one algorithm at one setting. In a simulation, the scenario starts afresh for it.

    `ahead` has the discoveries that were made before all trials, if any were.
    """
    algorithm, experiment = spec.algorithm, spec.experiment
    monitor = link_monitor(environment, spec.rate_mbps, may_choose_again=algorithm.replans)
    open_aside = None if spec.keeps_output else environment.open_aside
    with (open_aside or environment.open_agents)(spec.name) as agents:
        platform = ", ".join(sorted({hello.platform for hello in agents.hellos.values()}))
        rate_offers = agents.rate_offers
        run = _run_rule if isinstance(algorithm, RelayRule) else _run_plan
        ran = run(environment, spec, agents, monitor, ahead, progress)
        trial = ran.trial
        readings, measured = trial.readings, trial.readings.measurement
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
    if ran.messages_dropped:
        notes.append(
            f"Under {algorithm.name}, {ran.messages_dropped} messages were dropped in a queue."
        )
    result = AlgorithmResult(
        algorithm=algorithm.name,
        **dict(figures),
        **measured_fields(experiment, measured, ran.plans, readings.predictions),
        **ran.fields,
        by_radio=measured.by_radio(_rates_mbps(monitor.latest)),
        own_flows=own_flows_of(traffic.unicast) if traffic else None,
        rate_mbps=spec.rate_mbps,
        all_frames_counted=all_frames_counted,
        overload=overload,
        notes=notes,
    )
    progress("done", 1)
    return TrialOutcome(
        result,
        ran.own_survey,
        platform,
        is_real,
        node_count,
        readings.world_digests,
        WallTime(simulator_s=readings.simulator_wall_s, solver_s=ran.solver_s),
        environment.printed.pop() if environment.printed else "",
        rate_offers,
    )


def _run_plan(
    environment: Environment,
    spec: TrialSpec,
    agents: AgentPool,
    monitor: LinkMonitor,
    ahead: Sequence[Discovery],
    progress: Progress,
) -> _Ran:
    """Discover, plan and broadcast. In a world of ours, each discovery `ahead` serves in turn."""
    experiment, shared = spec.experiment, ahead if environment.built else ()
    if shared:
        discovery = shared[0]
        _measure_airtimes(agents, progress)
        monitor.resume(agents, discovery.links)
    else:
        _await_turn(environment, agents, ahead, ahead[0].duration_s if ahead else 0)
        load_solvers_while_probing(agents, environment)
        discovery = discover(agents, monitor, experiment.probes, progress)

    progress("planning", 0)
    policy = make_policy(agents, environment.sources, spec)
    assert isinstance(policy, Planned)
    meter = ControlMeter(experiment.radio.frame_bytes, policy.sources[0])
    policy.on_push = meter.note_tables
    meter.note_report(discovery.survey)
    policy.settle(discovery.survey)
    set_up = meter.take()
    any_rates_bound_j = None if spec.rate_mbps else discovery.lower_bound_j
    plans = first_plans(policy, discovery.survey, experiment, any_rates_bound_j)
    if agents.is_real:  # time has passed there while the plan was made
        agents.read_counters()

    def set_up_afresh(later: Discovery) -> Survey:
        survey = monitor.resume(agents, later.links)
        with meter.paused():  # the first set-up stands for them all
            policy.start_afresh(survey)
        return survey

    reporting: Reporting = "acted on" if spec.algorithm.replans else "only watched"
    setting = TrialSetting(
        agents, experiment, policy, monitor, discovery.survey, reporting, meter.note_report
    )
    trial = _trial(environment, setting, [partial(set_up_afresh, one) for one in shared[1:]])
    control = trial.run(partial(progress, "broadcasting"))
    fields = control_of_plan(trial, control, discovery, set_up, meter.take())
    solver_s = sum(one.solver_wall_s for one in policy.planners.values())
    own_survey = None if shared else discovery.survey
    return _Ran(trial, fields | {"set_ups": spec.set_ups}, plans, own_survey, solver_s)


def _run_rule(
    environment: Environment,
    spec: TrialSpec,
    agents: AgentPool,
    monitor: LinkMonitor,
    ahead: Sequence[Discovery],
    progress: Progress,
) -> _Ran:
    """Let a rule or a protocol settle, and broadcast. Surveys only explain its misses.

    So no probe disturbs it, unless the controller is to tell its nodes whom to ask for repairs.
    """
    experiment, rule = spec.experiment, spec.algorithm
    assert isinstance(rule, RelayRule)
    baselines = experiment.baselines
    is_helped = baselines.repair and bool(rule.code)
    own = None if ahead else discover(agents, monitor, experiment.probes, progress)
    if is_helped and ahead and environment.built:
        _measure_airtimes(agents, progress)
    _await_turn(environment, agents, ahead, baselines.settle_s if rule.code else 0)
    if agents.is_real:  # so that nothing of the trial before is counted, or heard
        agents.ask_all(UseRule(), Done)
        agents.settle()
        agents.read_counters()
    survey = own.survey if own else monitor.resume(agents, ahead[0].links)

    progress("settling", 0)
    policy = make_policy(agents, environment.sources, spec)
    policy.settle(survey)
    settling = Messages.in_reports(agents.read_counters())
    reporting: Reporting = "acted on" if is_helped else "overheard"
    setting = TrialSetting(
        agents,
        experiment,
        policy,
        monitor,
        survey,
        reporting,
        may_repair=rule.repairs,
        messages_vary=rule.is_class and not rule.sends_hellos,
    )
    trial = _trial(environment, setting, ())
    trial.run(partial(progress, "broadcasting"))
    fields = control_of_protocol(trial, settling) | {
        "min_delivery": spec.threshold,
        "hello_s": spec.hello_s,
        "backoff_s": baselines.backoff_of(rule) if rule.backs_off else None,
        "parameters": spec.parameters,
        "set_ups": spec.set_ups and SetUps(count=1, broadcasts_each=None),
    }
    return _Ran(
        trial,
        fields,
        own_survey=own.survey if own else None,
        messages_dropped=settling.dropped + trial.readings.measurement.messages.dropped,
    )


def _measure_airtimes(agents: AgentPool, progress: Progress) -> None:
    """Have each radio send a full probe, from which it learns its frames' airtime."""
    discover(agents, LinkMonitor(), 1, progress)


def _await_turn(
    environment: Environment, agents: AgentPool, ahead: Sequence[Discovery], set_up_s: float
) -> None:
    """Wait until a set-up of this length would end when the longest does.

    A user's program goes on meanwhile, and all algorithms must meet the same part of it.
    """
    if ahead and not (environment.built or agents.is_real):
        longest_s = max(ahead[0].duration_s, environment.experiment.baselines.settle_s)
        agents.ask_all(Wait(duration_s=longest_s - set_up_s), Done)


def _trial(
    environment: Environment, setting: TrialSetting, later_set_ups: Sequence[Callable[[], Survey]]
) -> Trial:
    """Return the trial that suits the world."""
    if environment.carried:
        return CarryingTrial(setting, environment.carried)
    return ScheduledTrial(
        setting,
        is_unscripted=environment.built is None,
        ends_at_s=environment.ends_at_s,
        later_set_ups=later_set_ups,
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


def _rates_mbps(survey: Survey | None) -> dict[tuple[str, int], float | None]:
    nodes = survey.nodes if survey else ()
    return {(node.id, one.channel): one.rate_mbps for node in nodes for one in node.radios}
