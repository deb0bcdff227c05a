"""Re-plans incrementally: adapts a scheme to a changed network, keeping as much as it can."""

import numpy as np

from mrmc_plugin.model.arrays import Flags, Indices, indices, places_in, row_of_each
from mrmc_plugin.solver.options import Options
from mrmc_plugin.solver.outcome import Deadline, Outcome
from mrmc_plugin.solver.problem import MAX_NODES_WHEN_TINY, Problem
from mrmc_plugin.solver.proof.enumeration import enumerated
from mrmc_plugin.solver.proof.pool import fair_shares
from mrmc_plugin.solver.search.construction import grown_cover
from mrmc_plugin.solver.search.cover import Cover
from mrmc_plugin.solver.search.weighting import LocalSearch

# What is kept looks this much cheaper, and what is new this much dearer. One new transmission may
# then replace two old ones, but two may not replace three.
STICKINESS = 0.25
# The rest keep a new plan quick, at the risk of missing a saving that is further from the change.
REPLANNING_WINDOW_SIZE = 12  # transmissions
WORK_PER_ADDITION = 3_000_000
WORK_PER_DEAR = 30_000  # less, as most of a scheme's transmissions may be dear
MAX_REGROWTHS, MAX_BARGAINS = 8, 32  # each grows a whole cover


def replan(problem: Problem, kept: Flags, options: Options, deadline: Deadline) -> Outcome:
    """Return a scheme for `problem` that stays close to the transmissions in `kept`.

    It reconnects greedily, searches around the added transmissions, and then looks for costs that
    have changed. A changed cost breaks nothing, and shows only as a transmission that is a bargain,
    or is dear.
    """
    sticky = problem._replace(cost=problem.cost * np.where(kept, 1 - STICKINESS, 1 + STICKINESS))
    bound = float(fair_shares(problem).sum())
    if problem.node_count <= MAX_NODES_WHEN_TINY:
        return Outcome(enumerated(sticky).chosen, bound)
    cover = _regrown(sticky, kept, deadline)
    best = _searched(sticky, cover, cover.chosen & ~kept, WORK_PER_ADDITION, options.seed, deadline)
    best = _with_bargains(sticky, best, deadline)
    if (dear := best & (problem.cost > problem.cost.min())).any():
        cover = grown_cover(sticky, best)
        best = _searched(sticky, cover, dear, WORK_PER_DEAR, options.seed, deadline)
    return Outcome(best, bound)


def _regrown(sticky: Problem, kept: Flags, deadline: Deadline) -> Cover:
    """Return the cheapest cover regrown from `kept`, with or without its dearest transmissions.

    A local search would not find a long way round those.
    """
    best = grown_cover(sticky, kept)
    octaves = np.frexp(sticky.cost)[1]
    for octave in np.unique(octaves[kept])[:0:-1][:MAX_REGROWTHS]:
        if not deadline.passed:
            other = grown_cover(sticky, kept & (octaves < octave))
            best = min(best, other, key=lambda cover: sticky.cost_of(cover.chosen))
    return best


def _with_bargains(sticky: Problem, best: Flags, deadline: Deadline) -> Flags:
    """Swap in each transmission that costs less than those it replaces, greatest saving first."""
    rival, old = _replacements(sticky, best)
    saving = np.bincount(rival, sticky.cost[old], len(best)) - sticky.cost
    bargains = np.flatnonzero(saving > 0)
    for bargain in bargains[np.argsort(-saving[bargains], kind="stable")][:MAX_BARGAINS]:
        if not deadline.passed:
            swapped = best.copy()
            swapped[old[rival == bargain]], swapped[bargain] = False, True
            best = min(best, grown_cover(sticky, swapped).chosen, key=sticky.cost_of)
    return best


def _replacements(problem: Problem, chosen: Flags) -> tuple[Indices, Indices]:
    """Pair each chosen transmission with the rivals that serve all who hear it alone."""
    count, sent = len(chosen), row_of_each(problem.hearer_start)
    is_chosen = chosen[sent]
    is_served_once = np.bincount(problem.hearers[is_chosen], minlength=problem.node_count) == 1
    server = np.zeros(problem.node_count, dtype=np.int64)
    server[problem.hearers[is_chosen]] = sent[is_chosen]
    links = is_served_once[problem.hearers] & ~is_chosen
    pairs = sent[links].astype(np.int64) * count + server[problem.hearers[links]]
    pairs, shared = np.unique(pairs, return_counts=True)
    rival, old = np.divmod(pairs, count)
    replaces = shared == np.bincount(server[is_served_once], minlength=count)[old]
    return indices(rival[replaces]), indices(old[replaces])


def _searched(
    sticky: Problem, cover: Cover, around: Flags, work_each: int, seed: int, deadline: Deadline
) -> Flags:
    """Return the best scheme found in windows that open around the flagged transmissions."""
    radios = indices(np.flatnonzero(around))
    centres = sticky.hearers[places_in(sticky.hearer_start, radios)]
    search = LocalSearch(sticky, cover, (seed,), REPLANNING_WINDOW_SIZE, centres)
    for _ in radios:
        if not deadline.passed:
            search.run(work_each)
    return search.best
