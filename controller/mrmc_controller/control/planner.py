"""Decides, report by report, which scheme one source should have."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from mrmc_controller.control.coverage_targets import CoverageTarget
from mrmc_controller.control.settings import LiveSettings, PlanSettings
from mrmc_plugin.algorithms import PlanningAlgorithm
from mrmc_plugin.errors import InputError, SchemeError
from mrmc_plugin.model.arrays import Floats
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.scheme import ConfirmedHop, Scheme, check_scheme
from mrmc_plugin.solver.listening import with_less_listening
from mrmc_plugin.solver.lossy.delivery import ConfirmedScheme, expected_cost, plan_delivery
from mrmc_plugin.solver.lossy.hops import Hops
from mrmc_plugin.solver.lossy.miss_budget import FINEST_MISS_RATE, MissBudget
from mrmc_plugin.solver.lossy.prediction import Prediction, predict_with_hops
from mrmc_plugin.solver.options import OTHER_TIME_LIMIT_S, Options
from mrmc_plugin.solver.outcome import Deadline
from mrmc_plugin.solver.solve import solve_by

# Estimates wander, so a plan may miss this share more than a new one could before it must go.
TOLERATED_EXCESS = 1 / 3

PlanningFunction = Callable[[Network, str], Scheme]

log = logging.getLogger(__name__)


class Plan(NamedTuple):
    """A scheme and its confirmed hops. Only a minimal scheme on good links has a lower bound."""

    scheme: Scheme
    hops: tuple[ConfirmedHop, ...] = ()
    lower_bound: float | None = None
    is_minimal: bool = True
    budget: MissBudget | None = None  # the misses for which it was made

    def cost(self, network: Network, reply_cost: Floats) -> float:
        return expected_cost(network, ConfirmedScheme(self.scheme, self.hops), reply_cost)

    def prediction(self, network: Network, reply_cost: Floats, seed: int) -> Prediction:
        return predict_with_hops(network, self.scheme, self.hops, reply_cost, seed)


class Planner:
    """Keeps the plan of one source current.

    A plan that stops working changes at once. Otherwise it yields only to a lasting saving.
    """

    def __init__(
        self,
        source: str,
        algorithm: PlanningAlgorithm,
        plan: PlanSettings,
        live: LiveSettings,
        seed: int,
        target: CoverageTarget | None,
    ) -> None:
        self._source, self._algorithm, self._seed = source, algorithm, seed
        self._plan, self._live, self.target = plan, live, target
        self.current: Plan | None = None
        self.is_fresh = True  # rather than mended from the one before
        self.prefers_less_listening = False
        self.solver_wall_s = 0.0
        self._reports_with_saving = 0
        self._settled_on: Network | None = None

    def adopt(self, plan: Plan) -> None:
        self.current = plan

    def update(self, trusted: Network, reply_cost: Floats, *, is_foreseen: bool = False) -> Plan:
        """Return the plan for the latest links, re-planning only if they have changed."""
        # Against a turn that nobody foresaw, only flooding itself is as good as flooding.
        if self.target and is_foreseen:
            self.target.matches_flooding = False
        with self._timed():
            if self.current is None:
                self.current = self._solve(trusted, reply_cost, self._plan.work_limit)
            elif self._settled_on and trusted.equals(self._settled_on):
                self.is_fresh = False
            else:
                self.current = self._follow(trusted, reply_cost, self.current)
        is_settled = self.current.is_minimal and not self._reports_with_saving
        # A user's function may go by more than the network, so it is always asked.
        self._settled_on = trusted if is_settled and self._algorithm.is_built_in else None
        return self.current

    def _follow(self, trusted: Network, reply_cost: Floats, current: Plan) -> Plan:
        work_limit, self.is_fresh = self._live.work_limit, False
        fresh = self._solve(trusted, reply_cost, work_limit, current, mend=False)
        must_change = not self._still_serves(trusted, reply_cost, current, fresh)
        if must_change and (not self._algorithm.is_anytime or not fresh.is_minimal):
            self._reports_with_saving = 0
            return fresh
        if must_change:
            current = self._solve(trusted, reply_cost, work_limit, current, mend=True)
        cost, fresh_cost = (plan.cost(trusted, reply_cost) for plan in (current, fresh))
        saves = fresh_cost < (1 - self._live.min_saving) * cost
        # Once the losses are over, nothing is left to be redundant against.
        saves |= fresh.is_minimal and not current.is_minimal and fresh_cost < cost
        self._reports_with_saving = self._reports_with_saving + 1 if saves else 0
        if self._reports_with_saving <= (0 if must_change else self._live.hold_reports):
            return current
        self._reports_with_saving, self.is_fresh = 0, True
        return fresh

    def _still_serves(
        self, trusted: Network, reply_cost: Floats, current: Plan, fresh: Plan
    ) -> bool:
        hops = current.hops
        radios = Scheme(self._source, {hop.child: [hop.reply_channel] for hop in hops})
        if any((scheme.radios_in(trusted) < 0).any() for scheme in (current.scheme, radios)):
            return False
        if self.target and not (fresh.is_minimal and current.is_minimal):
            # A child that has moved out of reach would draw every repeat.
            if len(Hops(trusted, reply_cost).links_of(hops)) < len(hops):
                return False
            audience = len(trusted.nodes) - 1
            budget = fresh.budget or MissBudget(0, (1 - self.target.target) * audience)
            ours = current.prediction(trusted, reply_cost, self._seed).coverage
            ours += TOLERATED_EXCESS * budget.avoidable / audience + FINEST_MISS_RATE
            if ours >= 1 - budget.most_missed / audience:
                return True
            return ours >= fresh.prediction(trusted, reply_cost, self._seed).coverage
        try:
            check_scheme(self._perfect_part(trusted) or trusted, current.scheme, min_delivery=0)
        except SchemeError:
            return False
        return True

    def _solve(
        self,
        trusted: Network,
        reply_cost: Floats,
        work_limit: float,
        current: Plan | None = None,
        *,
        mend: bool = False,
    ) -> Plan:
        """A plan for losses always builds on `current`. A minimal one does so only to `mend` it."""
        if not self._algorithm.is_built_in:
            return self._checked(trusted, self._algorithm.function(trusted, self._source))
        plan, target, perfect = self._plan, self.target, self._perfect_part(trusted)
        if self._algorithm.is_anytime and target and not perfect:
            previous = ConfirmedScheme(current.scheme, current.hops) if current else None
            deadline = Deadline(plan.time_limit_s or OTHER_TIME_LIMIT_S)
            found, budget = plan_delivery(
                trusted,
                self._source,
                target.goal,
                reply_cost,
                previous,
                self._seed,
                work_limit,
                deadline,
            )
            return Plan(*found, is_minimal=False, budget=budget)
        tops_up = target is not None and not perfect
        options = Options(
            time_limit_s=plan.time_limit_s,
            work_limit=work_limit if self._algorithm.is_anytime else None,
            seed=self._seed,
            min_delivery=plan.link_threshold if tops_up else 0,
            coverage_target=target.target if target and tops_up else None,
            epsilon=plan.epsilon,
            prune=plan.prune,
        )
        mended = current.scheme if current and mend else None
        solution = solve_by(self._algorithm, perfect or trusted, self._source, options, mended)
        scheme = solution.scheme
        if self.prefers_less_listening and self._algorithm.is_anytime and not (mended or tops_up):
            scheme = with_less_listening(perfect or trusted, scheme)
        return Plan(scheme, lower_bound=solution.lower_bound, is_minimal=not tops_up)

    def _perfect_part(self, trusted: Network) -> Network | None:
        """The links that lose nothing, if a target asks for all nodes and they lead to all."""
        if not self.target:
            return None
        may_miss = (1 - self.target.target) * (len(trusted.nodes) - 1)
        if may_miss >= 1 and not self.target.is_default:
            return None
        perfect, source = trusted.with_min_delivery(1), trusted.number_of(self._source)
        return perfect if (perfect.reached(source) == trusted.reached(source)).all() else None

    def _checked(self, trusted: Network, scheme: object) -> Plan:
        """A user's scheme may leave nodes out: the measurement will show it."""
        if not isinstance(scheme, Scheme) or scheme.source != self._source:
            raise InputError(
                f"a planner must return a Scheme for {self._source!r}, not {scheme!r:.80}"
            )
        for node, channel in scheme.transmissions:
            trusted.radio_of(node, channel)
        try:
            check_scheme(trusted, scheme, min_delivery=0)
        except SchemeError as error:
            log.warning("Going on, although %s.", error)
        return Plan(scheme)

    @contextmanager
    def _timed(self) -> Iterator[None]:
        started_s = time.perf_counter()
        yield
        self.solver_wall_s += time.perf_counter() - started_s
