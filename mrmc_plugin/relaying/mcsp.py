"""Multi-channel self-pruning: Wu and Dai's coverage condition, applied to each radio.

A frame is left out if all its hearers are covered otherwise: by frames known to have been sent, or
by a chain of known transmissions of higher priority. Sets of neighbours are the bits of an integer,
which is fast enough to be called from inside a simulation.
"""

import math
from collections.abc import Sequence

from mrmc_plugin.relaying.neighbourhood import Copy, Neighbourhood, Node

Relay = tuple[int, int]  # the bit of a transmission's owner, and the bits of its hearers
Priority = tuple[float, int, int]


def mcsp(view: Neighbourhood, heard: Sequence[Copy]) -> list[int]:
    """Send on each channel that has a hearer whom nothing else covers."""
    pruning = view.once(Pruning)
    if not pruning.in_doubt:
        return []
    informed = 0
    for copy in heard:
        for sent in copy.history:
            informed |= pruning.bits.get(sent[0], 0) | pruning.hearers.get(sent, 0)
    return pruning.needed(informed)


class Pruning:
    """A node's channels that priority alone does not prune. Overhearing only ever prunes more."""

    def __init__(self, view: Neighbourhood) -> None:
        self._node = view.node
        self.bits = {node: 1 << place for place, node in enumerate((view.node, *view.neighbours))}
        radios = [(node, channel) for node in self.bits for channel in view.channels(node)]
        known, bit_of = frozenset(self.bits), self.bits.__getitem__
        self.hearers = {sent: sum(map(bit_of, view.hearers(*sent) & known)) for sent in radios}
        # A channel, the nodes covered without it, and the relays that outrank it and could do more.
        self.in_doubt: list[tuple[int, int, list[Relay]]] = []
        covered, outranking = self.bits[view.node], list[Relay]()
        for sent in sorted(radios, key=lambda sent: _priority(view, *sent), reverse=True):
            if sent[0] == view.node:
                covered = _spread(covered, outranking)
                outranking = [relay for relay in outranking if relay[1] & ~covered]
                if self.hearers[sent] & ~covered:
                    self.in_doubt.append((sent[1], covered, outranking.copy()))
            outranking.append((self.bits[sent[0]], self.hearers[sent]))

    def needed(self, informed: int) -> list[int]:
        """Return the channels that are still needed once these nodes have the broadcast."""
        return [
            channel
            for channel, covered, outranking in self.in_doubt
            if self.hearers[self._node, channel] & ~_spread(covered | informed, outranking)
        ]


def _priority(view: Neighbourhood, node: Node, channel: int) -> Priority:
    """Rank a transmission by hearers per cost, and then by what breaks ties."""
    cost = view.cost(node, channel)
    return view.rank(node, channel) / cost if cost else math.inf, view.router_id(node), channel


def _spread(covered: int, relays: list[Relay]) -> int:
    while True:
        waiting = []
        for relay in relays:
            if covered & relay[0]:
                covered |= relay[1]
            else:
                waiting.append(relay)
        if len(waiting) == len(relays):
            return covered
        relays = waiting
