"""Simulates what a draft costs and whom it misses, on a fixed set of trials.

This is Monte Carlo estimation of network reliability, with common random numbers.
"""

from typing import NamedTuple

import numpy as np

from mrmc_plugin.model.arrays import Floats, indices
from mrmc_plugin.model.table import (
    FIRST_BACKOFF,
    LONGEST_WAIT,
    MAX_TRIES,
    MEAN_PAUSE,
    PAUSE_GROWTH,
    SLOW_REQUESTS,
)
from mrmc_plugin.solver.lossy import broadcasts
from mrmc_plugin.solver.lossy.loss_samples import (
    ALL_TRIALS,
    MAX_WORDS_KEPT,
    Words,
    new_loss_samples,
)
from mrmc_plugin.solver.lossy.model import Draft, LossModel

SEARCH_STREAM, CHECK_STREAM, PREDICTION_STREAM = range(3)
# More trials resolve rarer misses, and leave time for fewer drafts. A large network averages over
# more nodes, and needs fewer. So does repair, whose cost shows in every trial.
WORDS_TIMES_LINKS = 6_000_000
WORDS_TIMES_NODES_WITH_REPAIR = 512
MIN_WORDS, MAX_WORDS = 2, 256
# The more nodes may be missed, the fewer trials show it. These were tried on seeds 1 to 8 of
# benchmarks/lossy.py.
WORDS_FOR_ONE_MISS, WORDS_FOR_MANY_MISSES = 64, 16
SCORING_FACTOR = 8  # a plan is scored once, and so on more trials than the search can afford
WORDS_FOR_READINESS = 16  # it only draws up a shortlist, so a rough figure will do
# Roughly the kernel's steps that take as long as Python's part of a call, the cost of one confirmed
# hop, and the readiness of one link.
STEPS_PER_CALL, STEPS_PER_HOP, STEPS_PER_READINESS = 150_000, 3000, 64


class Outlook(NamedTuple):
    """What a draft is expected to do in one broadcast."""

    draft: Draft
    cost: float
    price: float  # the part of the cost that is not repair
    missed: float  # nodes
    missed_by_node: Floats
    asked_by_node: Floats  # the chance that it has to ask
    has: Words
    lacked: Words

    @property
    def standard_error(self) -> float:
        """Return the standard error of `missed`."""
        by_word = np.bitwise_count(~self.has).sum(axis=0) / 64
        return float(by_word.std() / np.sqrt(len(by_word)))


