"""The legal m+ arborescence with the least quotient cost (Definition 5.1)."""

import math
from typing import NamedTuple

import numpy as np

from mrmc_plugin.model.arrays import Flags, Indices, indices
from mrmc_plugin.solver.paper.legs import Legs, vertex_weights
from mrmc_plugin.solver.paper.orphans import find_orphans
from mrmc_plugin.solver.paper.packing import NO_PACKING, Packing, greedy_packing
from mrmc_plugin.solver.problem import Problem, reached_by


class Arborescence(NamedTuple):
    quotient: float
    transmissions: Indices


class Stage:
    """A set B of bought transmissions, its orphans O(B), and the trees that could come next."""

    def __init__(self, problem: Problem, bought: Flags) -> None:
        self.problem, self.bought = problem, bought
        self.orphans = find_orphans(problem, bought)
        self._weights = vertex_weights(problem, bought)
        reached = reached_by(problem, bought)
        self._is_reached = np.concatenate((reached, reached[problem.owner]))

    def after(self, tree: Arborescence) -> "Stage":
        bought = self.bought.copy()
        bought[tree.transmissions] = True
        return Stage(self.problem, bought)

    def best(self, m: int) -> Arborescence:
        # A leg dearer than the quotient is only there to make up m orphans, so it lies in a tree
        # of at most 2m - 2. Legs beyond that many quotients need never be looked for.
        limit = 0.0
        while True:
            legs = Legs(self.problem, self._weights, self.orphans, limit)
            root, packing = self._best_packing(legs, m)
            enough = packing.quotient * (2 * m - 2)
            if enough <= limit:
                return self._tree(legs, root, packing)
            cheapest = self._weights[self._weights > 0].min()
            limit = enough if math.isfinite(enough) else max(2 * limit, cheapest)

    def _best_packing(self, legs: Legs, m: int) -> tuple[int, Packing]:
        best_root, best = -1, NO_PACKING
        for root, from_root in legs.by_root(m - 1).items():
            fewest_orphans = 1 if self._is_reached[root] else m
            packing = greedy_packing(self._weights[root], from_root, fewest_orphans)
            if packing.quotient < best.quotient:
                best_root, best = root, packing
        return best_root, best

    def _tree(self, legs: Legs, root: int, packing: Packing) -> Arborescence:
        vertices = {
            vertex for leg in packing.legs for vertex in legs.vertices_of(root, leg.orphans)
        }
        transmissions = indices(sorted(vertices)) - self.problem.node_count
        return Arborescence(packing.quotient, transmissions[transmissions >= 0])
