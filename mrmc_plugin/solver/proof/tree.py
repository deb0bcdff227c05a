"""A depth-first branch and cut that can pause after any round.

It branches on one transmission at a time (Land and Doig), and fixes others by reduced cost.
Invariant: every scheme cheaper than `best` lies under the current node, or under the second side of
a branch on the stack.

A general integer-programming solver would have to start again after each round of cuts.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrmc_plugin.model.arrays import Flags, Indices
from mrmc_plugin.solver.compiled import inlined, inner_kernel, source_inlined
from mrmc_plugin.solver.outcome import RELATIVE_TOLERANCE
from mrmc_plugin.solver.problem import Problem, hearers_of
from mrmc_plugin.solver.proof.pool import CutPool, drop_idle_cuts, new_pool
from mrmc_plugin.solver.proof.relaxation import (
    FREE,
    IN,
    OUT,
    Relaxation,
    ascend,
    gather,
    new_relaxation,
)
from mrmc_plugin.solver.proof.rounding import UNIT_TOLERANCE, cost_unit, rounded_up
from mrmc_plugin.solver.proof.separation import Separator, new_separator, separate

MAX_IDLE_ROUNDS = 20  # an idle cut slows each step, but once dropped it may have to be found again
# Of ascent, in a round. More steps tighten the bound, and fewer let cuts and pauses come sooner.
MIN_STEPS, MAX_STEPS, MAX_WORK_PER_ROUND = 8, 40, 30_000_000
# A node branches once this many rounds in a row have each closed less than this share of its gap.
# The root is more patient, as its bound and its cuts serve the whole tree.
ROOT_PATIENCE, ROOT_GAIN = 10, 0.002
NODE_PATIENCE, NODE_GAIN = 1, 0.1
# The share of the gap that the first step aims to close. Below the root, the prices start warm.
ROOT_STRIDE, NODE_STRIDE = 0.1, 0.03

_BRANCH = np.dtype(
    [
        ("bound", np.float64),  # of the node that branched
        ("fixed_cost", np.float64),
        ("sent", np.int64),
        ("trail_count", np.int64),
        ("on_second_side", np.int64),
    ]
)
_STATUS = np.dtype(
    [
        ("best_cost", np.float64),
        ("cost_unit", np.float64),  # all costs are multiples of this, if it is not 0
        ("fixed_cost", np.float64),
        ("bound", np.float64),  # of the current node
        ("rounds", np.int64),
        ("stalls", np.int64),
        ("depth", np.int64),
        ("trail_count", np.int64),
        ("finished", np.int64),
    ]
)


class BranchTree(NamedTuple):
    state: NDArray[np.int8]
    trail: Indices  # the fixed transmissions, in order
    branches: NDArray[Any]
    best: Flags
    status: NDArray[Any]


class Prover:
    """Looks for a scheme that is cheaper than the best known, until there can be none."""

    def __init__(self, problem: Problem, best: Flags) -> None:
        count, self._problem = len(problem.cost), problem
        self._tree = BranchTree(
            state=np.where(problem.cost == 0, IN, FREE).astype(np.int8),
            trail=np.empty(count, dtype=np.int32),
            branches=np.empty(count, _BRANCH),
            best=np.empty_like(best),
            status=np.zeros(1, _STATUS),
        )
        self._pool = new_pool(problem)
        self._relaxation = new_relaxation(problem, self._pool)
        self._separator = new_separator(problem)
        self._status = self._tree.status[0]
        self._status["cost_unit"] = cost_unit(problem.cost)
        self._status["bound"] = self._pool.price[: problem.node_count - 1].sum()
        self.adopt(best)

    @property
    def best(self) -> Flags:
        return self._tree.best

    @property
    def finished(self) -> bool:
        return bool(self._status["finished"])

    @property
    def has_branched(self) -> bool:
        return bool(self._status["depth"])

    @property
    def lower_bound(self) -> float:
        """Return the least bound of any part of the tree that is still open."""
        status = self._status
        if self.finished:
            return self._problem.cost_of(self.best)
        branches = self._tree.branches[: status["depth"]]
        bound = branches["bound"][branches["on_second_side"] == 0].min(initial=status["bound"])
        # What is still open may all be dearer than the best, which lies outside it.
        return min(rounded_up(float(bound), float(status["cost_unit"])), float(status["best_cost"]))

    def run(self, work: int) -> None:
        _explore(self._problem, self._tree, self._relaxation, self._separator, self._pool, work)

    def adopt(self, chosen: Flags) -> None:
        self._tree.best[:] = chosen
        self._status["best_cost"] = self._problem.cost_of(chosen)


@inner_kernel
def _explore(
    problem: Problem,
    tree: BranchTree,
    relaxation: Relaxation,
    separator: Separator,
    pool: CutPool,
    work: int,
) -> None:
    status, end = tree.status[0], pool.size[0].work + work
    while not status.finished and pool.size[0].work < end:
        if status.rounds == 0:
            relaxation.status[0].stride = NODE_STRIDE if status.depth else ROOT_STRIDE
            drop_idle_cuts(pool, MAX_IDLE_ROUNDS)
        status.rounds += 1
        if not _round(problem, tree, relaxation, separator, pool):
            _backtrack(problem, tree)


@source_inlined
def _round(
    problem: Problem, tree: BranchTree, relaxation: Relaxation, separator: Separator, pool: CutPool
) -> bool:
    """Tighten the current node, or branch. False once it can hold no cheaper scheme."""
    status, open_part = tree.status[0], relaxation.status[0]
    cutoff = status.best_cost - max(
        status.cost_unit * (1 - UNIT_TOLERANCE), status.best_cost * RELATIVE_TOLERANCE
    )
    if max(status.bound, status.fixed_cost) > cutoff or not gather(relaxation, pool, tree.state):
        return False
    if _fix_only_choices(problem, tree, relaxation):
        return True
    _copy_fixed_to_usage(tree, relaxation)
    if open_part.rows == 0:
        return _judge_cover(problem, tree, relaxation, separator, pool)

    steps = max(MIN_STEPS, min(MAX_STEPS, MAX_WORK_PER_ROUND // open_part.entries))
    room, target = cutoff - status.fixed_cost, status.best_cost - status.fixed_cost
    bound = status.fixed_cost + ascend(problem, relaxation, pool, room, target, steps)
    if bound > cutoff:
        return False
    patience, gain = (NODE_PATIENCE, NODE_GAIN) if status.depth else (ROOT_PATIENCE, ROOT_GAIN)
    status.stalls = 0 if bound - status.bound > gain * (cutoff - bound) else status.stalls + 1
    status.bound = max(status.bound, bound)
    _fix_by_reduced_cost(problem, tree, relaxation, cutoff - bound)
    if status.depth > 0 or status.rounds * steps >= MAX_STEPS * 2:  # the average has settled
        separate(problem, separator, pool, relaxation.usage, steps * open_part.entries // 3)
    if status.stalls >= patience:
        _branch(problem, tree, _most_doubtful(problem, tree, relaxation))
    return True


@inlined
def _fix_only_choices(problem: Problem, tree: BranchTree, relaxation: Relaxation) -> bool:
    first, fixed = 0, False
    for row in relaxation.rows[: relaxation.status[0].rows]:
        if row.end == first + 1 and tree.state[relaxation.by_row[first]] == FREE:
            _fix(problem, tree, relaxation.by_row[first], IN)
            fixed = True
        first = row.end
    return fixed


@inlined
def _copy_fixed_to_usage(tree: BranchTree, relaxation: Relaxation) -> None:
    for sent in range(len(tree.state)):
        if relaxation.column_size[sent] == 0:
            relaxation.usage[sent] = tree.state[sent] == IN


@source_inlined
def _judge_cover(
    problem: Problem, tree: BranchTree, relaxation: Relaxation, separator: Separator, pool: CutPool
) -> bool:
    """Take fixed transmissions that satisfy every row as a scheme, or else cut them off."""
    status = tree.status[0]
    if _reaches_all(problem, tree, separator):
        status.best_cost = status.fixed_cost
        for sent in range(len(tree.state)):
            tree.best[sent] = tree.state[sent] == IN
        return False
    if separate(problem, separator, pool, relaxation.usage, 100 * len(problem.hearers)):
        return True
    for sent in range(len(tree.state)):  # no room for a cut, but branching is always sound
        if tree.state[sent] == FREE:
            _branch(problem, tree, sent)
            return True
    return False


@inlined
def _reaches_all(problem: Problem, tree: BranchTree, separator: Separator) -> bool:
    nodes, queue, cursor = separator.nodes, separator.frontier, separator.cursor[0]
    cursor.mark += 1
    nodes[problem.source].reached, queue[0] = cursor.mark, problem.source
    head, tail = 0, 1
    while head < tail:
        node = queue[head]
        head += 1
        for sent in range(problem.owned_start[node], problem.owned_start[node + 1]):
            if tree.state[sent] == IN:
                for hearer in hearers_of(problem, sent):
                    if nodes[hearer].reached != cursor.mark:
                        nodes[hearer].reached, queue[tail] = cursor.mark, hearer
                        tail += 1
    return tail == len(nodes)


@inlined
def _fix_by_reduced_cost(
    problem: Problem, tree: BranchTree, relaxation: Relaxation, gap: float
) -> None:
    for sent in relaxation.columns[: relaxation.status[0].columns]:
        reduced_cost = relaxation.reduced_cost[sent]
        if abs(reduced_cost) > gap:
            _fix(problem, tree, sent, OUT if reduced_cost > 0 else IN)
            relaxation.usage[sent] = reduced_cost < 0


@inlined
def _most_doubtful(problem: Problem, tree: BranchTree, relaxation: Relaxation) -> int:
    """Pick a transmission that is half used, dear and in many rows, so both branches gain."""
    best, most = -1, -1.0
    for sent in relaxation.columns[: relaxation.status[0].columns]:
        usage = relaxation.usage[sent]
        doubt = usage * (1 - usage) * problem.cost[sent] * relaxation.column_size[sent]
        if tree.state[sent] == FREE and doubt > most:
            best, most = sent, doubt
    return best


@inlined
def _branch(problem: Problem, tree: BranchTree, sent: int) -> None:
    status = tree.status[0]
    if sent < 0:
        return
    branch = tree.branches[status.depth]
    branch.bound, branch.fixed_cost, branch.sent = status.bound, status.fixed_cost, sent
    branch.trail_count, branch.on_second_side = status.trail_count, False
    status.depth += 1
    status.rounds = status.stalls = 0
    _fix(problem, tree, sent, IN)


@inlined
def _backtrack(problem: Problem, tree: BranchTree) -> None:
    status = tree.status[0]
    while status.depth > 0 and tree.branches[status.depth - 1].on_second_side:
        status.depth -= 1
    if status.depth == 0:
        status.finished = True
        return
    branch = tree.branches[status.depth - 1]
    for sent in tree.trail[branch.trail_count : status.trail_count]:
        tree.state[sent] = FREE
    status.trail_count, branch.on_second_side = branch.trail_count, True
    status.bound, status.fixed_cost = branch.bound, branch.fixed_cost
    status.rounds = status.stalls = 0
    _fix(problem, tree, branch.sent, OUT)


@inlined
def _fix(problem: Problem, tree: BranchTree, sent: int, side: int) -> None:
    status = tree.status[0]
    tree.state[sent], tree.trail[status.trail_count] = side, sent
    status.trail_count += 1
    status.fixed_cost += problem.cost[sent] * (side == IN)
