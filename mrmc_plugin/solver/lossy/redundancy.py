"""Buys extra relays and repeats until a scheme's expected coverage meets a target."""

import math
from collections import deque

import numpy as np

from mrmc_plugin.model.arrays import Indices, indices
from mrmc_plugin.model.network import Network
from mrmc_plugin.solver.lossy.draft import Draft
from mrmc_plugin.solver.lossy.prediction import (
    CHECK_STREAM,
    SCORING_FACTOR,
    SEARCH_STREAM,
    search_words,
)
from mrmc_plugin.solver.lossy.trials import MOST_COPIES, Trials
from mrmc_plugin.solver.outcome import RELATIVE_TOLERANCE, Deadline

# The search fits its own trials a little too well, so its last few finds are checked on fresh ones.
# They must pass by enough for the final prediction, on others again, to agree.
FINDS_CHECKED, CHECK_STANDARD_ERRORS = 2, 3
FEWEST_NODES_IN_OUTAGE, TOLERATED_OUTAGE_SHARE, MOST_SHARE_FOR_INSURANCE = 5, 0.02, 0.1
WEAKEST_LINK_WORTH_REPEATING = 0.05
TABU_STEPS = 3
STEPS_BEFORE_SHAKE, FRAMES_SHAKEN_OUT = 25, 3
STEPS_WITHOUT_GAIN = 1000
SEARCH_SHARE_OF_TIME = 0.8
WORK_PER_UNIT = 1_500_000_000  # words of trials, about a second's worth


def meet_target(
    network: Network,
    source: int,
    start: Indices,
    target: float,
    seed: int,
    work_limit: float | None,
    deadline: Deadline,
) -> Indices:
    """One radio for each frame. With a work limit of 0, frames are only added to `start`."""
    network = network.with_min_delivery(0)
    words = search_words(network)
    trials = Trials(network, source, words, (seed, SEARCH_STREAM))
    check = Trials(network, source, SCORING_FACTOR * words, (seed, CHECK_STREAM))
    most_missed = _most_missed(network, source, target, words, seed)

    draft = Draft(trials, _in_sending_order(network, source, start))
    _top_up(draft, most_missed, 0, deadline)
    work = math.inf if work_limit is None else work_limit * WORK_PER_UNIT
    finds = _cheapen(
        draft, most_missed, seed, work, Deadline(deadline.remaining_s * SEARCH_SHARE_OF_TIME)
    )

    checked = [
        Draft(check, _in_sending_order(network, source, indices(find)))
        for find in finds[-FINDS_CHECKED:]
    ]
    passed = [one for one in checked if _top_up(one, most_missed, CHECK_STANDARD_ERRORS, deadline)]
    best = min(passed or checked, key=lambda one: (one.cost, one.missed))
    if network.links.evidence is not None and not network.is_lossless:
        _insure(best, (1 - target) * len(network.nodes), deadline)
    return indices(best.radios)


def _insure(draft: Draft, allowed_misses: float, deadline: Deadline) -> None:
    """Where much of the network hangs on a few links, it hangs on their estimates too."""
    outage_nodes = max(FEWEST_NODES_IN_OUTAGE, len(draft.trials.network.nodes) // 10)
    for _ in range(math.ceil(MOST_SHARE_FOR_INSURANCE * len(draft.radios))):
        if deadline.passed or not draft.insure(
            outage_nodes, TOLERATED_OUTAGE_SHARE * allowed_misses
        ):
            return


def _most_missed(network: Network, source: int, target: float, words: int, seed: int) -> float:
    """Per broadcast. A target that is out of reach is applied to the nodes that can be reached."""
    useful = network.with_min_delivery(WEAKEST_LINK_WORTH_REPEATING)
    trials = Trials(useful, source, words, (seed, SEARCH_STREAM))
    radios = _in_sending_order(useful, source, indices(np.arange(len(network.radios))))
    everything = indices(np.add.outer(indices(radios) * MOST_COPIES, range(MOST_COPIES)).ravel())
    unavoidable = float(trials.misses(everything).sum() / trials.count)
    audience = len(network.nodes) - 1
    allowed = (1 - target) * audience
    return allowed if allowed > unavoidable else allowed + target * unavoidable


def _top_up(draft: Draft, most_missed: float, standard_errors: float, deadline: Deadline) -> bool:
    while not draft.meets(most_missed, standard_errors):
        if deadline.passed or not draft.add_several():
            return False
    return True


def _cheapen(
    draft: Draft, most_missed: float, seed: int, work: float, deadline: Deadline
) -> list[list[int]]:
    """Tabu search just below the best cost. Returns the best scheme at each cost reached."""
    rng = np.random.default_rng(seed)
    finds, best_cost, best_missed = [list(draft.radios)], draft.cost, draft.missed
    end, idle_steps = draft.trials.work + work, 0
    added: deque[int] = deque(maxlen=1)
    removed: deque[int] = deque(maxlen=TABU_STEPS)
    while draft.trials.work < end and idle_steps < STEPS_WITHOUT_GAIN and not deadline.passed:
        idle_steps += 1
        if idle_steps % STEPS_BEFORE_SHAKE == 0:
            best = finds[-1]
            dropped = rng.permutation(len(best))[:FRAMES_SHAKEN_OUT].tolist()
            removed.extend(best[place] for place in dropped)
            draft = Draft(draft.trials, np.delete(indices(best), dropped).tolist())
        is_cheaper = draft.cost < best_cost * (1 - RELATIVE_TOLERANCE)
        if is_cheaper and draft.meets(most_missed):
            finds.append(list(draft.radios))
            best_cost, best_missed, idle_steps = draft.cost, draft.missed, 0
        elif math.isclose(draft.cost, best_cost) and draft.missed < best_missed:
            finds[-1], best_missed = list(draft.radios), draft.missed
        elif is_cheaper and (radio := draft.add_best(set(removed))) is not None:
            added.append(radio)
        elif is_cheaper:
            removed.clear()
        elif (radio := draft.remove_least_missed(rng, set(added))) is not None:
            removed.append(radio)
        else:
            added.clear()
    return finds


def _in_sending_order(network: Network, source: int, radios: Indices) -> list[int]:
    """Breadth first over the stronger links, so that a trial settles in few passes."""
    strong = network.with_min_delivery(0.5).links
    waiting: dict[int, list[int]] = {}
    for radio in radios.tolist():
        waiting.setdefault(int(network.radios.node[radio]), []).append(radio)
    order: list[int] = waiting.pop(source, [])
    for radio in order:
        for hearer in strong.hearer[strong.of(radio)].tolist():
            order += waiting.pop(hearer, [])
    return order + [radio for rest in waiting.values() for radio in rest]
