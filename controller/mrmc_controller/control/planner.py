"""Decides, survey by survey, whether one source keeps its plan or switches to another."""

import time
from functools import partial

from mrmc_controller.control.plans import PlanMaker
from mrmc_controller.inputs.experiment.planning import LiveSettings
from mrmc_plugin.errors import SchemeError
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.scheme import Scheme, check_scheme
from mrmc_plugin.solver.lossy.helpers import Conditions
from mrmc_plugin.solver.lossy.hops import Hops
from mrmc_plugin.solver.lossy.miss_budget import FINEST_MISS_RATE, MissBudget
from mrmc_plugin.solver.lossy.plan import Plan
from mrmc_plugin.solver.lossy.prediction import Forecast

# Estimates wander, so a plan may miss this share more than a new one could before it must go.
TOLERATED_EXCESS = 1 / 3
# The rare misses that repair leaves are hard to predict, and no target of the user's is at stake.
TOLERATED_MISS_RATE_BY_DEFAULT = 0.002


class Planner:
    """Keeps the plan of one source current as the links change.

    A plan that no longer serves is replaced. One that still serves yields only to a plan that is
    cheaper by `min_saving`.
    """

    def __init__(self, maker: PlanMaker, live: LiveSettings) -> None:
        self.maker = maker
        self.current: Plan | None = None
        self.solver_wall_s = 0.0
        self._live = live
        self._promised_cost = 0.0  # of the current plan, when it was chosen
        self._settled_on: Network | None = None

    def update(self, trusted: Network, conditions: Conditions, *, counts_on_repair: bool) -> Plan:
        """Return the plan for the latest links, re-planning only if they have changed."""
        started_s = time.perf_counter()
        make = partial(self.maker.make, trusted, conditions, counts_on_repair=counts_on_repair)
        before = self.current
        if before and before.is_minimal and before.counts_on_repair != counts_on_repair:
            before = before._replace(counts_on_repair=counts_on_repair)
            self._settled_on = None
        if before is None:
            plan = make(self.maker.settings.work_limit)
        elif before.counts_on_repair != counts_on_repair:
            plan = make(self._live.work_limit, before)
        elif self._settled_on and trusted.equals(self._settled_on):
            plan = before
        else:
            plan = self._replan(trusted, conditions, before, partial(make, self._live.work_limit))
        if plan is not before and not plan.is_minimal:
            self._promised_cost = plan.forecast(trusted, conditions, self.maker.seed).cost
        self.current = plan
        # A user's function may go by more than the network, so it is always asked.
        self._settled_on = trusted if plan.is_minimal and self.maker.algorithm.is_built_in else None
        self.solver_wall_s += time.perf_counter() - started_s
        return plan

    def _replan(
        self, trusted: Network, conditions: Conditions, current: Plan, make: partial[Plan]
    ) -> Plan:
        """Return `current`, an adaptation of it, or a new plan, whichever suits the links."""
        fresh = make(current)
        ours = self._forecast(current, trusted, conditions)
        theirs = self._forecast(fresh, trusted, conditions)
        must_change = not (
            self._fits(current, fresh, trusted, conditions)
            and self._keeps_up(current, fresh, ours, theirs)
        )
        if must_change and (not self.maker.algorithm.is_anytime or not fresh.is_minimal):
            return fresh
        if must_change:
            current = make(current, stays_close=True)
            ours = self._forecast(current, trusted, conditions)
        # A plan that must be sent anyway may as well be the cheapest. And once the losses are over,
        # nothing is left to be redundant against.
        is_free = must_change or (fresh.is_minimal and not current.is_minimal)
        least_saving = 0 if is_free else self._live.min_saving
        return fresh if theirs.cost < (1 - least_saving) * ours.cost else current

    def _fits(self, current: Plan, fresh: Plan, trusted: Network, conditions: Conditions) -> bool:
        """Return whether the radios of `current` exist and, if nothing is lost, reach everyone."""
        hops = current.hops
        replies = Scheme(self.maker.source, {hop.child: [hop.reply_channel] for hop in hops})
        if any((scheme.radios_in(trusted) < 0).any() for scheme in (current.scheme, replies)):
            return False
        if fresh.is_minimal and current.is_minimal:
            return _is_valid(current.scheme, self.maker.lossless_part(trusted) or trusted)
        # A child that has moved out of reach would draw every repeat.
        return not hops or len(Hops(trusted, conditions.short_cost).links_of(hops)) == len(hops)

    def _keeps_up(self, current: Plan, fresh: Plan, ours: Forecast, theirs: Forecast) -> bool:
        """Return whether `current` has kept its coverage and cost, or `fresh` does no better."""
        goal = self.maker.goal
        if not goal or (fresh.is_minimal and current.is_minimal):
            return True
        audience = len(ours.prediction.by_node) or 1
        budget = fresh.budget or MissBudget(0, (1 - goal.target) * audience)
        slack = TOLERATED_EXCESS * budget.avoidable / audience + FINEST_MISS_RATE
        if goal.is_default and current.counts_on_repair:
            slack = TOLERATED_MISS_RATE_BY_DEFAULT
        needed = min(1 - budget.max_missed / audience, theirs.prediction.coverage)
        is_too_dear = (1 - self._live.min_saving) * ours.cost > max(
            self._promised_cost, theirs.cost
        )
        return ours.prediction.coverage + slack >= needed and not is_too_dear

    def _forecast(self, plan: Plan, trusted: Network, conditions: Conditions) -> Forecast:
        return plan.forecast(trusted, conditions, self.maker.seed)


def _is_valid(scheme: Scheme, network: Network) -> bool:
    try:
        check_scheme(network, scheme, min_delivery=0)
    except SchemeError:
        return False
    return True
