"""Local search with node weights, as in row-weighting set cover and FastCDS.

The cover is held just below the best cost known, so some nodes are uncovered. Each step adds a
transmission for one of them and removes those that are missed least. Nodes that stay uncovered grow
heavier, which drives the search out of local minima.

Only transmissions inside a window may be removed. A large network is improved window by window.

Invariant: `best` is always a whole scheme, and differs from the cover only in what the journal
lists.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrmc_plugin.model.arrays import Flags, Indices
from mrmc_plugin.solver.compiled import as_int, inlined, inner_kernel, source_inlined
from mrmc_plugin.solver.outcome import RELATIVE_TOLERANCE
from mrmc_plugin.solver.problem import Problem, heard_by, hearers_of
from mrmc_plugin.solver.search.cover import (
    NONE,
    Cover,
    add,
    can_add,
    coverers_of,
    shift_scores,
    try_remove,
)

# Windows are brief at first, so that all of a network is soon visited, and later more thorough.
WINDOW_STEPS_PER_TRANSMISSION = 4, 60
STEPS_PER_DETOUR = 25  # random moves lead out of a rut, but each one displaces a good move
# A transmission that was removed stays out this long, and one that was added stays in for up to
# this long. That keeps a step from being undone at once, and bars few good moves.
STEPS_BEFORE_RETURN = 2
MAX_STEPS_BEFORE_REMOVAL = 2
LAST_RESORT, PINNED = 1e100, 1e200  # losses beyond any real one

_STATUS = np.dtype(
    [
        ("best_cost", np.float64),
        ("random", np.uint64),
        ("step", np.int64),
        ("window_end_step", np.int64),
        ("window_count", np.int64),
        ("journal_count", np.int64),
        ("window_size", np.int64),
        ("window_steps", np.int64),
    ]
)


class SearchState(NamedTuple):
    best: Flags
    journal: Indices  # all that has changed since the cover was last the best
    in_journal: Flags
    window: Indices
    in_window: Flags
    changed_at: NDArray[np.int64]
    centres: Indices  # the nodes around which windows open
    status: NDArray[Any]


class LocalSearch:
    """Improves a whole cover. Windows open around `centres`, or anywhere."""

    def __init__(
        self,
        problem: Problem,
        cover: Cover,
        seed: tuple[int, ...],
        window_size: int,
        centres: Indices | None = None,
    ) -> None:
        count, status = len(cover.chosen), np.zeros(1, _STATUS)
        status["best_cost"], status["window_size"] = cover.tally["cost"], window_size
        status["random"] = np.random.SeedSequence(seed).generate_state(1, np.uint64)
        self._problem, self._cover = problem, cover
        self._state = SearchState(
            best=cover.chosen.copy(),
            journal=np.empty(count, dtype=np.int32),
            in_journal=np.zeros(count, dtype=bool),
            window=np.empty(count, dtype=np.int32),
            in_window=np.zeros(count, dtype=bool),
            changed_at=np.full(count, -STEPS_BEFORE_RETURN, dtype=np.int64),
            centres=np.arange(problem.node_count, dtype=np.int32) if centres is None else centres,
            status=status,
        )

    @property
    def best(self) -> Flags:
        return self._state.best

    def run(self, work: int) -> None:
        """Early windows are brief, so that a large network gets its easy gains everywhere first."""
        status, size = self._state.status[0], int(self.best.sum())
        if status["window_size"] >= size:
            status["window_steps"] = np.iinfo(np.int32).max
        else:
            steps_each = np.clip(status["step"] // (4 * size), *WINDOW_STEPS_PER_TRANSMISSION)
            status["window_steps"] = steps_each * status["window_size"]
        _improve(self._problem, self._cover, self._state, work)

    def adopt(self, chosen: Flags) -> None:
        """Go on from a better scheme that was found elsewhere."""
        search = self._state
        search.best[:] = chosen
        search.in_journal[:] = self._cover.chosen != chosen
        differing = np.flatnonzero(search.in_journal)
        search.journal[: len(differing)] = differing
        search.status["journal_count"], search.status["window_end_step"] = len(differing), 0


@inner_kernel
def _improve(problem: Problem, cover: Cover, search: SearchState, work: int) -> None:
    tally, status = cover.tally[0], search.status[0]
    end = tally.work + work
    while tally.work < end:
        status.step += 1
        tally.work += 100
        if status.step > status.window_end_step:
            _return_to_best(problem, cover, search)
            _open_window(problem, cover, search)
        sent = NONE
        if _random_below(search, STEPS_PER_DETOUR) == 0:
            sent = _random_detour(problem, cover, search)
        if sent == NONE and tally.uncovered_count:
            sent = _best_to_add(problem, cover, search)
        if sent != NONE:
            add(problem, cover, sent)
            _note_change(search, sent)
            _put_in_window(search, sent)
        _go_below_best(problem, cover, search)
        for node in cover.uncovered[: tally.uncovered_count]:
            cover.nodes[node].weight += 1
            shift_scores(problem, cover, node, 1)


@source_inlined
def _go_below_best(problem: Problem, cover: Cover, search: SearchState) -> None:
    tally, status = cover.tally[0], search.status[0]
    while True:
        if not tally.uncovered_count and tally.cost <= status.best_cost * (1 + RELATIVE_TOLERANCE):
            _record_best(cover, search)
        if tally.cost < status.best_cost * (1 - RELATIVE_TOLERANCE):
            return
        place = _best_to_remove(cover, search)
        if place == NONE:
            return
        sent = as_int(search.window[place])
        if try_remove(problem, cover, sent):
            _note_change(search, sent)
            status.window_count -= 1
            search.window[place], search.in_window[sent] = search.window[status.window_count], False


@inlined
def _best_to_add(problem: Problem, cover: Cover, search: SearchState) -> int:
    """Return the best transmission for a random uncovered node that a covered one can reach."""
    tally, status = cover.tally[0], search.status[0]
    place = _random_below(search, tally.uncovered_count)
    best, best_gain = NONE, -1.0
    while best == NONE:
        place = (place + 1) % tally.uncovered_count
        heard = heard_by(problem, cover.uncovered[place])
        tally.work += 3 * len(heard)
        for sent in heard:
            gain = cover.score[sent] * cover.per_cost[sent]
            if gain < best_gain or not can_add(problem, cover, sent):
                continue
            if status.step - search.changed_at[sent] <= STEPS_BEFORE_RETURN:
                gain = 0.0
            if gain > best_gain or (
                gain == best_gain and search.changed_at[sent] < search.changed_at[best]
            ):
                best, best_gain = sent, gain
    return best


@inlined
def _random_detour(problem: Problem, cover: Cover, search: SearchState) -> int:
    """Pick any transmission next to the window. It may cover nobody, yet free a longer path."""
    if search.status[0].window_count == 0:
        return NONE
    hearers = hearers_of(
        problem, search.window[_random_below(search, search.status[0].window_count)]
    )
    node = hearers[_random_below(search, len(hearers))]
    first, end = problem.owned_start[node], problem.owned_start[node + 1]
    sent = first + _random_below(search, end - first)
    return sent if sent < end and not cover.chosen[sent] else NONE


@inlined
def _best_to_remove(cover: Cover, search: SearchState) -> int:
    """Return the place in the window of the least missed transmission, the oldest of equals."""
    status = search.status[0]
    best, least_loss, oldest = NONE, 2 * LAST_RESORT, 0
    recent = status.step - _random_below(search, 1 + MAX_STEPS_BEFORE_REMOVAL)
    for place in range(status.window_count):
        sent = np.uint32(search.window[place])
        # One comparison, nearly always true, is much faster than a branch on `pinned`.
        loss = cover.score[sent] * cover.per_cost[sent] + PINNED * cover.pinned[sent]
        if loss > least_loss:
            continue
        changed_at = search.changed_at[sent]
        if changed_at >= recent:
            loss = LAST_RESORT
        if loss < least_loss or (loss == least_loss and changed_at < oldest):
            best, least_loss, oldest = place, loss, changed_at
    cover.tally[0].work += 2 * status.window_count
    return best


@inlined
def _note_change(search: SearchState, sent: int) -> None:
    status = search.status[0]
    search.changed_at[sent] = status.step
    if not search.in_journal[sent]:
        search.in_journal[sent], search.journal[status.journal_count] = True, sent
        status.journal_count += 1


@inlined
def _record_best(cover: Cover, search: SearchState) -> None:
    status = search.status[0]
    for sent in search.journal[: status.journal_count]:
        search.best[sent], search.in_journal[sent] = cover.chosen[sent], False
    status.journal_count, status.best_cost = 0, cover.tally[0].cost


@source_inlined
def _return_to_best(problem: Problem, cover: Cover, search: SearchState) -> None:
    journal = search.journal[: search.status[0].journal_count]
    waiting = True
    while waiting:
        waiting = False
        for sent in journal:
            if search.best[sent] and not cover.chosen[sent]:
                if can_add(problem, cover, sent):
                    add(problem, cover, as_int(sent))
                else:
                    waiting = True
    for sent in journal:
        if cover.chosen[sent] and not search.best[sent]:
            try_remove(problem, cover, as_int(sent))  # succeeds, as the best reaches everyone
    _record_best(cover, search)


@source_inlined
def _open_window(problem: Problem, cover: Cover, search: SearchState) -> None:
    """Take the chosen transmissions nearest to a random centre, by shared hearers."""
    status, tally = search.status[0], cover.tally[0]
    for sent in search.window[: status.window_count]:
        search.in_window[sent] = False
    status.window_count, status.window_end_step = 0, status.step + status.window_steps
    centre = search.centres[_random_below(search, len(search.centres))]
    _put_around(problem, cover, search, centre)
    place = 0
    while place < status.window_count < status.window_size:
        sent = search.window[place]
        _put_around(problem, cover, search, problem.owner[sent])
        for hearer in hearers_of(problem, sent):
            _put_around(problem, cover, search, hearer)
        tally.work += 10 * len(hearers_of(problem, sent))
        place += 1
    for sent in search.window[: status.window_count]:
        cover.pinned[sent] = False


@inlined
def _put_around(problem: Problem, cover: Cover, search: SearchState, node: int) -> None:
    for sent in coverers_of(problem, cover, node):
        _put_in_window(search, sent)
    for own in range(problem.owned_start[node], problem.owned_start[node + 1]):
        if cover.chosen[own]:
            _put_in_window(search, own)


@inlined
def _put_in_window(search: SearchState, sent: int) -> None:
    status = search.status[0]
    if not search.in_window[sent]:
        search.in_window[sent], search.window[status.window_count] = True, sent
        status.window_count += 1


@inlined
def _random_below(search: SearchState, bound: int) -> int:
    """Knuth's 64-bit linear congruential generator. Each search has its own, for repeatability."""
    status = search.status[0]
    status.random = status.random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return as_int(status.random >> np.uint64(32)) * bound >> 32
