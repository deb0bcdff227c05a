"""Chooses the policy that keeps an algorithm in force under an experiment's settings."""

import math

from mrmc_controller.control.by_plan import ByPlan
from mrmc_controller.control.by_rule import ByRule
from mrmc_controller.control.controller import Controller
from mrmc_controller.control.planning import Planning
from mrmc_controller.control.policies import Policy
from mrmc_controller.control.rates import RateChooser
from mrmc_controller.control.terms import REAL_ROUNDS, REAL_SWITCH_S, Terms
from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.measuring.observer.survey import Survey
from mrmc_controller.measuring.trials.spec import TrialSpec
from mrmc_controller.measuring.world.environment import Environment
from mrmc_plugin.algorithms import PlanningAlgorithm, RelayRule
from mrmc_plugin.control.naming import Naming
from mrmc_plugin.errors import InputError
from mrmc_plugin.protocol.control import UseControl
from mrmc_plugin.protocol.messages import UseRule
from mrmc_plugin.relaying.hello_protocol import HelloProtocol
from mrmc_plugin.validation import suggest


def make_policy(
    agents: AgentPool, environment: Environment, spec: TrialSpec, survey: Survey
) -> Policy:
    """Return the policy that keeps a trial's algorithm in force. Only a rule gets the survey."""
    experiment, algorithm = spec.experiment, spec.algorithm
    if isinstance(algorithm, PlanningAlgorithm):
        return _by_plan(agents, environment, spec, algorithm, survey.delay_s)
    assert isinstance(algorithm, RelayRule)
    baselines = experiment.baselines
    # A user's program goes on meanwhile, and all algorithms must meet the same part of it.
    settles = algorithm.code or not (environment.built or agents.is_real)
    return ByRule(
        agents,
        environment.sources,
        algorithm,
        _request_for(algorithm, spec),
        baselines.settle_s if settles else 0,
        survey,
        experiment.interval_s if experiment.sleep.enabled else None,
        experiment.repair_deadline_s if baselines.repair and algorithm.code else None,
    )


def _by_plan(
    agents: AgentPool,
    environment: Environment,
    spec: TrialSpec,
    algorithm: PlanningAlgorithm,
    delay_s: float,
) -> ByPlan:
    experiment, sources = spec.experiment, environment.sources
    control, plan = experiment.control, experiment.plan
    gateway = control.gateway or sources[0]
    if gateway not in agents.known_nodes:
        known = suggest(gateway, agents.known_nodes)
        raise InputError(f"control.gateway: there is no node {gateway!r}; {known}")
    by_air = control.path == "air" and not agents.is_real
    period_s = experiment.interval_s if experiment.sleep.enabled else None
    waking_s = experiment.energy.wake_s if period_s else 0  # of the source

    def new_controller(naming: Naming, seed: int) -> Controller:
        planning = Planning(
            algorithm,
            plan.model_copy(update={"work_limit": plan.work_limit / spec.set_ups}),
            experiment.live,
            seed,
            experiment.repair_deadline_s,
            share=spec.coverage_target,
            threshold=spec.threshold,
            sleep_period_s=period_s,
            deadline_s=experiment.deadline_s and experiment.deadline_s - waking_s,
        )
        chooses = plan.rates_mbps and not spec.rate_mbps
        rates = RateChooser(plan.rates_mbps, seed, plan.work_limit) if chooses else None
        terms = _terms(agents, environment, spec, repairs=planning.repairs)
        terms.delay_s = delay_s  # of real frames, which no report tells
        return Controller(
            planning, terms, naming, sources, [gateway] if by_air else agents.gateway_nodes, rates
        )

    may_lose = experiment.may_lose_frames or not environment.built
    request = UseControl(
        gateways=[gateway] if by_air else None,
        round_trip_s=experiment.live.control_delay_s,
        seeks_weak_links=may_lose and not experiment.is_live,
    )
    may_wait = bool(environment.built) or agents.is_real
    settles = not may_wait or (by_air and request.seeks_weak_links)
    settle_s = experiment.baselines.settle_s if settles else 0
    return ByPlan(agents, sources, request, new_controller, settle_s, may_wait=may_wait)


def _terms(agents: AgentPool, environment: Environment, spec: TrialSpec, *, repairs: bool) -> Terms:
    """Return what the experiment's settings tell the controller."""
    experiment = spec.experiment
    live, energy = experiment.live, experiment.energy
    may_run_flat = bool(energy.battery_j) and not experiment.sleep.enabled
    return Terms(
        nodes=list(agents.known_nodes),
        stream_s=experiment.control.stream_s or experiment.duration_s,
        interval_s=experiment.interval_s,
        rounds=experiment.discovery.probes,
        fewest_rounds=REAL_ROUNDS if agents.is_real else 1,
        is_known_to_lose=bool(environment.built) and experiment.may_lose_frames,
        needed_share=spec.coverage_target or experiment.plan.coverage_target or 1,
        set_up_s=math.inf if environment.built else experiment.baselines.settle_s,
        moves=experiment.is_live,
        may_change=experiment.is_live or may_run_flat or not environment.built,
        has_other_traffic=not environment.built,
        keep_s=experiment.repair_deadline_s if repairs else 0,
        survey_period_s=live.sweep_period_s if "sweep_period_s" in live.model_fields_set else None,
        waking_s=max(energy.wake_s, energy.power_up_s) if experiment.sleep.enabled else 0,
        switch_s=REAL_SWITCH_S if agents.is_real else 0,
    )


def _request_for(rule: RelayRule, spec: TrialSpec) -> UseRule:
    experiment, baselines = spec.experiment, spec.experiment.baselines
    held_s = experiment.interval_s if experiment.sleep.enabled else 0  # until the radios wake
    return UseRule(
        rule=rule.name,
        backoff_s=baselines.backoff_of(rule),
        parameters=dict(spec.parameters),
        hellos={
            "min_delivery": spec.threshold or 0,
            "hello_s": spec.hello_s,
            "late_s": HelloProtocol.late_s + held_s,
            **baselines.model_dump(include={"hello_doublings", "settle_s", "all_interfaces"}),
        },
        battery_j=experiment.energy.battery_j,
    )
