"""Chooses, among one root's legs, the disjoint set with the least cost per orphan."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from mrmc_plugin.solver.paper.legs import Leg


class Packing(NamedTuple):
    quotient: float
    legs: Sequence[Leg]


NO_PACKING = Packing(math.inf, ())


def best_prefix(root_weight: float, legs: Sequence[Leg], fewest_orphans: int) -> Packing:
    """The best of the beginnings of `legs` that meet enough orphans. Ties go to the longer."""
    cost, orphans, best_quotient, best_length = root_weight, 0, math.inf, 0
    for length, leg in enumerate(legs, start=1):
        cost += leg.cost
        orphans += len(leg.orphans)
        if orphans >= fewest_orphans and cost / orphans <= best_quotient:
            best_quotient, best_length = cost / orphans, length
    return Packing(best_quotient, legs[:best_length])


def greedy_packing(root_weight: float, legs: Iterable[Leg], fewest_orphans: int) -> Packing:
    """Take disjoint legs by cost per orphan, and keep the best prefix. Exact for single legs."""
    taken: list[Leg] = []
    met: set[int] = set()
    for leg in sorted(legs, key=lambda leg: leg.cost / len(leg.orphans)):
        if met.isdisjoint(leg.orphans):
            met.update(leg.orphans)
            taken.append(leg)
    return best_prefix(root_weight, taken, fewest_orphans)
