"""Finds cuts: sets of nodes, without the source, into which too little is sent.

The method is a greedy heuristic: grow a set backwards from one node along the heaviest fractional
arcs, then shrink its cut to a minimal separator.
Invariant: no set holds the source, so each cut is valid even where the heuristic misses others.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrmc_plugin.model.arrays import Floats, Indices
from mrmc_plugin.solver.compiled import inlined, source_inlined, subroutine
from mrmc_plugin.solver.problem import Problem, heard_by, hearers_of
from mrmc_plugin.solver.proof.pool import CutPool, add_cut

NEGLIGIBLE = 0.02  # a usage so small is passed over, which is quicker and may find a weaker cut
VIOLATED_BELOW = 0.9  # a cut needs 1, but usage is only an average, and a near miss gains little
MAX_LINKS_TO_TIGHTEN = 50_000  # tightening a cut searches the whole network

_NODE = np.dtype(
    [
        ("mass", np.float64),  # what it sends into the set
        ("inside", np.int64),
        ("in_frontier", np.int64),
        ("reached", np.int64),
        ("cut_off_in_pass", np.int64),
        ("support_count", np.int64),
    ]
)
_CURSOR = np.dtype([("mark", np.int64), ("next_node", np.int64)])


class Separator(NamedTuple):
    """Working memory for finding cuts."""

    nodes: NDArray[Any]
    support: Indices  # laid out like Problem.heard: what each node hears that is used at all
    members: Indices
    frontier: Indices
    counted: NDArray[np.int64]
    cut: Indices
    cursor: NDArray[Any]


def new_separator(problem: Problem) -> Separator:
    return Separator(
        nodes=np.zeros(problem.node_count, _NODE),
        support=np.empty_like(problem.heard),
        members=np.empty(problem.node_count, dtype=np.int32),
        frontier=np.empty(problem.node_count, dtype=np.int32),
        counted=np.zeros(len(problem.cost), dtype=np.int64),
        cut=np.empty(len(problem.cost), dtype=np.int32),
        cursor=np.zeros(1, _CURSOR),
    )


@subroutine
def separate(
    problem: Problem, separator: Separator, pool: CutPool, usage: Floats, work: int
) -> int:
    """Add cuts that the fractional scheme `usage` violates, and return how many."""
    nodes, cursor, size = separator.nodes, separator.cursor[0], pool.size[0]
    _index_support(problem, separator, pool, usage)
    cursor.mark += 1
    this_pass, added, end = cursor.mark, 0, size.work + work
    for _ in range(len(nodes)):
        start = cursor.next_node = (cursor.next_node + 1) % len(nodes)
        if start != problem.source and nodes[start].cut_off_in_pass != this_pass:
            count = _grow_starved_set(problem, separator, pool, usage, start, end)
            if count > 0:
                for member in separator.members[:count]:
                    nodes[member].cut_off_in_pass = this_pass
                added += _add_entering(problem, separator, pool, count)
        if size.work > end:
            break
    return added


@inlined
def _index_support(problem: Problem, separator: Separator, pool: CutPool, usage: Floats) -> None:
    for node in separator.nodes:
        node.support_count = 0
    for sent in range(len(usage)):
        if usage[sent] > NEGLIGIBLE:
            pool.size[0].work += 2 * len(hearers_of(problem, sent))
            for hearer in hearers_of(problem, sent):
                node = separator.nodes[hearer]
                separator.support[problem.heard_start[hearer] + node.support_count] = sent
                node.support_count += 1


@inlined
def _grow_starved_set(
    problem: Problem, separator: Separator, pool: CutPool, usage: Floats, newest: int, work_end: int
) -> int:
    """Absorb whichever node sends most into the set. Returns its size once starved, or 0."""
    nodes, cursor = separator.nodes, separator.cursor[0]
    cursor.mark += 1
    mark, count, frontier_count, entering, from_source = cursor.mark, 0, 0, 0.0, 0.0
    while True:
        nodes[newest].inside, separator.members[count] = mark, newest
        count += 1
        first = problem.heard_start[newest]
        for sent in separator.support[first : first + nodes[newest].support_count]:
            sender = nodes[problem.owner[sent]]
            if separator.counted[sent] == mark or sender.inside == mark:
                continue
            separator.counted[sent] = mark
            entering += usage[sent]
            if problem.owner[sent] == problem.source:
                from_source += usage[sent]
                continue
            if sender.in_frontier != mark:
                sender.in_frontier, sender.mass = mark, 0.0
                separator.frontier[frontier_count] = problem.owner[sent]
                frontier_count += 1
            sender.mass += usage[sent]
        pool.size[0].work += 6 * nodes[newest].support_count + 2 * frontier_count + 10
        if count > 1 and entering < VIOLATED_BELOW:
            return count
        if frontier_count == 0 or from_source >= VIOLATED_BELOW or pool.size[0].work > work_end:
            return 0
        heaviest = 0
        for place in range(frontier_count):
            if nodes[separator.frontier[place]].mass > nodes[separator.frontier[heaviest]].mass:
                heaviest = place
        newest = separator.frontier[heaviest]
        frontier_count -= 1
        separator.frontier[heaviest] = separator.frontier[frontier_count]
        entering -= nodes[newest].mass


@source_inlined
def _add_entering(problem: Problem, separator: Separator, pool: CutPool, member_count: int) -> bool:
    nodes, cursor = separator.nodes, separator.cursor[0]
    inside = cursor.mark
    cursor.mark += 1
    count = 0
    for member in separator.members[:member_count]:
        pool.size[0].work += 3 * len(heard_by(problem, member))
        for sent in heard_by(problem, member):
            if (
                separator.counted[sent] != cursor.mark
                and nodes[problem.owner[sent]].inside != inside
            ):
                separator.counted[sent], separator.cut[count] = cursor.mark, sent
                count += 1
    if len(problem.hearers) <= MAX_LINKS_TO_TIGHTEN:
        count = _tighten(problem, separator, count)
        pool.size[0].work += 2 * len(problem.hearers)
    return add_cut(pool, separator.cut[:count])


@inlined
def _tighten(problem: Problem, separator: Separator, count: int) -> int:
    """Make the cut a minimal separator: drop what can only be reached through the cut itself."""
    nodes, queue, mark = separator.nodes, separator.frontier, separator.cursor[0].mark
    nodes[problem.source].reached, queue[0] = mark, problem.source
    head, tail = 0, 1
    while head < tail:
        node = queue[head]
        head += 1
        for sent in range(problem.owned_start[node], problem.owned_start[node + 1]):
            if separator.counted[sent] != mark:
                for hearer in hearers_of(problem, sent):
                    if nodes[hearer].reached != mark:
                        nodes[hearer].reached, queue[tail] = mark, hearer
                        tail += 1
    kept = 0
    for sent in separator.cut[:count]:
        if nodes[problem.owner[sent]].reached == mark:
            separator.cut[kept] = sent
            kept += 1
    return kept
