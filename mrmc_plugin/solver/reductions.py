"""Shrinks a problem without changing its optimum.

Both rules rest on one relation. Node u *implies* w when every transmission that u hears is heard or
sent by w, so that w has the message whenever u has.

These are the usual dominance tests of set covering, carried over to a rooted problem. Invariant: a
transmission is struck only in favour of one that is still there, so some optimum survives.
"""

from collections.abc import Iterator

import numpy as np

from mrmc_plugin.model.arrays import Flags, Indices, indices, places_in, starts_from_sizes
from mrmc_plugin.solver.compiled import inlined, inner_kernel
from mrmc_plugin.solver.outcome import Deadline
from mrmc_plugin.solver.problem import Problem, broadcast_order, heard_by, hearers_of, make_problem

TRANSMISSIONS_PER_BATCH = 128  # between two looks at the deadline, which only Python can take


def reduced(problem: Problem, deadline: Deadline) -> Problem:
    """Return the problem without useless links and dominated transmissions.

    The nodes stay as they are. `radio` becomes each transmission's number in `problem`.
    """
    problem = problem._replace(radio=indices(np.arange(len(problem.cost))))
    useful = np.ones(len(problem.hearers), dtype=bool)
    for first, end in _batches(problem, deadline):
        _strike_useless_links(problem, useful, first, end)
    start = starts_from_sizes(useful)[problem.hearer_start]
    problem = _keeping(problem, np.diff(start) > 0, start, problem.hearers[useful])
    undominated = np.ones(len(problem.cost), dtype=bool)
    for first, end in _batches(problem, deadline):
        _strike_dominated(problem, undominated, first, end)
    return _keeping(problem, undominated, problem.hearer_start, problem.hearers)


def localised(problem: Problem) -> Problem:
    """Renumber so that neighbours lie close in memory. `radio` still names each transmission."""
    order = broadcast_order(problem, np.ones(len(problem.cost), dtype=bool))
    number = np.empty_like(order)
    number[order] = np.arange(len(order))
    moved = places_in(problem.owned_start, order)
    return make_problem(
        0,
        problem.node_count,
        problem.cost[moved],
        number[problem.owner[moved]],
        starts_from_sizes(np.diff(problem.hearer_start)[moved]),
        number[problem.hearers[places_in(problem.hearer_start, moved)]],
        problem.radio[moved],
    )


def _batches(problem: Problem, deadline: Deadline) -> Iterator[tuple[int, int]]:
    """Yield ranges of transmissions until the deadline, which only leaves the problem larger."""
    for first in range(0, len(problem.cost), TRANSMISSIONS_PER_BATCH):
        if deadline.passed:
            return
        yield first, min(first + TRANSMISSIONS_PER_BATCH, len(problem.cost))


def _keeping(problem: Problem, keep: Flags, hearer_start: Indices, hearers: Indices) -> Problem:
    kept = indices(np.flatnonzero(keep))
    return make_problem(
        problem.source,
        problem.node_count,
        problem.cost[kept],
        problem.owner[kept],
        starts_from_sizes(np.diff(hearer_start)[kept]),
        hearers[places_in(hearer_start, kept)],
        problem.radio[kept],
    )


@inner_kernel
def _strike_useless_links(problem: Problem, useful: Flags, first: int, end: int) -> None:
    """Strike each link to a node that the sender implies, as it never brings news."""
    for sent in range(first, end):
        for place in range(problem.hearer_start[sent], problem.hearer_start[sent + 1]):
            useful[place] = not _implies(problem, problem.owner[sent], problem.hearers[place])


@inner_kernel
def _strike_dominated(problem: Problem, alive: Flags, first: int, end: int) -> None:
    """Strike a transmission if another is as cheap, as soon at hand, and heard by as many."""
    for sent in range(first, end):
        hearers = hearers_of(problem, sent)
        rarest = hearers[0]
        for hearer in hearers:
            if len(heard_by(problem, hearer)) < len(heard_by(problem, rarest)):
                rarest = hearer
        for rival in heard_by(problem, rarest):
            if (
                rival != sent
                and alive[rival]
                and problem.cost[rival] <= problem.cost[sent]
                and _is_subset(hearers, hearers_of(problem, rival))
                and _implies(problem, problem.owner[sent], problem.owner[rival])
            ):
                alive[sent] = False
                break


@inlined
def _implies(problem: Problem, node: int, other: int) -> bool:
    if other == node or other == problem.source:
        return True
    if node == problem.source:
        return False
    theirs, place = heard_by(problem, other), 0
    for sent in heard_by(problem, node):
        if problem.owned_start[other] <= sent < problem.owned_start[other + 1]:
            continue
        while place < len(theirs) and theirs[place] < sent:
            place += 1
        if place == len(theirs) or theirs[place] != sent:
            return False
    return True


@inlined
def _is_subset(ours: Indices, theirs: Indices) -> bool:
    """Both are in rising order."""
    if len(ours) > len(theirs):
        return False
    place = 0
    for value in ours:
        while place < len(theirs) and theirs[place] < value:
            place += 1
        if place == len(theirs) or theirs[place] != value:
            return False
    return True
