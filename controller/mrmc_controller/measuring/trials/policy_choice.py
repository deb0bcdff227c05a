"""Chooses the policy that keeps an algorithm in force under an experiment's settings."""

from collections.abc import Sequence

from mrmc_controller.control.by_rule import ByRule
from mrmc_controller.control.planned import Planned
from mrmc_controller.control.policies import Policy
from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_plugin.algorithms import Algorithm, PlanningAlgorithm, RelayRule


def make_policy(
    agents: AgentPool,
    experiment: Experiment,
    sources: Sequence[str],
    algorithm: Algorithm,
    threshold: float | None = None,
    coverage_target: float | None = None,
) -> Policy:
    """Return the policy that keeps an algorithm in force.

    A `threshold` for links or a `coverage_target`, if given, replaces the experiment's own.
    """
    plan = experiment.plan
    period_s = experiment.interval_s if experiment.sleep.enabled else None
    if isinstance(algorithm, RelayRule):
        least = plan.link_threshold if threshold is None else threshold
        deadline_s = experiment.repair_deadline_s if experiment.baselines.repair else None
        return ByRule(agents, sources, algorithm, experiment.baselines, least, period_s, deadline_s)
    assert isinstance(algorithm, PlanningAlgorithm)
    waking_s = experiment.energy.wake_s if period_s else 0  # of the source
    return Planned(
        agents,
        sources,
        algorithm,
        plan,
        experiment.live,
        experiment.seed,
        experiment.repair_deadline_s,
        share=coverage_target,
        threshold=threshold,
        sleep_period_s=period_s,
        deadline_s=experiment.deadline_s and experiment.deadline_s - waking_s,
    )
