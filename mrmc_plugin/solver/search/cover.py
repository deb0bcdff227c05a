"""A set of transmissions that stays connected to the source while it changes.

Some nodes may be uncovered, but the broadcast reaches every sender. A tree of the senders is the
witness: a removal is allowed if the senders that hung on it can be hung elsewhere.

Scores are kept up to date as in weighted local search for set covering. Invariant: following
`parent` from any sender leads to the source, over chosen transmissions.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrmc_plugin.model.arrays import Flags, Floats, Indices
from mrmc_plugin.solver.compiled import inlined, source_inlined, subroutine
from mrmc_plugin.solver.problem import Problem, heard_by, hearers_of

NONE = -1

_NODE = np.dtype(
    [
        ("weight", np.int64),  # grows for as long as the node is uncovered
        ("mark", np.int64),
        ("cover_count", np.int32),
        ("send_count", np.int32),
        ("parent", np.int32),  # for a sender: the transmission that it hangs on
        ("uncovered_place", np.int32),
        ("path_node", np.int32),  # in a search for a new parent: the way back to its start
        ("path_sent", np.int32),
    ],
    align=True,
)
_TALLY = np.dtype(
    [("cost", np.float64), ("uncovered_count", np.int64), ("mark", np.int64), ("work", np.int64)]
)


class Cover(NamedTuple):
    """The chosen transmissions, who they cover, and the score of each change."""

    chosen: Flags
    score: NDArray[np.int64]  # the weight that adding would cover, or that removing would uncover
    per_cost: Floats
    pinned: Flags  # found to be some sender's only way, and no bypass has been added since
    coverers: Indices  # laid out like Problem.heard: the chosen transmissions that a node hears
    uncovered: Indices
    queue: Indices
    nodes: NDArray[Any]
    tally: NDArray[Any]


def empty_cover(problem: Problem) -> Cover:
    nodes, tally = np.zeros(problem.node_count, _NODE), np.zeros(1, _TALLY)
    uncovered = np.delete(np.arange(problem.node_count, dtype=np.int32), problem.source)
    nodes["weight"], nodes["parent"] = 1, NONE
    nodes["uncovered_place"][uncovered] = np.arange(len(uncovered))
    tally["uncovered_count"] = len(uncovered)
    nearly_free = 1e-9 * (problem.cost.max(initial=0) or 1)
    return Cover(
        chosen=np.zeros(len(problem.cost), dtype=bool),
        score=np.diff(problem.hearer_start).astype(np.int64),
        per_cost=1 / np.maximum(problem.cost, nearly_free),
        pinned=np.zeros(len(problem.cost), dtype=bool),
        coverers=np.empty_like(problem.heard),
        uncovered=uncovered,
        queue=np.empty(problem.node_count, dtype=np.int32),
        nodes=nodes,
        tally=tally,
    )


@inlined
def can_add(problem: Problem, cover: Cover, sent: int) -> bool:
    """Whether the transmission's owner has the broadcast."""
    owner = problem.owner[sent]
    return bool(cover.nodes[owner].cover_count > 0 or owner == problem.source)


@source_inlined
def coverers_of(problem: Problem, cover: Cover, node: int) -> Indices:
    """The chosen transmissions that a node hears."""
    first = problem.heard_start[node]
    return cover.coverers[first : first + cover.nodes[node].cover_count]


@subroutine
def add(problem: Problem, cover: Cover, sent: int) -> None:
    """Choose a transmission, whose owner must be covered already."""
    tally, owner = cover.tally[0], problem.owner[sent]
    cover.chosen[sent], cover.pinned[sent] = True, False
    tally.cost += problem.cost[sent]
    _attach(problem, cover, owner)
    gain = cover.score[sent]
    for hearer in hearers_of(problem, sent):
        node, first = cover.nodes[hearer], problem.heard_start[hearer]
        if node.cover_count == 0:
            tally.uncovered_count -= 1
            moved = cover.uncovered[tally.uncovered_count]
            cover.uncovered[node.uncovered_place] = moved
            cover.nodes[moved].uncovered_place = node.uncovered_place
            shift_scores(problem, cover, hearer, -node.weight)
        elif node.cover_count == 1:
            cover.score[cover.coverers[first]] -= node.weight
        cover.coverers[first + node.cover_count] = sent
        node.cover_count += 1
        if node.send_count:
            _unpin_bypassed(problem, cover, owner, hearer)
    cover.score[sent] = gain
    tally.work += 3 * len(hearers_of(problem, sent))


