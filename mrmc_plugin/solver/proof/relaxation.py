"""The Lagrangian relaxation of the rows that are still open, by the volume algorithm.

Any prices on the rows give a lower bound: their sum, less every transmission's surplus of price
over cost. The volume algorithm (Barahona and Anbil) raises that bound. Its running average of the
relaxed answers approaches the linear program's optimum, which guides cuts and branching.

Invariant: prices are never negative, so every value returned is a true bound, however early the
ascent stops.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrmc_plugin.model.arrays import Floats, Indices
from mrmc_plugin.solver.compiled import inlined, subroutine
from mrmc_plugin.solver.problem import Problem
from mrmc_plugin.solver.proof.pool import CutPool, columns_of

FREE, IN, OUT = 0, 1, 2
NOVELTY = 0.03  # the newest answer's weight in the average. Less is steadier, and slower to follow

_ROW = np.dtype(
    [
        ("price", np.float64),
        ("trial_price", np.float64),
        ("shortfall", np.float64),  # 1 less the average cover
        ("cover", np.float64),
        ("pool_row", np.int32),
        ("end", np.int32),
    ]
)
_STATUS = np.dtype(
    [
        ("rows", np.int64),
        ("columns", np.int64),
        ("entries", np.int64),
        ("steps", np.int64),
        ("stride", np.float64),
    ]
)


class Relaxation(NamedTuple):
    """The open rows and their columns, with prices and the average answer."""

    rows: NDArray[Any]
    by_row: Indices  # the free transmissions of each open row
    columns: Indices  # those that lie in any
    column_start: Indices
    column_size: Indices
    by_column: Indices
    reduced_cost: Floats
    usage: Floats
    status: NDArray[Any]


def new_relaxation(problem: Problem, pool: CutPool) -> Relaxation:
    count = len(problem.cost)
    return Relaxation(
        rows=np.empty(len(pool.price), _ROW),
        by_row=np.empty_like(pool.columns),
        columns=np.empty(count, dtype=np.int32),
        column_start=np.empty(count, dtype=np.int32),
        column_size=np.empty(count, dtype=np.int32),
        by_column=np.empty_like(pool.columns),
        reduced_cost=np.empty(count),
        usage=np.zeros(count),
        status=np.zeros(1, _STATUS),
    )


@subroutine
def gather(relaxation: Relaxation, pool: CutPool, state: NDArray[np.int8]) -> bool:
    """Collect the rows that no fixed transmission satisfies. False if one cannot be satisfied."""
    status = relaxation.status[0]
    status.rows = end = 0
    for pool_row in range(pool.size[0].rows):
        first, is_open = end, True
        for sent in columns_of(pool, pool_row):
            if state[sent] == IN:
                is_open, end = False, first
                break
            relaxation.by_row[end] = sent
            end += state[sent] == FREE
        pool.idle_rounds[pool_row] += 1
        if is_open:
            if end == first:
                return False
            row = relaxation.rows[status.rows]
            row.pool_row, row.end, row.price = pool_row, end, pool.price[pool_row]
            status.rows += 1
    status.entries = end
    _transpose(relaxation)
    pool.size[0].work += pool.start[pool.size[0].rows] + 4 * end + 2 * len(state)
    return True


@inlined
def _transpose(relaxation: Relaxation) -> None:
    status, size = relaxation.status[0], relaxation.column_size
    size[:] = 0
    for sent in relaxation.by_row[: status.entries]:
        size[sent] += 1
    status.columns = end = 0
    for sent in range(len(size)):
        if size[sent]:
            relaxation.columns[status.columns], relaxation.column_start[sent] = sent, end
            status.columns += 1
            end += size[sent]
            size[sent] = 0
    first = 0
    for row in range(status.rows):
        for sent in relaxation.by_row[first : relaxation.rows[row].end]:
            relaxation.by_column[relaxation.column_start[sent] + size[sent]] = row
            size[sent] += 1
        first = relaxation.rows[row].end


@subroutine
def ascend(
    problem: Problem,
    relaxation: Relaxation,
    pool: CutPool,
    enough: float,
    target: float,
    steps: int,
) -> float:
    """Return the best bound found for the open rows, and leave `reduced_cost` at its prices."""
    status = relaxation.status[0]
    rows = relaxation.rows[: status.rows]
    _average_cover(relaxation)
    bound, failures = -np.inf, 0
    for row in rows:
        row.trial_price = row.price
    for _ in range(steps):
        status.steps += 1
        novelty = max(NOVELTY, 1 / status.steps)  # a plain mean, until there is enough to forget
        trial = _evaluate(problem, relaxation, pool, novelty)
        agreement = length = 0.0
        for row in rows:
            agreement += row.shortfall * (1 - row.cover) * (row.trial_price > 0)
            row.shortfall += novelty * (1 - row.cover - row.shortfall)
            if trial > bound:
                row.price = row.trial_price
            if row.price > 0 or row.shortfall > 0:
                length += row.shortfall**2
        if trial > bound:
            bound, failures = trial, 0
            status.stride = min(2.0, status.stride * (1.1 if agreement >= 0 else 1.0))
        else:
            failures += 1
            if failures % 5 == 0:
                status.stride = max(1e-4, status.stride * 0.66)
        if bound > enough:
            break
        step = status.stride * (target - bound) / max(length, 1e-3)
        for row in rows:
            row.trial_price = max(0.0, row.price + step * row.shortfall)
    for row in rows:
        row.trial_price = pool.price[row.pool_row] = row.price
        if row.price > 0:
            pool.idle_rounds[row.pool_row] = 0
    return _evaluate(problem, relaxation, pool, 0.0)


@inlined
def _average_cover(relaxation: Relaxation) -> None:
    first = 0
    for row in relaxation.rows[: relaxation.status[0].rows]:
        shortfall = 1.0
        for sent in relaxation.by_row[first : row.end]:
            shortfall -= relaxation.usage[sent]
        row.shortfall, first = shortfall, row.end


@subroutine
def _evaluate(problem: Problem, relaxation: Relaxation, pool: CutPool, novelty: float) -> float:
    """Return the bound at the trial prices, and blend the relaxed answer into the average."""
    status, reduced_cost = relaxation.status[0], relaxation.reduced_cost
    columns = relaxation.columns[: status.columns]
    for sent in columns:
        reduced_cost[np.uint32(sent)] = problem.cost[np.uint32(sent)]
    bound, first, work = 0.0, 0, 4 * status.columns + 10 * status.rows
    for row in relaxation.rows[: status.rows]:
        price, row.cover = row.trial_price, 0.0
        if price > 0:
            bound += price
            work += row.end - first
            for sent in relaxation.by_row[first : row.end]:
                reduced_cost[np.uint32(sent)] -= price
        first = row.end
    for column in columns:
        sent = np.uint32(column)
        relaxation.usage[sent] *= 1 - novelty
        if reduced_cost[sent] < 0:
            bound += reduced_cost[sent]
            relaxation.usage[sent] += novelty
            first = relaxation.column_start[sent]
            work += relaxation.column_size[sent]
            for row_number in relaxation.by_column[first : first + relaxation.column_size[sent]]:
                relaxation.rows[np.uint32(row_number)].cover += 1
    pool.size[0].work += work
    return bound
