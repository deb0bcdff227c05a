"""Holds a scheme under construction, and evaluates changes to it on one set of trials.

A candidate is improved greedily, by misses saved for each unit of cost. Invariant: `missed` and
`cost` are always those of `items`, and every confirmed link's radio sends.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from mrmc_plugin.model.arrays import Floats, Indices, indices
from mrmc_plugin.model.network import Network
from mrmc_plugin.solver.lossy.loss_samples import MAX_COPIES
from mrmc_plugin.solver.lossy.monte_carlo import MonteCarlo
from mrmc_plugin.solver.outcome import RELATIVE_TOLERANCE

SHORTLIST = 6
RELAY_WEIGHT = 4  # in a first guess at a gain: a relay that is missed takes others with it
FRAMES_PER_BATCHED_FRAME = 100
# Beyond this many items, only a sample of them is considered for removal in one step.
MAX_REMOVALS_TRIED = 40

# What a scheme is made of. A radio's number stands for one frame that it always sends, and the
# complement of a link's number, ~link, for confirming that link.
Item = int


class _Option(NamedTuple):
    """A scheme that a candidate could become, with its mean misses and its cost."""

    items: list[Item]
    missed: float  # nodes per broadcast
    cost: float


class Candidate:
    """A scheme that is being improved, with its cost and its misses.

    `items` has the frames roughly in the order of sending.
    """

    def __init__(self, trials: MonteCarlo, items: Iterable[Item]) -> None:
        self.trials = trials
        self._hops = trials.hops
        self._price = trials.network.radios.cost
        self._least_cost = 1e-9 * (self._price.max(initial=0) or 1)
        self.items, self.missed, self.cost = self._evaluated(self._consistent(list(items)))

    @property
    def radios(self) -> list[int]:
        """Return the radios that send, with one entry for each frame."""
        return [item for item in self.items if item >= 0]

    @property
    def confirmed(self) -> list[int]:
        """Return the links that are confirmed."""
        return [~item for item in self.items if item < 0]

    def meets(self, max_missed: float, standard_errors: float = 0) -> bool:
        """Return whether the mean misses, plus so many standard errors, are within the limit."""
        missed = self.missed
        if standard_errors:
            self._misses(self.items)
            missed += standard_errors * self.trials.standard_error()
        return missed <= max_missed * (1 + RELATIVE_TOLERANCE)

    def add_best(self, barred: set[Item] | None = None) -> Item | None:
        """Add and return the item that saves most misses for its cost, or None if none helps."""
        missed = self._misses(self.items)
        frames = self._promising_radios(missed, barred or set())[:SHORTLIST].tolist()
        links = self._worth_confirming(missed, barred or set())
        options = {item: self._evaluated(self._with(item)) for item in frames + links}
        gainful = {
            item: one for item, one in options.items() if item >= 0 or one.missed < self.missed
        }
        return self._take(gainful, max)

    def add_several(self) -> bool:
        """Add promising frames with no hearer in common, and return whether any was added.

        Only a large scheme gets many at once. A small one gets its single best item.
        """
        wanted = len(self.radios) // FRAMES_PER_BATCHED_FRAME
        links = self.trials.network.links
        if wanted < 2:
            return self.add_best() is not None
        served = np.zeros(len(self.trials.network.nodes), dtype=bool)
        added = list[Item]()
        for radio in self._promising_radios(self._misses(self.items), set())[
            : 50 * wanted
        ].tolist():
            hearers = links.hearer[links.of(radio)]
            if len(added) < wanted and not served[hearers].any():
                served[hearers] = True
                added.append(radio)
        self.items, self.missed, self.cost = self._evaluated(self.items + added)
        return bool(added)

    def remove_least_missed(self, rng: np.random.Generator, spared: set[Item]) -> Item | None:
        """Remove and return the item, of a random sample, that does least for its cost.

        Items in `spared` are kept. Return None if there is nothing to remove.
        """
        tried = rng.permutation(sorted(self._costly_items() - spared))[:MAX_REMOVALS_TRIED].tolist()
        return self._take({item: self._evaluated(self._without(item)) for item in tried}, min)

    def trim(self, max_missed: float, goes_on: Callable[[], bool]) -> None:
        """Remove what the target does not need, starting with what does least for its cost."""
        worth = {
            item: self._worth(self._evaluated(self._without(item)))
            for item in sorted(self._costly_items())
            if goes_on()
        }
        for item in sorted(worth, key=worth.__getitem__):
            if item in self.items and goes_on():
                option = self._evaluated(self._without(item))
                if option.missed <= max_missed and option.cost < self.cost:
                    self.items, self.missed, self.cost = option

    def _take(
        self, options: dict[Item, _Option], choose: Callable[..., Item | None]
    ) -> Item | None:
        """Adopt the option that `choose` picks by its worth, and return that option's item."""
        best = choose(options, key=lambda item: self._worth(options[item]), default=None)
        if best is not None:
            self.items, self.missed, self.cost = options[best]
        return best

    def _worth(self, option: _Option) -> float:
        """Return the misses saved per unit of cost by the item that `option` adds or lacks."""
        direction = -1 if len(option.items) < len(self.items) else 1
        cost = max(direction * (option.cost - self.cost), self._least_cost)
        return direction * (self.missed - option.missed) / cost

    def _costly_items(self) -> set[Item]:
        """Return the items that cost something: confirmations, and frames that are not free."""
        return {item for item in self.items if item < 0 or self._price[item]}

    def _with(self, item: Item) -> list[Item]:
        """Return the scheme's items with `item` added."""
        return self._consistent([*self.items, item]) if item < 0 else [*self.items, item]

    def _without(self, item: Item) -> list[Item]:
        """Return the scheme's items with the last occurrence of `item` removed."""
        last = len(self.items) - 1 - self.items[::-1].index(item)
        return self._consistent(self.items[:last] + self.items[last + 1 :])

    def _consistent(self, items: list[Item]) -> list[Item]:
        """Return `items` without the confirmations that cannot take place.

        A confirmed link's radio must send, and a node confirms only to the last parent named.
        """
        hops = self._hops
        if not hops:
            return items
        radios = [item for item in items if item >= 0]
        sending = set(radios)
        by_child = {
            hops.child_of[~item]: item
            for item in items
            if item < 0 and hops.radio_of[~item] in sending
        }
        return [*radios, *by_child.values()]

    def _evaluated(self, items: list[Item]) -> _Option:
        """Compute the cost and the mean misses of the scheme made of `items`."""
        radios = [item for item in items if item >= 0]
        cost = float(self._price[radios].sum())
        if self._hops:
            cost += self._hops.cost((~item for item in items if item < 0), set(radios))
        return _Option(items, float(self._misses(items).sum() / self.trials.count), cost)

    def _misses(self, items: list[Item]) -> np.ndarray:
        """Simulate `items`, and return for each node the number of trials that miss it."""
        return self.trials.misses(
            frames_of([item for item in items if item >= 0]), [~item for item in items if item < 0]
        )

    def _promising_radios(self, missed: np.ndarray, barred: set[Item]) -> Indices:
        """Return the radios whose next copy would reach a node that is missed, best first."""
        return self._ranked(self._weights(missed > 0), barred)

    def _weights(self, by_node: np.ndarray) -> Floats:
        """Return `by_node` as weights, in which relays count `RELAY_WEIGHT` times."""
        weights = by_node.astype(float)
        weights[self.trials.network.radios.node[self.radios]] *= RELAY_WEIGHT
        return weights

    def _ranked(self, weights: Floats, barred: set[Item]) -> Indices:
        """Return the radios whose next copy gains any weight, by gain per unit of cost."""
        copies = np.bincount(indices(self.radios), minlength=len(self._price))
        copies[[item for item in barred if item >= 0]] = MAX_COPIES
        radios = np.flatnonzero(copies < MAX_COPIES)
        gains = self.trials.first_hop_gains(indices(radios * MAX_COPIES + copies[radios]), weights)
        order = np.argsort(
            -gains / np.maximum(self._price[radios], self._least_cost), kind="stable"
        )
        return indices(radios[order[gains[order] > 0]])

    def _worth_confirming(self, missed: np.ndarray, barred: set[Item]) -> list[Item]:
        """Shortlist strong links from relays to nodes missed over half as often as the relay."""
        hops = self._hops
        if not hops:
            return []
        network = self.trials.network
        links = np.flatnonzero(hops.is_useful & np.isin(hops.radio, self.radios))
        links = links[~np.isin(~links, [*self.items, *barred])]
        children = network.links.hearer[links]
        parents = network.radios.node[hops.radio[links]]
        gains = self._weights(missed)[children] * hops.round_trip[links] ** 4
        gains *= missed[children] > missed[parents] / 2
        order = np.argsort(-gains, kind="stable")[:SHORTLIST]
        items: list[Item] = (~links[order[gains[order] > 0]]).tolist()
        return items


def in_sending_order(network: Network, source: int, items: Iterable[Item]) -> list[Item]:
    """Return the items in the order in which the broadcast would send them.

    The order is breadth first over the stronger links, so that a trial settles in few passes.
    """
    strong = network.with_min_delivery(0.5).links
    waiting: dict[int, list[Item]] = {}
    for item in items:
        waiting.setdefault(int(network.radios.node[item]) if item >= 0 else -1, []).append(item)
    order: list[Item] = waiting.pop(source, [])
    for radio in order:
        for hearer in strong.hearer[strong.of(radio)].tolist():
            order += waiting.pop(hearer, [])
    return order + [item for rest in waiting.values() for item in rest]


def frames_of(radios: list[int]) -> Indices:
    """Return each frame's number. A radio that is listed again sends a further copy."""
    copies: dict[int, int] = {}
    frames = []
    for radio in radios:
        copy = copies.get(radio, -1) + 1
        copies[radio] = copy
        if copy < MAX_COPIES:
            frames.append(radio * MAX_COPIES + copy)
    return indices(frames)
