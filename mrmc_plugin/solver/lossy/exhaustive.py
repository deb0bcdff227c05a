"""Brings a scheme for a tiny lossy network to the optimum, as far as its work allows.

The method is limited discrepancy search (Harvey and Ginsberg): it tries every scheme that adds at
most so many frames to the best one known. Invariant: more frames never miss more, so a branch is
cut once all that it can still afford would fall short.
"""

import math

import numpy as np

from mrmc_plugin.model.arrays import Indices, indices
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.paths import cheapest_paths
from mrmc_plugin.solver.lossy.model import MAX_COPIES
from mrmc_plugin.solver.lossy.reliability import Reliability
from mrmc_plugin.solver.outcome import RELATIVE_TOLERANCE, Deadline

MAX_SCHEMES_EVALUATED = 30_000  # about half a second's worth
NEAR = 1, 2  # the frames that may be added, before any number may. Near schemes are few
ROUNDING_NODES = 1e-12  # the error of floating point in the nodes missed


def cheapest_near(
    network: Network,
    source: int,
    start: Indices,
    max_missed: float,
    work_limit: float,
    deadline: Deadline,
) -> Indices:
    """Return the cheapest scheme found near `start` that misses at most `max_missed` nodes.

    The result lists one radio for each frame. Of equally cheap schemes, it is the one that misses
    least.
    """
    search = _Search(network, source, start, max_missed, deadline)
    search.evaluations_left = math.ceil(min(1, work_limit) * MAX_SCHEMES_EVALUATED)
    for max_added in (*NEAR, MAX_COPIES * len(network.radios)):
        while search.improves(search.best.copy(), 0, 0.0, max_added):
            pass
    return indices(np.repeat(np.arange(len(search.best)), search.best))


class _Search:
    """A depth-first search over the number of copies that each radio sends."""

    def __init__(
        self,
        network: Network,
        source: int,
        start: Indices,
        max_missed: float,
        deadline: Deadline,
    ) -> None:
        self._reliability = Reliability(network, source)
        self._deadline = deadline
        self._max_missed = max_missed + ROUNDING_NODES
        by_node, _ = cheapest_paths(network, 1 / network.links.delivery, source)
        distance = np.where(np.diff(network.links.start), by_node[network.radios.node], np.inf)
        self._order = np.argsort(distance, kind="stable")[: np.isfinite(distance).sum()]
        self._price = np.maximum(network.radios.cost, 1e-300)
        self.evaluations_left = 1
        self.best = indices(np.bincount(start, minlength=len(self._price)))
        self.best[np.isinf(distance)] = 0
        self._best_missed = self._missed(self.best)
        is_enough = self._best_missed <= self._max_missed
        self._best_cost = float(self.best @ self._price) if is_enough else math.inf

    def improves(self, copies: Indices, depth: int, cost: float, to_add: int) -> bool:
        """Search one branch for a better scheme, and return whether one was adopted.

        The first `depth` radios keep their `copies`, which cost `cost`. The others may send up to
        `to_add` frames in all that the best scheme lacks.
        """
        rest = self._order[depth:]
        budget = self._best_cost * (1 + RELATIVE_TOLERANCE) - cost
        affordable = np.minimum(budget, MAX_COPIES * self._price[rest]) / self._price[rest]
        copies[rest] = np.minimum(self.best[rest] + to_add, affordable + RELATIVE_TOLERANCE)
        if self.evaluations_left <= 0 or self._deadline.passed:
            return False
        missed = self._missed(copies)
        if missed > self._max_missed:
            return False
        if not copies[rest].any():
            return self._adopt_if_better(copies, cost, missed)
        radio = rest[0]
        for count in range(copies[radio] + 1):
            copies[radio] = count
            extra = max(0, count - self.best[radio])
            if self.improves(copies, depth + 1, cost + count * self._price[radio], to_add - extra):
                return True
        return False

    def _adopt_if_better(self, copies: Indices, cost: float, missed: float) -> bool:
        """Adopt a scheme if it costs or misses less than the best, and return whether it does."""
        is_cheaper = cost < self._best_cost * (1 - RELATIVE_TOLERANCE)
        is_better = is_cheaper or missed < self._best_missed - ROUNDING_NODES
        if is_better:
            self.best = copies
            self._best_cost = cost
            self._best_missed = missed
        return is_better

    def _missed(self, copies: Indices) -> float:
        """Return the exact mean number of nodes missed, and count that against the work limit."""
        self.evaluations_left -= 1
        return float(self._reliability.missed(copies).sum())
