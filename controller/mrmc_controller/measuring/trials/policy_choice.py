"""Chooses the policy that keeps an algorithm in force under an experiment's settings."""

from collections.abc import Sequence

from mrmc_controller.control.by_rule import ByRule
from mrmc_controller.control.planned import Planned
from mrmc_controller.control.policies import Policy
from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.measuring.trials.spec import TrialSpec
from mrmc_plugin.algorithms import PlanningAlgorithm, RelayRule
from mrmc_plugin.protocol.messages import UseRule
from mrmc_plugin.relaying.hello_protocol import HelloProtocol


def make_policy(agents: AgentPool, sources: Sequence[str], spec: TrialSpec) -> Policy:
    """Return the policy that keeps a trial's algorithm in force."""
    experiment, algorithm = spec.experiment, spec.algorithm
    period_s = experiment.interval_s if experiment.sleep.enabled else None
    if isinstance(algorithm, RelayRule):
        baselines = experiment.baselines
        settle_s = baselines.settle_s if algorithm.code else 0
        repairs = baselines.repair and algorithm.code
        deadline_s = experiment.repair_deadline_s if repairs else None
        request = _request_for(algorithm, spec)
        return ByRule(agents, sources, algorithm, request, settle_s, period_s, deadline_s)
    assert isinstance(algorithm, PlanningAlgorithm)
    waking_s = experiment.energy.wake_s if period_s else 0  # of the source
    return Planned(
        agents,
        sources,
        algorithm,
        experiment.plan,
        experiment.live,
        experiment.seed,
        experiment.repair_deadline_s,
        share=spec.coverage_target,
        threshold=spec.threshold,
        sleep_period_s=period_s,
        deadline_s=experiment.deadline_s and experiment.deadline_s - waking_s,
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
        seed=experiment.seed,
        battery_j=experiment.energy.battery_j,
    )