@subroutine
def try_remove(problem: Problem, cover: Cover, sent: int) -> bool:
    """Remove the transmission, unless that would cut a sender off."""
    tally = cover.tally[0]
    tally.work += 2 * len(hearers_of(problem, sent))
    for hearer in hearers_of(problem, sent):
        if cover.nodes[hearer].parent == sent and not _rehang(problem, cover, hearer, sent):
            cover.pinned[sent] = True
            return False
    loss = cover.score[sent]
    for hearer in hearers_of(problem, sent):
        node, coverers = cover.nodes[hearer], coverers_of(problem, cover, hearer)
        place = 0
        while coverers[place] != sent:
            place += 1
        node.cover_count -= 1
        coverers[place] = coverers[node.cover_count]
        if node.cover_count == 0:
            cover.uncovered[tally.uncovered_count] = hearer
            node.uncovered_place = tally.uncovered_count
            tally.uncovered_count += 1
            shift_scores(problem, cover, hearer, node.weight)
        elif node.cover_count == 1:
            cover.score[coverers[0]] += node.weight
    cover.chosen[sent], cover.score[sent] = False, loss
    tally.cost -= problem.cost[sent]
    tally.work += 4 * len(hearers_of(problem, sent))
    owner = cover.nodes[problem.owner[sent]]
    owner.send_count -= 1
    if not owner.send_count and owner.parent != NONE:
        cover.pinned[owner.parent] = False
        owner.parent = NONE
    return True


@inlined
def shift_scores(problem: Problem, cover: Cover, node: int, change: int) -> None:
    """Change the score of every transmission that an uncovered node hears."""
    heard = heard_by(problem, node)
    for place in range(len(heard)):
        cover.score[np.uint32(heard[place])] += change
    cover.tally[0].work += len(heard)


@inlined
def _attach(problem: Problem, cover: Cover, sender: int) -> None:
    node = cover.nodes[sender]
    node.send_count += 1
    if node.send_count == 1 and sender != problem.source:
        coverers = coverers_of(problem, cover, sender)
        node.parent = coverers[0]
        for other in coverers[1:]:
            _unpin_bypassed(problem, cover, problem.owner[other], sender)


@subroutine
def _unpin_bypassed(problem: Problem, cover: Cover, tail: int, head: int) -> None:
    """An arc from tail to head bypasses the tree from where their branches meet down to head."""
    tally, nodes = cover.tally[0], cover.nodes
    tally.mark += 2
    above_tail, above_head = tally.mark - 1, tally.mark
    nodes[tail].mark, nodes[head].mark = above_tail, above_head
    meeting, lowest = NONE, head
    # Both climb in step, so the work depends on the cycle's length and not on the tree's depth.
    while meeting == NONE:
        tally.work += 8
        if tail != problem.source:
            tail = problem.owner[nodes[tail].parent]
            if nodes[tail].mark == above_head:
                meeting = tail
            nodes[tail].mark = above_tail
        if meeting == NONE and head != problem.source:
            head = problem.owner[nodes[head].parent]
            if nodes[head].mark == above_tail:
                meeting = head
            nodes[head].mark = above_head
    while lowest != meeting:
        cover.pinned[nodes[lowest].parent] = False
        lowest = problem.owner[nodes[lowest].parent]


@inlined
def _rehang(problem: Problem, cover: Cover, start: int, leaving: int) -> bool:
    """Search backwards from a sender for a way to the source that avoids `leaving`."""
    tally, nodes = cover.tally[0], cover.nodes
    tally.mark += 2
    below, queued = tally.mark - 1, tally.mark
    nodes[start].mark, cover.queue[0] = queued, start
    head, tail = 0, 1
    while head < tail:
        node = cover.queue[head]
        head += 1
        for sent in coverers_of(problem, cover, node):
            sender = problem.owner[sent]
            tally.work += 8
            if sent == leaving or nodes[sender].mark == queued:
                continue
            if not _hangs_on(problem, cover, sender, leaving, below):
                nodes[node].parent = sent
                while node != start:
                    node, sent = nodes[node].path_node, nodes[node].path_sent
                    nodes[node].parent = sent
                return True
            nodes[sender].mark, cover.queue[tail] = queued, sender
            nodes[sender].path_node, nodes[sender].path_sent = node, sent
            tail += 1
    return False


@inlined
def _hangs_on(problem: Problem, cover: Cover, node: int, sent: int, below: int) -> bool:
    """Marks from `below` up mean yes. After a no they are wrong, but then the search is over."""
    while node != problem.source and node != problem.owner[sent]:
        record = cover.nodes[node]
        if record.mark >= below or record.parent == sent:
            return True
        record.mark = below
        node = problem.owner[record.parent]
        cover.tally[0].work += 4
    return False
