"""Searches for the draft that costs least, with a price on what it misses.

Each start is topped up, its confirmed hops are moved to cheaper parents, and it is trimmed, all
greedily. Simulated annealing then adds, removes and swaps its items. The annealing's price of a
miss beyond the budget rises while the draft is over the budget and falls while it is not, so it
keeps to the edge, where the cheapest drafts are.

A search fits its own trials a little too well, so its best finds are checked on fresh ones.
"""

import heapq
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mrmc_plugin.solver.lossy.model import MAX_COPIES, Draft, LossModel
from mrmc_plugin.solver.lossy.moves import Frame, Item, costly_items, promising_drafts, with_a_batch
from mrmc_plugin.solver.lossy.simulator import (
    CHECK_STREAM,
    SEARCH_STREAM,
    Outlook,
    Simulator,
    scoring_words,
    search_words,
)
from mrmc_plugin.solver.outcome import RELATIVE_TOLERANCE, Deadline

SIMULATOR_STEPS_PER_UNIT = 1_300_000_000  # of a work limit, and under a second's worth
SHARE_OF_TIME = 0.8  # the rest is for the check
CHECK_SHARE_OF_WORK = 0.01  # to trim what topping up has overshot
FINDS_CHECKED = 5  # the best may fail on fresh trials, but each check takes time
MIN_GAIN_FRAMES = 0.01  # less is likely to be the luck of the trials
BINDING_PRICE = 1e9  # in frames. At this price, any draft within its budget beats any other
TRIMMING_TO_ANNEALING_WORK = 20  # a plan that is left half trimmed is far too dear
HOPELESS_COST_RATIO = 1.5  # of a start that is still being topped up, to the best one so far
# Where fewer of the nodes than this may be missed, relays always repair. A small error in one
# estimate could otherwise cost a whole branch.
MIN_SHARE_TO_RISK_BRANCHES = 0.25
BUDGET_WORTH_FRAMES = 3  # the price of a whole budget of misses. 1 does as well in the benchmark
# The annealing's settings were chosen on seeds 1 to 8 of benchmarks/lossy.py.
HEAT_FRAMES = 3.0  # shared among a draft's items
PRICE_RISE, PRICE_FALL = 1.02, 1.3  # so that most moves are tried just below the best cost
SHARE_OF_ADDITIONS = 0.2  # among the moves
IDLE_MOVES_PER_ITEM, MAX_IDLE_MOVES = 30, 1000  # shared among the starts


class Aim(NamedTuple):
    """What a search weighs against cost. Its prices are in frames, for one node missed."""

    max_missed: float
    excess_price: float = BINDING_PRICE  # of the misses beyond `max_missed`
    miss_price: float = 1e-6  # of every miss. The default only breaks ties
    standard_errors: float = 0.0  # by which a draft must keep within `max_missed` in the check
    reserve: float = 0.0  # further misses, which only those standard errors may take up
    patience: float = 1.0  # a share of the usual
    avoidable: float = 0.0  # the part of `max_missed` that more frames could save, where known

    @property
    def is_binding(self) -> bool:
        return self.excess_price == BINDING_PRICE


def best_draft(
    aim: Aim,
    model: LossModel,
    starts: Iterable[Draft],
    seed: int,
    work_limit: float,
    deadline: Deadline,
) -> Outlook:
    """Return the best draft found, as it did on fresh trials. With no work, it only adds items."""
    simulator = Simulator(model, search_words(model, aim.avoidable), (seed, SEARCH_STREAM))
    search = _Search(simulator, aim._replace(standard_errors=0), work_limit, deadline)
    first, *others = search.finds(starts, np.random.default_rng(seed))

    simulator = Simulator(model, scoring_words(model, first.draft), (seed, CHECK_STREAM))
    check = _Search(simulator, aim, CHECK_SHARE_OF_WORK * work_limit, deadline)
    best = check.topped_up(first.draft)
    for find in others:
        if search.value(find) < check.value(best):
            best = min(best, check.topped_up(find.draft), key=check.value)
    return check.trimmed(best)


