"""Plans on lossy links, as `auto` makes them in a run."""

from mrmc_plugin.solver.lossy.model import LossModel
from mrmc_plugin.solver.lossy.planning import plan_for
from mrmc_plugin.solver.lossy.starts import starts_for
from mrmc_plugin.solver.outcome import Deadline


def lossy_plan(network, source, goal, conditions, work_limit, *, repairs):
    """The plan, its cost and its prediction."""
    model = LossModel(network, source, conditions, repairs=repairs)
    starts = starts_for(model, None, 0, work_limit)
    plan = plan_for(goal, model, starts, 0, work_limit, Deadline(60))
    return plan, *plan.forecast(network, conditions, seed=0)
