"""Makes one source's plan, as a pure function of the measured network and the target."""

from collections.abc import Callable
from dataclasses import dataclass

from mrmc_controller.inputs.experiment.planning import PlanSettings
from mrmc_plugin.algorithms import PlanningAlgorithm
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.scheme import Scheme
from mrmc_plugin.solver.listening import with_less_listening
from mrmc_plugin.solver.lossy.helpers import Conditions
from mrmc_plugin.solver.lossy.miss_budget import CoverageGoal
from mrmc_plugin.solver.lossy.model import LossModel
from mrmc_plugin.solver.lossy.plan import Plan
from mrmc_plugin.solver.lossy.planning import plan_for
from mrmc_plugin.solver.lossy.starts import starts_for
from mrmc_plugin.solver.options import OTHER_TIME_LIMIT_S, Options
from mrmc_plugin.solver.outcome import Deadline
from mrmc_plugin.solver.own_planner import own_scheme
from mrmc_plugin.solver.solve import scheme_by

PlanningFunction = Callable[[Network, str], Scheme]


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

        model = LossModel(network, self.source, conditions, repairs=counts_on_repair)
        deadline = Deadline(self.settings.time_limit_s or OTHER_TIME_LIMIT_S)
        starts = starts_for(model, previous, self.seed, work_limit)
        return plan_for(self.goal, model, starts, self.seed, work_limit, deadline)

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
