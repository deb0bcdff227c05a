"""Gives each transmission of a scheme a time slot in which it disturbs no other."""

import heapq
import itertools
from collections import defaultdict
from dataclasses import dataclass, field

from mrmc_plugin.model.network import Network
from mrmc_plugin.model.scheme import Scheme
from mrmc_plugin.model.table import Forward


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


def assign_slots(network: Network, scheme: Scheme, min_delivery: float) -> dict[str, list[Forward]]:
    """Each relay's earliest free slots after the one in which the broadcast reaches it.

    Interference carries further than reception, so `network` must hold its weak links as well.
    """
    usable = network.with_min_delivery(min_delivery).links
    taken: dict[Forward, _Airspace] = defaultdict(_Airspace)
    forward: dict[str, list[Forward]] = {}
    arrivals = [(-1, network.number_of(scheme.source))]
    while arrivals:
        arrival_slot, node = heapq.heappop(arrivals)
        name = network.nodes[node]
        if name in forward or name not in scheme.forward:
            continue
        forward[name] = []
        for channel in scheme.forward[name]:
            radio = network.radio_of(name, channel)
            needed = _airspace_of(network, radio)
            slots = (Forward(channel, slot) for slot in itertools.count(arrival_slot + 1))
            free = next(slot for slot in slots if taken[slot].admits(needed))
            taken[free].add(needed)
            forward[name].append(free)
            for hearer in usable.hearer[usable.of(radio)].tolist():
                heapq.heappush(arrivals, (free.slot, hearer))
    return forward


def _airspace_of(network: Network, radio: int) -> _Airspace:
    # The sender is involved too: it would hold its frame back on sensing another.
    sender, links = int(network.radios.node[radio]), network.links.of(radio)
    hearers, deliveries = network.links.hearer[links], network.links.delivery[links]
    return _Airspace({sender, *hearers.tolist()}, {sender, *hearers[deliveries > 0].tolist()})
