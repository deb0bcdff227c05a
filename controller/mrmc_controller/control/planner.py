"""Decides, report by report, which scheme one source should have."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mrmc_controller.control.settings import LiveSettings, PlanSettings
from mrmc_plugin.errors import InputError, SchemeError
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.scheme import Scheme, check_scheme
from mrmc_plugin.solver.algorithms import Solution, solve
from mrmc_plugin.solver.lossy.prediction import predict_coverage

# Estimates of lossy links wander, so a scheme may miss this many times its share before it must go.
TOLERATED_MISS_FACTOR = 2


PlanningFunction = Callable[[Network, str], Scheme]

log = logging.getLogger(__name__)


class Planner:
    """A scheme that stops working changes at once. Otherwise it yields only to a lasting saving."""

    def __init__(
        self,
        source: str,
        algorithm: str | PlanningFunction,
        plan: PlanSettings,
        live: LiveSettings,
        seed: int,
    ) -> None:
        self._source, self._algorithm, self._seed = source, algorithm, seed
        self._plan, self._live = plan, live
        self.current: Solution | None = None
        self.is_fresh = True  # rather than mended from the one before
        self.solver_wall_s = 0.0
        self._reports_with_saving = 0

    def adopt(self, scheme: Scheme) -> None:
        self.current = Solution(
            algorithm="adopted", scheme=scheme, cost=0, lower_bound=None, unreachable=()
        )

    def update(self, trusted: Network) -> Solution:
        with self._timed():
            if self.current is None:
                self.current = self._solve(trusted, self._plan.work_limit)
            else:
                self.current = self._follow(trusted, self.current)
        return self.current

    def _follow(self, trusted: Network, current: Solution) -> Solution:
        fresh, self.is_fresh = self._solve(trusted, self._live.work_limit), False
        must_change = not self._still_serves(trusted, current.scheme, fresh)
        if must_change and self._algorithm != "auto":
            return fresh
        if must_change:
            current = self._solve(trusted, self._live.work_limit, current.scheme)
        cost = trusted.radios.cost[current.scheme.radios_in(trusted)].sum()
        saves = fresh.cost < (1 - self._live.min_saving) * cost
        self._reports_with_saving = self._reports_with_saving + 1 if saves else 0
        if self._reports_with_saving <= (0 if must_change else self._live.hold_reports):
            return current
        self._reports_with_saving, self.is_fresh = 0, True
        return fresh

    def _still_serves(self, trusted: Network, scheme: Scheme, fresh: Solution) -> bool:
        if (scheme.radios_in(trusted) < 0).any():
            return False
        target = self._plan.coverage_target
        if target is not None and fresh.predicted_coverage is not None:
            least = min(target, fresh.predicted_coverage) - (TOLERATED_MISS_FACTOR - 1) * (
                1 - target
            )
            return predict_coverage(trusted, scheme, seed=self._seed).coverage >= least
        try:
            check_scheme(trusted, scheme, min_delivery=0)
        except SchemeError:
            return False
        return True

    def _solve(
        self, trusted: Network, work_limit: float, previous: Scheme | None = None
    ) -> Solution:
        if not isinstance(self._algorithm, str):
            return self._checked(trusted, self._algorithm(trusted, self._source))
        plan = self._plan
        return solve(
            trusted,
            self._source,
            self._algorithm,
            time_limit_s=plan.time_limit_s,
            work_limit=work_limit if self._algorithm == "auto" else None,
            seed=self._seed,
            min_delivery=plan.min_delivery,
            coverage_target=plan.coverage_target,
            epsilon=plan.epsilon,
            prune=plan.prune,
            previous=previous,
        )

    def _checked(self, trusted: Network, scheme: object) -> Solution:
        """A user's scheme may leave nodes out: the measurement will show it."""
        if not isinstance(scheme, Scheme) or scheme.source != self._source:
            raise InputError(
                f"a planner must return a Scheme for {self._source!r}, not {scheme!r:.80}"
            )
        cost = math.fsum(trusted.cost(node, channel) for node, channel in scheme.transmissions)
        try:
            check_scheme(trusted, scheme, min_delivery=0)
        except SchemeError as error:
            log.warning("Going on, although %s.", error)
        return Solution(algorithm="own", scheme=scheme, cost=cost, lower_bound=None, unreachable=())

    @contextmanager
    def _timed(self) -> Iterator[None]:
        started_s = time.perf_counter()
        yield
        self.solver_wall_s += time.perf_counter() - started_s
