"""Multi-channel self-pruning: Wu and Dai's coverage condition, applied to each radio.

A frame is left out if all its hearers are covered otherwise: by frames known to have been sent, or
by a chain of known transmissions of higher priority. Sets of neighbours are the bits of an integer,
which is fast enough to be called from inside a simulation.
"""

import math
from collections.abc import Sequence

from mrmc_plugin.relaying.neighbourhood import Copy, Neighbourhood, Transmission

Relay = tuple[int, int]  # the bit of a transmission's owner, and the bits of its hearers
Priority = tuple[float, int, int]


def mcsp(view: Neighbourhood, heard: Sequence[Copy]) -> list[int]:
    """Send on each channel that has a hearer whom nothing else covers."""
    pruning = view.once(_Pruning)
    if not pruning.in_doubt:
        return []
    informed = 0
    for copy in heard:
        for sent in copy.history:
            informed |= pruning.bits.get(sent[0], 0) | pruning.hearers.get(sent, 0)
    return [
        channel
        for channel, covered, outranking in pruning.in_doubt
        if pruning.hearers[view.node, channel] & ~_spread(covered | informed, outranking)
    ]


class _Pruning:
    """A node's channels that priority alone does not prune. Overhearing only ever prunes more."""

    def __init__(self, view: Neighbourhood) -> None:
        self.bits = {node: 1 << place for place, node in enumerate((view.node, *view.neighbours))}
        priorities: dict[Transmission, Priority] = {}
        for node in self.bits:
            priorities |= view.announced_by(node, _priorities)
        known, bit_of = frozenset(self.bits), self.bits.__getitem__
        self.hearers = {sent: sum(map(bit_of, view.hearers(*sent) & known)) for sent in priorities}
        # A channel, the nodes covered without it, and the relays that outrank it and could do more.
        self.in_doubt: list[tuple[int, int, list[Relay]]] = []
        covered, outranking = self.bits[view.node], list[Relay]()
        for sent in sorted(self.hearers, key=priorities.__getitem__, reverse=True):
            if sent[0] == view.node:
                covered = _spread(covered, outranking)
                outranking = [relay for relay in outranking if relay[1] & ~covered]
                if self.hearers[sent] & ~covered:
                    self.in_doubt.append((sent[1], covered, outranking.copy()))
            outranking.append((self.bits[sent[0]], self.hearers[sent]))


def _priorities(view: Neighbourhood) -> dict[Transmission, Priority]:
    """Rank a node's own transmissions by hearers per cost, and then by what breaks ties."""
    node, priorities = view.node, {}
    for channel in view.channels(node):
        cost, hearers = view.cost(node, channel), len(view.hearers(node, channel))
        worth = hearers / cost if cost else math.inf
        priorities[node, channel] = worth, view.router_id(node), channel
    return priorities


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
