"""Makes one source's plan, as a pure function of the measured network and the target."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from mrmc_controller.control.settings import PlanSettings
from mrmc_plugin.algorithms import PlanningAlgorithm
from mrmc_plugin.model.network import Network, Node
from mrmc_plugin.model.scheme import ConfirmedHop, Scheme
from mrmc_plugin.solver.lean.helpers import Conditions
from mrmc_plugin.solver.lean.search import LeanScheme, outlook_of, plan_lean
from mrmc_plugin.solver.listening import with_less_listening
from mrmc_plugin.solver.lossy.delivery import ConfirmedScheme, expected_cost, plan_delivery
from mrmc_plugin.solver.lossy.miss_budget import CoverageGoal, MissBudget
from mrmc_plugin.solver.lossy.prediction import Prediction, predict_with_hops
from mrmc_plugin.solver.options import OTHER_TIME_LIMIT_S, Options
from mrmc_plugin.solver.outcome import Deadline
from mrmc_plugin.solver.own_planner import own_scheme
from mrmc_plugin.solver.solve import scheme_by

PlanningFunction = Callable[[Network, str], Scheme]


class Forecast(NamedTuple):
    """What one broadcast is expected to cost, with all that its losses add, and whom it reaches."""

    cost: float
    prediction: Prediction


class Plan(NamedTuple):
    """A scheme, and how its losses are made good: by confirmed `hops`, or by repair.

    Only a minimal scheme on good links has a `lower_bound`.
    """

    scheme: Scheme
    hops: tuple[ConfirmedHop, ...] = ()
    lower_bound: float | None = None
    is_minimal: bool = True
    budget: MissBudget | None = None  # the misses for which it was made
    counts_on_repair: bool = False
    unrepaired: frozenset[Node] = frozenset()

    def forecast(self, network: Network, conditions: Conditions, seed: int) -> Forecast:
        """Predict how a broadcast by this plan fares on `network`."""
        scheme = self.scheme
        if self.counts_on_repair:
            outlook = outlook_of(network, LeanScheme(scheme, self.unrepaired), conditions, seed)
            chances = dict(zip(network.nodes, (1 - outlook.missed).tolist(), strict=True))
            del chances[scheme.source]
            return Forecast(outlook.cost, Prediction(chances))
        return Forecast(
            expected_cost(network, ConfirmedScheme(scheme, self.hops), conditions.short_cost),
            predict_with_hops(network, scheme, self.hops, conditions.short_cost, seed),
        )


@dataclass(frozen=True)
class PlanMaker:
    """One algorithm with its settings. With no `goal`, its plans are minimal schemes."""

    source: str
    algorithm: PlanningAlgorithm
    settings: PlanSettings
    goal: CoverageGoal | None
    seed: int
    prefers_less_listening: bool = False

    def make(
        self,
        network: Network,
        conditions: Conditions,
        work_limit: float,
        previous: Plan | None = None,
        *,
        counts_on_repair: bool,
        stays_close: bool = False,
    ) -> Plan:
        """Return a plan for the network.

        On lossy links, the `previous` plan is one of the starting points of `auto`'s search. The
        search for a minimal scheme starts from it only with `stays_close`.
        """
        if not self.algorithm.is_built_in:
            return Plan(own_scheme(self.algorithm, network, self.source))
        lossless = self.lossless_part(network)
        if lossless or not (self.goal and self.algorithm.is_anytime):
            start = previous.scheme if previous and stays_close else None
            plan = self._by_the_solver(
                lossless or network, work_limit, start, is_lossy=not lossless
            )
            return plan._replace(counts_on_repair=counts_on_repair)

        problem = network, self.source, self.goal
        effort = self.seed, work_limit, Deadline(self.settings.time_limit_s or OTHER_TIME_LIMIT_S)
        if counts_on_repair:
            lean, budget = plan_lean(
                *problem, conditions, previous.scheme if previous else None, *effort
            )
            return Plan(
                lean.scheme,
                is_minimal=False,
                budget=budget,
                counts_on_repair=True,
                unrepaired=lean.unrepaired,
            )
        confirmed = ConfirmedScheme(previous.scheme, previous.hops) if previous else None
        found, budget = plan_delivery(*problem, conditions.short_cost, confirmed, *effort)
        return Plan(*found, is_minimal=False, budget=budget)

    def lossless_part(self, network: Network) -> Network | None:
        """Return the network of lossless links if the plan can use them alone, or else None.

        It can if they lead to every reachable node, and the target either asks for all nodes or is
        the default.
        """
        if not self.goal:
            return None
        may_miss = (1 - self.goal.target) * (len(network.nodes) - 1)
        if may_miss >= 1 and not self.goal.is_default:
            return None
        lossless = network.with_min_delivery(1)
        source = network.number_of(self.source)
        return lossless if (lossless.reached(source) == network.reached(source)).all() else None

    def _by_the_solver(
        self, network: Network, work_limit: float, start: Scheme | None, *, is_lossy: bool
    ) -> Plan:
        """Return the algorithm's own scheme, topped up to the target if frames may be lost."""
        settings = self.settings
        is_anytime = self.algorithm.is_anytime
        target = self.goal.target if self.goal and is_lossy else None
        options = Options(
            time_limit_s=settings.time_limit_s,
            work_limit=work_limit if is_anytime else None,
            seed=self.seed,
            min_delivery=settings.link_threshold if target else 0,
            coverage_target=target,
            epsilon=settings.epsilon,
            prune=settings.prune,
        )
        solution = scheme_by(self.algorithm, network, self.source, options, start)
        scheme = solution.scheme
        if self.prefers_less_listening and is_anytime and not start:
            scheme = with_less_listening(network, scheme)
        return Plan(scheme, lower_bound=solution.lower_bound, is_minimal=not target)
