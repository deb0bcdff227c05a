"""The rows of the covering program: of each row's transmissions, a scheme must hold one.

These are the cut inequalities of the directed Steiner problem. Invariant: every row holds for every
scheme, so rows can be added and dropped at any node of the search.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrmc_plugin.model.arrays import Floats, Indices
from mrmc_plugin.solver.compiled import source_inlined, subroutine
from mrmc_plugin.solver.problem import Problem

# The pool is allocated once. More cuts can tighten the bound, and make each step slower.
MAX_CUTS = 20_000
MAX_CUT_ENTRIES = 2_000_000

_SIZE = np.dtype([("rows", np.int64), ("permanent", np.int64), ("work", np.int64)])


class CutPool(NamedTuple):
    """The rows that the relaxation prices.

    It starts with a row for each node, which are permanent. Cuts come and go.
    """

    start: Indices
    columns: Indices
    price: Floats  # the row's Lagrange multiplier
    idle_rounds: Indices
    size: NDArray[Any]


def new_pool(problem: Problem) -> CutPool:
    rows = problem.node_count - 1
    pool = CutPool(
        start=np.empty(rows + MAX_CUTS + 1, dtype=np.int32),
        columns=np.empty(len(problem.heard) + MAX_CUT_ENTRIES, dtype=np.int32),
        price=np.empty(rows + MAX_CUTS),
        idle_rounds=np.zeros(rows + MAX_CUTS, dtype=np.int32),
        size=np.array([(rows, rows, 0)], _SIZE),
    )
    pool.start[: rows + 1] = np.delete(problem.heard_start, problem.source)
    pool.columns[: len(problem.heard)] = problem.heard
    pool.price[:rows] = fair_shares(problem)
    return pool


def fair_shares(problem: Problem) -> Floats:
    """Return each node's least share of a frame's cost, but the source's. Their sum is a bound."""
    shares = problem.cost / np.diff(problem.hearer_start)
    firsts = np.delete(problem.heard_start[:-1], problem.source)
    return np.minimum.reduceat(shares[problem.heard], firsts)


@source_inlined
def columns_of(pool: CutPool, row: int) -> Indices:
    return pool.columns[pool.start[row] : pool.start[row + 1]]


@subroutine
def add_cut(pool: CutPool, columns: Indices) -> bool:
    """Add a row. False if the pool is full."""
    row = pool.size[0].rows
    first = pool.start[row]
    if row == len(pool.price) or first + len(columns) > len(pool.columns):
        return False
    for place in range(len(columns)):
        pool.columns[first + place] = columns[place]
    pool.start[row + 1], pool.price[row], pool.idle_rounds[row] = first + len(columns), 0.0, 0
    pool.size[0].rows += 1
    return True


@subroutine
def drop_idle_cuts(pool: CutPool, most_idle_rounds: int) -> None:
    size = pool.size[0]
    kept = size.permanent
    first = end = pool.start[kept]
    for row in range(size.permanent, size.rows):
        last = pool.start[row + 1]
        if pool.idle_rounds[row] <= most_idle_rounds:
            for place in range(first, last):
                pool.columns[end] = pool.columns[place]
                end += 1
            pool.price[kept], pool.idle_rounds[kept] = pool.price[row], pool.idle_rounds[row]
            kept += 1
            pool.start[kept] = end
        first = last
    size.rows = kept
    size.work += first - pool.start[size.permanent]
