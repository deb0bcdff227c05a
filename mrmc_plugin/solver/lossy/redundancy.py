"""Adds relays, repeats and confirmations until the expected coverage meets a target.

The method is a greedy top-up, and then a tabu search (Glover) that alternates between adding and
removing. Invariant: each scheme that the search keeps meets the budget on its own trials.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from mrmc_plugin.model.arrays import indices
from mrmc_plugin.model.network import Network
from mrmc_plugin.solver.lossy.candidate import Candidate, Item, in_sending_order
from mrmc_plugin.solver.lossy.hops import Hops
from mrmc_plugin.solver.lossy.miss_budget import MissBudget
from mrmc_plugin.solver.lossy.monte_carlo import MonteCarlo
from mrmc_plugin.solver.lossy.prediction import (
    CHECK_STREAM,
    SEARCH_STREAM,
    search_words,
    words_for,
)
from mrmc_plugin.solver.outcome import RELATIVE_TOLERANCE, Deadline

# The search fits its own trials a little too well, so its last few finds are checked on fresh ones.
# They must pass by enough for the final prediction, on others again, to agree.
FINDS_CHECKED = 2
CHECK_STANDARD_ERRORS = 3
HOPELESS_COST_RATIO = 1.5  # of a start that is still being topped up, to the best one so far
TABU_STEPS = 3
STEPS_BEFORE_SHAKE = 25
FRAMES_SHAKEN_OUT = 3
STEPS_WITHOUT_GAIN_PER_ITEM = 30
MAX_STEPS_WITHOUT_GAIN = 1000
SEARCH_SHARE_OF_TIME = 0.8
TRIMMING_TO_SEARCH_WORK = 20  # it gains far more than the search, so it may take longer
WORK_PER_UNIT = 1_500_000_000  # words of trials, about a second's worth


def meet_target(
    network: Network,
    source: int,
    starts: Sequence[Sequence[Item]],
    budget: MissBudget,
    seed: int,
    work_limit: float | None,
    deadline: Deadline,
    hops: Hops | None = None,
) -> Candidate:
    """Return the cheapest scheme found, from any of `starts`, that keeps to the miss budget.

    With a work limit of 0, it only adds to a start. If no scheme found keeps to the budget, the
    result is one that does not.

    Every link of `network` must deliver something.
    """
    words = search_words(network)
    trials = MonteCarlo(network, source, words, (seed, SEARCH_STREAM), hops)
    max_missed = budget.max_missed

    searching = Deadline(deadline.remaining_s * SEARCH_SHARE_OF_TIME)
    work = math.inf if work_limit is None else work_limit * WORK_PER_UNIT
    candidates: list[Candidate] = []

    def may_trim() -> bool:
        return not searching.passed and trials.work < TRIMMING_TO_SEARCH_WORK * work

    for start in starts:
        candidate = Candidate(trials, in_sending_order(network, source, start))
        hopeless = HOPELESS_COST_RATIO * min((one.cost for one in candidates), default=math.inf)
        if _top_up(candidate, max_missed, 0, deadline, hopeless) or not candidates:
            if work_limit != 0:
                candidate.trim(max_missed, may_trim)
            candidates.append(candidate)
    candidates.sort(key=lambda one: (not one.meets(max_missed), one.cost))
    finds = _tabu_search(candidates[0], max_missed, seed, work, searching)

    check_words = words_for(network, [item for item in finds[-1] if item >= 0])
    check = MonteCarlo(network, source, check_words, (seed, CHECK_STREAM), hops)
    checked = [
        Candidate(check, in_sending_order(network, source, find)) for find in finds[-FINDS_CHECKED:]
    ]
    passed = [one for one in checked if _top_up(one, max_missed, CHECK_STANDARD_ERRORS, deadline)]
    return min(passed or checked, key=lambda one: (one.cost, one.missed))


def _top_up(
    candidate: Candidate,
    max_missed: float,
    standard_errors: float,
    deadline: Deadline,
    max_cost: float = math.inf,
) -> bool:
    """Add to a candidate until it meets the limit on misses, and return whether it does.

    It gives up at the deadline, above `max_cost`, or when nothing more would help.
    """
    while not candidate.meets(max_missed, standard_errors):
        if deadline.passed or candidate.cost > max_cost or not candidate.add_several():
            return False
    return True


def _tabu_search(
    candidate: Candidate, max_missed: float, seed: int, work: float, deadline: Deadline
) -> list[list[Item]]:
    """Run a tabu search just below the best cost, and return the best scheme at each cost."""
    rng = np.random.default_rng(seed)
    finds = [list(candidate.items)]
    best_cost = candidate.cost
    best_missed = candidate.missed
    end = candidate.trials.work + work
    idle_steps = 0
    added: deque[Item] = deque(maxlen=1)
    removed: deque[Item] = deque(maxlen=TABU_STEPS)
    patience = min(STEPS_WITHOUT_GAIN_PER_ITEM * len(candidate.items), MAX_STEPS_WITHOUT_GAIN)
    while candidate.trials.work < end and idle_steps < patience and not deadline.passed:
        idle_steps += 1
        if idle_steps % STEPS_BEFORE_SHAKE == 0:
            best = finds[-1]
            dropped = rng.permutation(len(best))[:FRAMES_SHAKEN_OUT].tolist()
            removed.extend(best[place] for place in dropped)
            candidate = Candidate(candidate.trials, np.delete(indices(best), dropped).tolist())
        is_cheaper = candidate.cost < best_cost * (1 - RELATIVE_TOLERANCE)
        if is_cheaper and candidate.meets(max_missed):
            finds.append(list(candidate.items))
            best_cost = candidate.cost
            best_missed = candidate.missed
            idle_steps = 0
        elif math.isclose(candidate.cost, best_cost) and candidate.missed < best_missed:
            finds[-1] = list(candidate.items)
            best_missed = candidate.missed
        elif is_cheaper and (item := candidate.add_best(set(removed))) is not None:
            added.append(item)
        elif is_cheaper:
            removed.clear()
        elif (item := candidate.remove_least_missed(rng, set(added))) is not None:
            removed.append(item)
        else:
            added.clear()
    return finds
