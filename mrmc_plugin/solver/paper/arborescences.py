"""The legal m+ arborescence with the least quotient cost (Definition 5.1).

A leg leads from a root to one, two or three orphans. Legs may overlap and each is charged in full,
which keeps the proofs valid and can only lower the true cost. For m = 2, the best prefix of single
legs is taken. For m = 3, pairs join them by a weighted matching at a trial quotient, until the
quotient stops falling. For m = 4, triples join them by set packing.
"""

import math
from typing import NamedTuple

import numpy as np

from mrmc_plugin.model.arrays import Flags, Indices, indices
from mrmc_plugin.solver.outcome import RELATIVE_TOLERANCE, Deadline, Iteration
from mrmc_plugin.solver.paper.legs import Leg, Legs
from mrmc_plugin.solver.paper.orphans import NO_ORPHAN, find_orphans
from mrmc_plugin.solver.paper.packing import (
    NO_PACKING,
    Packing,
    best_packing,
    greedy_packing,
    quotient_bound,
)
from mrmc_plugin.solver.paper.routes import vertex_weights
from mrmc_plugin.solver.problem import Problem, reached_by


class Arborescence(NamedTuple):
    """A tree that could be bought, with its cost for each orphan that it meets."""

    quotient: float
    transmissions: Indices


NO_ARBORESCENCE = Arborescence(math.inf, indices([]))


class Stage:
    """A set B of bought transmissions, its orphans O(B), and the trees that could come next.

    Answers are remembered, so runs that make the same choices share their work.
    """

    def __init__(self, problem: Problem, bought: Flags, deadline: Deadline) -> None:
        self.problem, self.bought, self.deadline = problem, bought, deadline
        orphan_of = find_orphans(problem, bought)
        self.orphans = np.unique(orphan_of[orphan_of != NO_ORPHAN])
        self._own_orphan = np.concatenate((orphan_of, orphan_of[problem.owner])).tolist()
        self._weights = vertex_weights(problem, bought)
        reached = reached_by(problem, bought)
        self._is_reached = np.concatenate((reached, reached[problem.owner]))
        self._best: dict[int, Arborescence] = {}
        self._next: dict[bytes, Stage] = {}

    @classmethod
    def first(cls, problem: Problem, deadline: Deadline) -> "Stage":
        return cls(problem, np.zeros(len(problem.cost), dtype=bool), deadline)

    def buy(self, step: str, tree: Arborescence) -> tuple["Stage", Iteration]:
        bought = self.bought.copy()
        bought[tree.transmissions] = True
        if (key := tree.transmissions.tobytes()) not in self._next:
            self._next[key] = Stage(self.problem, bought, self.deadline)
        after, paid = self._next[key], self.problem.cost_of(bought & ~self.bought)
        return after, Iteration(step, tree.quotient, paid, len(self.orphans), len(after.orphans))

    def best(self, m: int) -> Arborescence:
        """Exact for m = 2, 3 and 4. There must be an orphan left."""
        # A leg dearer than the quotient is only there to make up m orphans, so it lies in a tree
        # of at most 2m - 2. Legs beyond that many quotients need never be looked for.
        limit = 0.0
        while m not in self._best:
            legs = self._legs(limit)
            root, packing = self._best_packing(legs, m)
            enough = packing.quotient * (2 * m - 2)
            if enough <= limit:
                self._best[m] = self._tree(legs, root, packing)
            else:
                limit = min(enough, max(2 * limit, self._weights[self._weights > 0].min()))
        return self._best[m]

    def greedy_large(self, fewest_orphans: int, below: float) -> Arborescence:
        """Step 4: the best greedy tree with that many orphans, if its quotient is `below`."""
        legs = self._legs(limit=below * (max(fewest_orphans, 4) + 2))
        best_root, best = -1, NO_PACKING
        for root, from_root in self._legs_by_root(legs, 3).items():
            fewest = max(fewest_orphans, self._fewest_orphans(root, 4))
            packing = greedy_packing(self._weights[root], from_root, fewest)
            if packing.quotient < best.quotient:
                best_root, best = root, packing
        return self._tree(legs, best_root, best) if best.quotient < below else NO_ARBORESCENCE

    def _legs(self, limit: float) -> Legs:
        return Legs(self.problem, self._weights, self.orphans, limit, self.deadline)

    def _legs_by_root(self, legs: Legs, most_orphans: int) -> dict[int, list[Leg]]:
        """A tree meets the orphan that its root lies in, for nothing."""
        by_root = legs.by_root(most_orphans)
        for root, from_root in by_root.items():
            if (own := self._own_orphan[root]) != NO_ORPHAN:
                from_root[:] = [leg for leg in from_root if own not in leg.orphans]
                from_root.append(Leg(0.0, (own,)))
        return by_root

    def _fewest_orphans(self, root: int, m: int) -> int:
        """A root that the broadcast already reaches is as good as the source."""
        return 1 if self._is_reached[root] else m

    def _best_packing(self, legs: Legs, m: int) -> tuple[int, Packing]:
        choices = {
            root: (float(self._weights[root]), from_root, self._fewest_orphans(root, m))
            for root, from_root in self._legs_by_root(legs, m - 1).items()
        }
        packings = {root: greedy_packing(*choice) for root, choice in choices.items()}
        best_root = min(packings, key=lambda root: packings[root].quotient)
        best = packings[best_root]
        if m > 2 and math.isfinite(best.quotient):
            for bound, root in sorted((quotient_bound(*c), root) for root, c in choices.items()):
                if bound >= best.quotient * (1 - RELATIVE_TOLERANCE):
                    break
                packing = best_packing(*choices[root], best.quotient, self.deadline)
                if packing.quotient < best.quotient:
                    best_root, best = root, packing
        return best_root, best

    def _tree(self, legs: Legs, root: int, packing: Packing) -> Arborescence:
        groups = {leg.orphans for leg in packing.legs} - {(self._own_orphan[root],)}
        vertices = {vertex for group in groups for vertex in legs.vertices_of(root, group)}
        transmissions = indices(sorted(vertices)) - self.problem.node_count
        return Arborescence(float(packing.quotient), transmissions[transmissions >= 0])