class _Search:
    """Improves drafts on one simulator's trials, within limits on its work and time."""

    def __init__(
        self, simulator: Simulator, aim: Aim, work_limit: float, deadline: Deadline
    ) -> None:
        self._simulator = simulator
        self._model = simulator.model
        self._aim = aim
        self._tried: set[Item] = set()
        self._steps = work_limit * SIMULATOR_STEPS_PER_UNIT
        self._last_step = self._steps * (TRIMMING_TO_ANNEALING_WORK if aim.is_binding else 1)
        self._deadline = deadline
        self._searching = deadline.part(SHARE_OF_TIME)

    def finds(self, starts: Iterable[Draft], rng: np.random.Generator) -> list[Outlook]:
        """Return the best few drafts found from the starts, the best first."""
        greedy: list[Outlook] = []
        for start in starts:
            hopeless = HOPELESS_COST_RATIO * min(map(self.value, greedy), default=math.inf)
            start = start._replace(copies=start.copies.clip(max=MAX_COPIES))
            greedy.append(self.trimmed(self._reparented(self.topped_up(start, hopeless))))
        self._last_step = self._simulator.steps + self._steps
        greedy.sort(key=self.value)
        share = self._aim.patience / len(greedy)
        finds = [find for one in greedy for find in self._annealed(one, share, rng)]
        return sorted(finds, key=self.value)[:FINDS_CHECKED]

    def value(self, outlook: Outlook, excess_price: float | None = None) -> float:
        """Return a draft's cost and the price of its misses, in frames."""
        aim = self._aim
        excess_price = aim.excess_price if excess_price is None else excess_price
        misses = aim.miss_price * outlook.missed + excess_price * self._excess(outlook)
        return outlook.cost / self._model.frame_cost + misses

    def topped_up(self, draft: Draft, max_frames: float = math.inf) -> Outlook:
        """Add the item that gains most for its price, until none gains or the draft is too dear."""
        simulator, aim, frame_cost = self._simulator, self._aim, self._model.frame_cost
        current = simulator.outlook(draft)
        while current.cost <= max_frames * frame_cost and self._may_add_to(current):
            price = aim.miss_price + aim.excess_price * (self._excess(current) > 0)
            batch = with_a_batch(simulator, current, price) if aim.is_binding else None
            drafts = [batch] if batch else promising_drafts(simulator, current, price)
            options = [*map(simulator.outlook, drafts)]
            gains = np.array([self._gain(current, one) for one in options]) - MIN_GAIN_FRAMES
            if not (gains > 0).any():
                break
            prices = np.array([one.price - current.price for one in options]) / frame_cost
            current = options[np.argmax(gains / prices.clip(RELATIVE_TOLERANCE))]
        return current

    def trimmed(self, current: Outlook) -> Outlook:
        """Remove the item that saves most for each miss that it adds, until no removal gains.

        An item's worth is checked again only when it comes up, as in a lazy greedy set cover.
        """
        before = None
        while current is not before:
            before = current
            items = self._removable(current)
            waiting = [(-math.inf, place) for place in range(len(items))]
            while waiting and self._goes_on:
                _, place = heapq.heappop(waiting)
                option = self._without(current, items[place])
                saved = current.cost - option.cost
                if saved <= 0 or self._gain(current, option) < MIN_GAIN_FRAMES:
                    continue
                worth = (option.missed - current.missed) / saved
                if not waiting or worth <= waiting[0][0]:
                    current = option
                else:
                    heapq.heappush(waiting, (worth, place))
        return current

    def _reparented(self, current: Outlook) -> Outlook:
        """Have each radio with confirmed hops hand them to others, wherever that gains.

        This comes before the trimming, which would use up the budget and leave no room for it.
        """
        price = BUDGET_WORTH_FRAMES / max(self._aim.avoidable, RELATIVE_TOLERANCE)
        for radio in np.unique(self._model.radio[current.draft.confirmed_links]).tolist():
            if self._goes_on:
                options = self._swaps(current, Frame(radio), price)
                current = min(
                    current, *options, key=lambda one: self.value(one) + price * one.missed
                )
        return current

    def _annealed(
        self, current: Outlook, share_of_patience: float, rng: np.random.Generator
    ) -> list[Outlook]:
        """Wander from a draft while patience and work last, and return the last records set.

        The heat falls as either runs out.
        """
        aim, finds, idle_moves = self._aim, [current], 0
        first_step = self._simulator.steps
        size = 1 + current.draft.size
        patience = share_of_patience * min(IDLE_MOVES_PER_ITEM * size, MAX_IDLE_MOVES)
        price = min(aim.excess_price, size / max(aim.max_missed, RELATIVE_TOLERANCE))
        while idle_moves < patience and self._goes_on:
            work_left = 1 - (self._simulator.steps - first_step) / (self._last_step - first_step)
            heat = HEAT_FRAMES / size * min(work_left, 1 - idle_moves / patience)
            options = self._neighbours(current, price, rng)
            idle_moves += 1
            best = min(options, key=self.value, default=current)
            if self._gain(finds[-1], best) > MIN_GAIN_FRAMES:
                finds, idle_moves = [*finds, best][-FINDS_CHECKED:], 0
            elif self._gain(finds[-1], best) > 0:
                finds[-1] = best
            option = min(options, key=lambda one: self.value(one, price), default=current)
            if self.value(option, price) - self.value(current, price) < heat * rng.exponential():
                current = option
            factor = PRICE_RISE if self._excess(current) else 1 / PRICE_FALL
            price = min(aim.excess_price, max(price * factor, MIN_GAIN_FRAMES))
        return finds

    def _neighbours(
        self, current: Outlook, excess_price: float, rng: np.random.Generator
    ) -> list[Outlook]:
        """Return a draft with one more item, or else the swaps of a random item.

        Every item has its turn before any has another, since a large draft gets few moves.
        """
        items, price = self._removable(current), self._aim.miss_price + excess_price
        if not items or rng.random() < SHARE_OF_ADDITIONS:
            drafts = promising_drafts(self._simulator, current, price, rng)
            return [*map(self._simulator.outlook, drafts)]
        if self._tried.issuperset(items):
            self._tried.clear()
        items = [item for item in items if item not in self._tried]
        self._tried.add(item := items[rng.integers(len(items))])
        return self._swaps(current, item, price, rng)

    def _swaps(
        self,
        current: Outlook,
        item: Item,
        miss_price: float,
        rng: np.random.Generator | None = None,
    ) -> list[Outlook]:
        """Return a draft without an item, and with each of a few substitutes for it."""
        without = self._without(current, item)
        orphans = (without.draft.confirmed != current.draft.confirmed) & isinstance(item, Frame)
        drafts = promising_drafts(self._simulator, without, miss_price, rng, item, orphans)
        return [without, *map(self._simulator.outlook, drafts)]

    def _removable(self, current: Outlook) -> list[Item]:
        """Return what a draft may give up. Only under a binding budget may a node stop asking."""
        network, aim = self._model.network, self._aim
        askers = (current.asked_by_node > 0) & aim.is_binding
        if aim.max_missed < MIN_SHARE_TO_RISK_BRANCHES * (len(network.nodes) - 1):
            askers[network.radios.node[current.draft.copies > 0]] = False
        return costly_items(self._model, current.draft, askers)

    def _without(self, current: Outlook, item: Item) -> Outlook:
        return self._simulator.outlook(item.changed(self._model, current.draft, -1))

    def _gain(self, before: Outlook, after: Outlook) -> float:
        return self.value(before) - self.value(after)

    def _excess(self, outlook: Outlook) -> float:
        """Return by how many nodes a draft's misses are over the budget."""
        aim = self._aim
        doubt = 0.0
        if aim.standard_errors:
            doubt = max(0, aim.standard_errors * outlook.standard_error - aim.reserve)
        return max(0.0, outlook.missed + doubt - aim.max_missed * (1 + RELATIVE_TOLERANCE))

    def _may_add_to(self, current: Outlook) -> bool:
        """Return whether to go on topping up. A binding budget is met whatever work that takes."""
        if self._aim.is_binding:
            return self._excess(current) > 0 and not self._deadline.passed
        return self._goes_on

    @property
    def _goes_on(self) -> bool:
        return self._simulator.steps < self._last_step and not self._searching.passed