def search_words(model: LossModel, avoidable: float = 0) -> int:
    """Return how many words of 64 trials a search can afford, and needs for `avoidable` misses."""
    network = model.network
    if network.is_lossless:
        return 1
    if model.helpers:
        return int(np.clip(WORDS_TIMES_NODES_WITH_REPAIR // len(network.nodes), 1, MAX_WORDS))
    needed = max(WORDS_FOR_MANY_MISSES, WORDS_FOR_ONE_MISS / max(avoidable, 1e-9) ** 0.5)
    affordable = WORDS_TIMES_LINKS // len(network.links.hearer)
    return int(np.clip(min(needed, affordable), MIN_WORDS, MAX_WORDS))


def scoring_words(model: LossModel, draft: Draft) -> int:
    """Return how many words of 64 trials score a draft, while its samples stay in memory."""
    rows = int(np.diff(model.network.links.start) @ draft.copies)
    words = min(SCORING_FACTOR * search_words(model), MAX_WORDS_KEPT // (2 * rows + 1))
    return max(MIN_WORDS, words)


class Simulator:
    """Simulates drafts on 64 * `words` trials, and adds up the `steps` that this takes."""

    def __init__(self, model: LossModel, words: int, seed: tuple[int, ...]) -> None:
        self.model = model
        self.count = 64 * words
        self.steps = 0.0
        radios, links = model.network.radios, model.network.links
        self._shape = len(model.network.nodes), words
        self._graph = broadcasts.Graph(
            model.source,
            radios.start,
            radios.cost,
            links.start,
            model.radio,
            radios.node[model.radio],
            links.hearer,
        )
        self._requests = _requests_of(model)
        self._samples = new_loss_samples(model, words, seed)

    def outlook(self, draft: Draft) -> Outlook:
        """Simulate a draft. Without repair its cost is its price, as if every relay got it."""
        model, radios = self.model, self.model.network.radios
        state = self._first_state(draft)
        broadcasts.simulate(self._graph, self._requests, self._samples, draft, state)
        self.steps += state.tally[broadcasts.STEPS] + state.has.size + STEPS_PER_CALL
        missed, asked = state.missed, state.asked
        cost = price = float(draft.copies @ radios.cost)
        if model.hops:
            links = draft.confirmed_links
            self.steps += STEPS_PER_HOP * len(links)
            cost = price = price + model.hops.cost(links, set(draft.radios.tolist()))
        if model.helpers:
            unsent = float((draft.copies * radios.cost) @ missed[radios.node])
            cost += float(state.tally[broadcasts.REPAIR_COST]) / self.count - unsent
        return Outlook(
            draft, cost, price, float(missed.sum()), missed, asked, state.has, state.lacked
        )

    def readiness(self, outlook: Outlook) -> Floats:
        """Return, by link, how often the sender had the broadcast when the hearer lacked it."""
        readiness = np.empty(len(self._graph.hearer))
        picked = np.empty((self._shape[0], WORDS_FOR_READINESS + 1), dtype=np.int32)
        broadcasts.find_readiness(self._graph, outlook.lacked, picked, readiness)
        self.steps += STEPS_PER_READINESS * len(readiness) + STEPS_PER_CALL
        return readiness

    def _first_state(self, draft: Draft) -> broadcasts.State:
        count = self._shape[0]
        has, asking = np.zeros(self._shape, np.uint64), np.zeros(self._shape, np.uint64)
        has[self.model.source] = ALL_TRIALS
        is_relay = np.zeros(count, dtype=bool)
        is_relay[self.model.network.radios.node[draft.copies > 0]] = True
        return broadcasts.State(
            has=has,
            lacked=np.empty_like(has),
            asking=asking,
            deaf=np.ones(count),
            is_relay=is_relay,
            is_queued=np.zeros(count, dtype=bool),
            has_sent=np.zeros(count, dtype=bool),
            senders=np.empty(count, dtype=np.int32),
            queue=np.empty(count, dtype=np.int32),
            ends=np.zeros(2, dtype=np.int32),
            tally=np.zeros(2),
            missed=np.empty(count),
            asked=np.empty(count),
        )


def _requests_of(model: LossModel) -> broadcasts.Requests:
    """Return each node's requests, which go to its helpers in turn until the deadline."""
    helpers, count = model.helpers, len(model.network.nodes)
    if not helpers:
        nodes, turn_start, none = indices(range(count)), indices([0] * (count + 1)), indices([])
        return broadcasts.Requests(nodes, turn_start, none, none, np.zeros(0), 0, 0)
    links = np.repeat(helpers.chosen, helpers.tries)
    ends = np.cumsum(helpers.tries)
    lap = np.arange(len(links)) - np.repeat(ends - helpers.tries, helpers.tries)
    links = links[np.lexsort((lap, model.network.links.hearer[links]))]
    retries = (1 - LONGEST_WAIT) * helpers.conditions.deadline_retries
    pauses = (retries - FIRST_BACKOFF) / MEAN_PAUSE
    slow_pauses = np.cumsum(PAUSE_GROWTH ** np.arange(1, 1 + SLOW_REQUESTS))
    return broadcasts.Requests(
        nodes=indices(np.argsort(helpers.distance, kind="stable")),
        turn_start=indices(np.append(0, ends)[helpers.start]),
        link=links,
        back=helpers.back[links],
        cost=helpers.short_cost[model.radio[helpers.back[links]]],
        quick_limit=int(np.clip(1 + pauses, 0, MAX_TRIES)),
        slow_limit=int((slow_pauses < pauses).sum()),
    )
