"""A scheme under construction, judged on one set of trials."""

import numpy as np

from mrmc_plugin.model.arrays import Floats, Indices, indices
from mrmc_plugin.solver.lossy.trials import MOST_COPIES, Trials
from mrmc_plugin.solver.outcome import RELATIVE_TOLERANCE

SHORTLIST = 6
RELAY_WEIGHT = 4  # in a first guess at a gain: a relay that is missed takes others with it
FRAMES_PER_BATCHED_FRAME = 100
# Beyond this many frames, only a sample of them is considered for removal in one step.
MOST_REMOVALS_TRIED = 40


class Draft:
    """`radios` has one entry per frame, roughly in the order of sending."""

    def __init__(self, trials: Trials, radios: list[int]) -> None:
        self.trials, self.radios = trials, list(radios)
        self._price = trials.network.radios.cost
        self._per_cost = 1 / np.maximum(self._price, 1e-9 * (self._price.max(initial=0) or 1))
        self.missed = self._missed_with(self.radios)

    @property
    def cost(self) -> float:
        return float(self._price[self.radios].sum())

    def meets(self, most_missed: float, standard_errors: float = 0) -> bool:
        missed = self.missed
        if standard_errors:
            missed = self._missed_with(self.radios) + standard_errors * self.trials.standard_error()
        return missed <= most_missed * (1 + RELATIVE_TOLERANCE)

    def add_best(self, barred: set[int] | None = None) -> int | None:
        """Add the frame that saves most misses for its cost, if any saves one."""
        shortlist = self._by_promise(barred or set())[:SHORTLIST].tolist()
        options = {radio: self._missed_with([*self.radios, radio]) for radio in shortlist}
        best = max(
            options, key=lambda r: (self.missed - options[r]) * self._per_cost[r], default=None
        )
        if best is not None:
            self.radios.append(best)
            self.missed = options[best]
        return best

    def add_several(self) -> bool:
        """For a large scheme: add many promising frames at once, with no hearer in common."""
        wanted, links = len(self.radios) // FRAMES_PER_BATCHED_FRAME, self.trials.network.links
        if wanted < 2:
            return self.add_best() is not None
        served, added = np.zeros(len(self.trials.network.nodes), dtype=bool), 0
        for radio in self._by_promise(set())[: 50 * wanted].tolist():
            hearers = links.hearer[links.of(radio)]
            if added < wanted and not served[hearers].any():
                served[hearers] = True
                self.radios.append(radio)
                added += 1
        self.missed = self._missed_with(self.radios)
        return added > 0

    def insure(self, outage_nodes: int, tolerated: float) -> bool:
        """If outages miss more than is tolerated, add a frame that at least halves that."""

        def outages_with(radios: list[int]) -> float:
            self.trials.misses(frames_of(radios))
            return self.trials.keep_outages(outage_nodes)

        if (before := outages_with(self.radios)) <= tolerated:
            return False
        shortlist = self._ranked(np.ones(len(self.trials.network.nodes)), set())[: 2 * SHORTLIST]
        options = {radio: outages_with([*self.radios, radio]) for radio in shortlist.tolist()}
        best = min(options, key=options.__getitem__, default=None)
        if best is None or options[best] > before / 2:
            return False
        self.radios.append(best)
        self.missed = self._missed_with(self.radios)
        return True

    def remove_least_missed(self, rng: np.random.Generator, spared: set[int]) -> int | None:
        paid = sorted({radio for radio in self.radios if self._price[radio]} - spared)
        tried = rng.permutation(paid)[:MOST_REMOVALS_TRIED].tolist()
        options = {radio: self._missed_with(self._without(radio)) for radio in tried}
        best = min(
            options, key=lambda r: (options[r] - self.missed) * self._per_cost[r], default=None
        )
        if best is not None:
            self.radios, self.missed = self._without(best), options[best]
        return best

    def _without(self, radio: int) -> list[int]:
        last = len(self.radios) - 1 - self.radios[::-1].index(radio)
        return self.radios[:last] + self.radios[last + 1 :]

    def _missed_with(self, radios: list[int]) -> float:
        """The mean number of nodes that a broadcast misses."""
        return float(self.trials.misses(frames_of(radios)).sum() / self.trials.count)

    def _by_promise(self, barred: set[int]) -> Indices:
        """The radios whose next copy would reach anyone new, best first."""
        network = self.trials.network
        weights = (self.trials.misses(frames_of(self.radios)) > 0).astype(float)
        weights[network.radios.node[self.radios]] *= RELAY_WEIGHT
        return self._ranked(weights, barred)

    def _ranked(self, weights: Floats, barred: set[int]) -> Indices:
        copies = np.bincount(indices(self.radios), minlength=len(self._price))
        copies[list(barred)] = MOST_COPIES
        radios = np.flatnonzero(copies < MOST_COPIES)
        gains = self.trials.first_hop_gains(indices(radios * MOST_COPIES + copies[radios]), weights)
        order = np.argsort(-gains * self._per_cost[radios], kind="stable")
        return indices(radios[order[gains[order] > 0]])


def frames_of(radios: list[int]) -> Indices:
    copies: dict[int, int] = {}
    frames = []
    for radio in radios:
        copies[radio] = copy = copies.get(radio, -1) + 1
        if copy < MOST_COPIES:
            frames.append(radio * MOST_COPIES + copy)
    return indices(frames)
