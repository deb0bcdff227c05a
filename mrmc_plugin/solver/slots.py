"""Gives each transmission of a scheme a time slot in which it disturbs no other.

Two transmissions on a channel share a slot only if neither can be sensed at the other's sender or
hearers. Links too weak to decode count, as interference carries further than reception. A relay
whose slot has passed waits as if the slots began again, in a further cycle. A repeat goes in its
frame's own slot of a later cycle, and a confirmation in a slot after its parent's frame.
"""

import heapq
import itertools
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from mrmc_plugin.model.arrays import indices, places_in
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.scheme import ConfirmedHop, Scheme
from mrmc_plugin.model.table import Confirm, Duties, Forward, Repeat


@dataclass
class _Airspace:
    """Where signals arrive on one channel, and who is trying to use it."""

    disturbed: set[int] = field(default_factory=set)
    involved: set[int] = field(default_factory=set)

    def admits(self, other: "_Airspace") -> bool:
        return self.disturbed.isdisjoint(other.involved) and self.involved.isdisjoint(
            other.disturbed
        )

    def add(self, other: "_Airspace") -> None:
        self.disturbed |= other.disturbed
        self.involved |= other.involved


def assign_slots(
    network: Network,
    scheme: Scheme,
    min_delivery: float,
    previous: Mapping[str, Duties] | None = None,
    hops: Collection[ConfirmedHop] = (),
    hops_disturbed: int = 1,
) -> dict[str, Duties]:
    """Each relay's earliest free slots after the one in which the broadcast reaches it.

    A confirmation gets the earliest slot still free after its parent's frame.

    Interference carries further than reception, so a frame disturbs all within `hops_disturbed`.
    Slots in `previous` are kept where they are still free, so that few tables change.
    """
    schedule, previous = _Schedule(network, hops_disturbed), previous or {}
    _place_frames(schedule, network, scheme, min_delivery, previous)
    repeats: dict[str, dict[int, Repeat]] = defaultdict(dict)
    confirms = {}
    for hop in hops:
        slot = max(slot for channel, slot in schedule.forward[hop.parent] if channel == hop.channel)
        old = repeats[hop.parent].get(hop.channel, Repeat(hop.channel, slot, (), 0))
        repeats[hop.parent][hop.channel] = old._replace(
            children=tuple(sorted((*old.children, hop.child))), most=max(old.most, hop.most_repeats)
        )
        held = previous.get(hop.child, Duties()).confirm
        kept = [held.slot] if held and held.slot > slot else []
        reply_slot = schedule.take_for_reply(hop, itertools.chain(kept, itertools.count(slot + 1)))
        confirms[hop.child] = Confirm(
            hop.parent, hop.reply_channel, reply_slot, not hop.is_overheard
        )
    return {
        node: Duties(
            tuple(sorted(schedule.forward[node])),
            tuple(sorted(repeats[node].values())),
            confirms.get(node),
        )
        for node in [*schedule.forward, *confirms]
    }


def _place_frames(
    schedule: "_Schedule",
    network: Network,
    scheme: Scheme,
    min_delivery: float,
    previous: Mapping[str, Duties],
) -> None:
    for node, channel in ((n, c) for n, on in scheme.forward.items() for c in dict.fromkeys(on)):
        old = [entry for entry in previous.get(node, Duties()).forward if entry.channel == channel]
        for entry in old[: scheme.forward[node].count(channel)]:
            schedule.take_first_free(node, channel, [entry.slot])
    cycle = max((slot + 1 for _, slot in schedule.taken), default=0)

    # Relays that only weak links lead to, or none, come last.
    arrivals = [(2, -1, network.numbers[node]) for node in scheme.forward]
    arrivals.append((0, -1, network.number_of(scheme.source)))
    heapq.heapify(arrivals)
    waiting = set(scheme.forward)
    while waiting:
        _, arrival_slot, number = heapq.heappop(arrivals)
        if (node := network.nodes[number]) not in waiting:
            continue
        waiting.remove(node)
        placed = Counter(channel for channel, _ in schedule.forward[node])
        for channel in (Counter(scheme.forward[node]) - placed).elements():
            # A slot of the next cycle is better than a cycle that grows with every change.
            in_cycle = [*range(arrival_slot + 1, cycle), *range(min(arrival_slot, cycle))]
            later = itertools.count(max(cycle, arrival_slot + 1))
            schedule.take_first_free(node, channel, itertools.chain(in_cycle, later))
        for channel, slot in schedule.forward[node]:
            links = network.links.of(network.radio_of(node, channel))
            hearers, deliveries = network.links.hearer[links], network.links.delivery[links]
            for hearer, delivery in zip(hearers.tolist(), deliveries.tolist(), strict=True):
                if delivery and network.nodes[hearer] in waiting:
                    heapq.heappush(arrivals, (int(delivery < min_delivery), slot, hearer))


class _Schedule:
    def __init__(self, network: Network, hops_disturbed: int) -> None:
        self._network, self._hops_disturbed = network, hops_disturbed
        self.taken: dict[Forward, _Airspace] = {}
        self.forward: dict[str, list[Forward]] = defaultdict(list)

    def take_first_free(self, node: str, channel: int, slots: Iterable[int]) -> None:
        needed = _airspace_of(
            self._network, self._network.radio_of(node, channel), self._hops_disturbed
        )
        if (slot := self._take(needed, channel, slots)) is not None:
            self.forward[node].append(Forward(channel, slot))

    def take_for_reply(self, hop: ConfirmedHop, slots: Iterable[int]) -> int:
        """Only the parent needs to hear it. `slots` must be endless."""
        network, channel = self._network, hop.reply_channel
        needed = _airspace_of(network, network.radio_of(hop.child, channel), self._hops_disturbed)
        needed.involved = {network.numbers[hop.child], network.numbers[hop.parent]}
        slot = self._take(needed, channel, slots)
        assert slot is not None
        return slot

    def _take(self, needed: _Airspace, channel: int, slots: Iterable[int]) -> int | None:
        for slot in slots:
            airspace = self.taken.setdefault(Forward(channel, slot), _Airspace())
            if airspace.admits(needed):
                airspace.add(needed)
                return slot
        return None


def _airspace_of(network: Network, radio: int, hops: int) -> _Airspace:
    # The sender is involved too: it would hold its frame back on sensing another.
    sender, links = int(network.radios.node[radio]), network.links.of(radio)
    hearers, deliveries = network.links.hearer[links], network.links.delivery[links]
    disturbed = indices(np.append(hearers, sender))
    for _ in range(hops - 1):
        sent_on = places_in(network.links.start, places_in(network.radios.start, disturbed))
        disturbed = indices(np.union1d(disturbed, network.links.hearer[sent_on]))
    return _Airspace(set(disturbed.tolist()), {sender, *hearers[deliveries > 0].tolist()})
