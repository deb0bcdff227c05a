"""Why the coverage that a first plan predicts may be wrong."""

from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.measuring.observer.survey import Survey
from mrmc_plugin.solver.lossy.plan import Plan

# With longer bursts, a discovery of 64 probes sees only a few of them on each link.
LONG_BURSTS = 0.8


def doubt_of_prediction(
    plan: Plan, survey: Survey, experiment: Experiment, source_count: int
) -> str | None:
    """Return the reason not to trust a prediction that was made from this survey, if it has one."""
    if experiment.mobility or any(any(node.velocity_mps or ()) for node in survey.nodes):
        return "nodes move, so the links that were probed will not last"
    if experiment.events:
        return "nodes will fail, return or retune"
    if survey.restless_radios:
        return "radios keep leaving their channels"
    if survey.persistence > LONG_BURSTS:
        return "losses come in bursts so long that the probes saw few of them"
    if survey.persistence and not plan.counts_on_repair:
        return "losses come in bursts, and this plan takes them to be independent"
    busy_s = source_count * len(plan.scheme.transmissions) * survey.slot_s
    if busy_s > experiment.interval_s:
        return "broadcasts may overlap, and surveys do not show how often they then collide"
    return None
