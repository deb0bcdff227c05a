"""The decision that one node takes under multi-channel self-pruning (MCSP).

This is Wu and Dai's coverage condition, applied to each radio. It lives here because the solver
and the agents both run it. Sets of nodes are the bits of an integer, which keeps it fast enough to
be called from inside a simulation.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple


class Transmission(NamedTuple):
    node: int
    channel: int
    cost: float
    hearers: Sequence[int]

    @property
    def priority(self) -> tuple[float, int, int]:
        hearers_per_cost = len(self.hearers) / self.cost if self.cost else math.inf
        return hearers_per_cost, self.node, self.channel


class SelfPruning:
    """Decides for any node, on what that node may know: its own and its neighbours' hearers.

    Transmissions are named by their place in the list given.
    """

    def __init__(self, transmissions: Sequence[Transmission]) -> None:
        self._transmissions = transmissions
        self._hearer_bits = [sum(1 << node for node in sent.hearers) for sent in transmissions]
        self._priority = [sent.priority for sent in transmissions]
        self._owned: dict[int, list[int]] = defaultdict(list)
        self._neighbours: dict[int, set[int]] = defaultdict(set)
        for number, sent in enumerate(transmissions):
            self._owned[sent.node].append(number)
            self._neighbours[sent.node].update(sent.hearers)
            for hearer in sent.hearers:
                self._neighbours[hearer].add(sent.node)
        self._in_doubt: dict[int, list[tuple[int, int, list[int]]]] = {}

    def decide(self, node: int, overheard: Iterable[int]) -> list[int]:
        """The transmissions that `node` must send, given those that it knows were sent."""
        if node not in self._in_doubt:
            self._in_doubt[node] = self._prune_in_advance(node)
        if not self._in_doubt[node]:
            return []
        informed = 0
        for number in overheard:
            sender = self._transmissions[number].node
            informed |= 1 << sender
            if sender in self._neighbours[node]:
                informed |= self._hearer_bits[number]
        return [
            own
            for own, covered, outranking in self._in_doubt[node]
            if self._hearer_bits[own] & ~self._spread(covered | informed, outranking)
        ]

    def _prune_in_advance(self, node: int) -> list[tuple[int, int, list[int]]]:
        """Overhearing only ever helps, so what is pruned without it is pruned for good.

        Returns each transmission still in doubt, the nodes covered without it, and the known
        transmissions that outrank it and could cover more.
        """
        known = [number for near in (node, *self._neighbours[node]) for number in self._owned[near]]
        known.sort(key=self._priority.__getitem__, reverse=True)
        in_doubt, covered = [], 1 << node
        outranking: list[int] = []
        for number in known:
            if self._transmissions[number].node == node:
                covered = self._spread(covered, outranking)
                outranking = [other for other in outranking if self._hearer_bits[other] & ~covered]
                if self._hearer_bits[number] & ~covered:
                    in_doubt.append((number, covered, outranking.copy()))
            outranking.append(number)
        return in_doubt

    def _spread(self, covered: int, relays: list[int]) -> int:
        while True:
            waiting = []
            for number in relays:
                if covered >> self._transmissions[number].node & 1:
                    covered |= self._hearer_bits[number]
                else:
                    waiting.append(number)
            if len(waiting) == len(relays):
                return covered
            relays = waiting
