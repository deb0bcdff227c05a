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
    """A scheme, together with the hops on which the receiver confirms each broadcast.

    Only a minimal scheme on good links has a `lower_bound`.
    """

    scheme: Scheme
    hops: tuple[ConfirmedHop, ...] = ()
    lower_bound: float | None = None
    is_minimal: bool = True
    budget: MissBudget | None = None  # the misses for which it was made

    def cost(self, network: Network, reply_cost: Floats) -> float:
        """Return the expected cost of one broadcast, including confirmations and repeats."""
        return expected_cost(network, ConfirmedScheme(self.scheme, self.hops), reply_cost)

    def prediction(self, network: Network, reply_cost: Floats, seed: int) -> Prediction:
        """Predict how well a broadcast by this plan is delivered on `network`."""
        return predict_with_hops(network, self.scheme, self.hops, reply_cost, seed)


class Planner:
    """Keeps the plan of one source current as the links change.

    A plan that stops working is changed at once. A plan that still works is replaced only for a
    lasting saving.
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
        self._source = source
        self._algorithm = algorithm
        self._seed = seed
        self._plan = plan
        self._live = live
        self.target = target
        self.current: Plan | None = None
        self.is_fresh = True  # solved from scratch, rather than kept or adapted
        self.prefers_less_listening = False
        self.solver_wall_s = 0.0
        self._reports_with_saving = 0
        self._settled_on: Network | None = None

    def adopt(self, plan: Plan) -> None:
        """Make `plan` the current plan, without solving."""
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
                self.current = self._replan(trusted, reply_cost, self.current)
        is_settled = self.current.is_minimal and not self._reports_with_saving
        # A user's function may go by more than the network, so it is always asked.
        self._settled_on = trusted if is_settled and self._algorithm.is_built_in else None
        return self.current

    def _replan(self, trusted: Network, reply_cost: Floats, current: Plan) -> Plan:
        """Return `current`, an adaptation of it, or a new plan, whichever suits the links.

        A new plan replaces a working one only after it has been cheaper for more than
        `hold_reports` reports in a row.
        """
        work_limit = self._live.work_limit
        self.is_fresh = False
        fresh = self._solve(trusted, reply_cost, work_limit, current, warm_start=False)
        must_change = not self._still_serves(trusted, reply_cost, current, fresh)
        if must_change and (not self._algorithm.is_anytime or not fresh.is_minimal):
            self._reports_with_saving = 0
            return fresh
        if must_change:
            current = self._solve(trusted, reply_cost, work_limit, current, warm_start=True)
        cost, fresh_cost = (plan.cost(trusted, reply_cost) for plan in (current, fresh))
        saves = fresh_cost < (1 - self._live.min_saving) * cost
        # Once the losses are over, nothing is left to be redundant against.
        saves |= fresh.is_minimal and not current.is_minimal and fresh_cost < cost
        self._reports_with_saving = self._reports_with_saving + 1 if saves else 0
        hold_reports = 0 if must_change else self._live.hold_reports
        if self._reports_with_saving <= hold_reports:
            return current
        self._reports_with_saving = 0
        self.is_fresh = True
        return fresh

    def _still_serves(
        self, trusted: Network, reply_cost: Floats, current: Plan, fresh: Plan
    ) -> bool:
        """Return whether `current` is still good enough on the `trusted` links.

        All its radios must still exist. Where frames are lost, its predicted coverage must come
        close to the goal, or to that of the `fresh` plan. Otherwise it must be a valid scheme for
        these links.
        """
        hops = current.hops
        replies = Scheme(self._source, {hop.child: [hop.reply_channel] for hop in hops})
        if any((scheme.radios_in(trusted) < 0).any() for scheme in (current.scheme, replies)):
            return False
        if self.target and not (fresh.is_minimal and current.is_minimal):
            # A child that has moved out of reach would draw every repeat.
            if len(Hops(trusted, reply_cost).links_of(hops)) < len(hops):
                return False
            receiver_count = len(trusted.nodes) - 1
            budget = fresh.budget or MissBudget(0, (1 - self.target.target) * receiver_count)
            coverage = current.prediction(trusted, reply_cost, self._seed).coverage
            coverage += TOLERATED_EXCESS * budget.avoidable / receiver_count + FINEST_MISS_RATE
            if coverage >= 1 - budget.max_missed / receiver_count:
                return True
            return coverage >= fresh.prediction(trusted, reply_cost, self._seed).coverage
        try:
            check_scheme(
                self._lossless_subnetwork(trusted) or trusted, current.scheme, min_delivery=0
            )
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
        warm_start: bool = False,
    ) -> Plan:
        """Run the planning algorithm on the `trusted` links, and return its plan.

        `auto`'s plan for lossy links always builds on `current`. Any other plan does so only with
        `warm_start`.
        """
        if not self._algorithm.is_built_in:
            return self._checked(trusted, self._algorithm.function(trusted, self._source))
        plan = self._plan
        target = self.target
        lossless = self._lossless_subnetwork(trusted)
        if self._algorithm.is_anytime and target and not lossless:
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
        adds_redundancy = target is not None and not lossless
        options = Options(
            time_limit_s=plan.time_limit_s,
            work_limit=work_limit if self._algorithm.is_anytime else None,
            seed=self._seed,
            min_delivery=plan.link_threshold if adds_redundancy else 0,
            coverage_target=target.target if target and adds_redundancy else None,
            epsilon=plan.epsilon,
            prune=plan.prune,
        )
        start_scheme = current.scheme if current and warm_start else None
        solution = solve_by(
            self._algorithm, lossless or trusted, self._source, options, start_scheme
        )
        scheme = solution.scheme
        may_rearrange = self._algorithm.is_anytime and not (start_scheme or adds_redundancy)
        if self.prefers_less_listening and may_rearrange:
            scheme = with_less_listening(lossless or trusted, scheme)
        return Plan(scheme, lower_bound=solution.lower_bound, is_minimal=not adds_redundancy)

    def _lossless_subnetwork(self, trusted: Network) -> Network | None:
        """Return the network of lossless links if the plan can use them alone, or else None.

        It can if they lead to every reachable node, and the target either asks for all nodes or is
        the default.
        """
        if not self.target:
            return None
        may_miss = (1 - self.target.target) * (len(trusted.nodes) - 1)
        if may_miss >= 1 and not self.target.is_default:
            return None
        lossless = trusted.with_min_delivery(1)
        source = trusted.number_of(self._source)
        return lossless if (lossless.reached(source) == trusted.reached(source)).all() else None

    def _checked(self, trusted: Network, scheme: object) -> Plan:
        """Validate what a user's planning function returned, and wrap it in a plan.

        A user's scheme may leave nodes out. That draws only a warning, because the measurement will
        show it.
        """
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
        """Add the wall-clock time of the enclosed block to `solver_wall_s`."""
        started_s = time.perf_counter()
        yield
        self.solver_wall_s += time.perf_counter() - started_s
