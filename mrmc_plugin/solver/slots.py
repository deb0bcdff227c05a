"""Gives each transmission of a scheme a time slot in which it disturbs no other."""

import heapq
import itertools
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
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


def assign_slots(
    network: Network,
    scheme: Scheme,
    min_delivery: float,
    previous: Mapping[str, Sequence[Forward]] | None = None,
    reserved: Collection[Forward] = (),
) -> dict[str, list[Forward]]:
    """Each relay's earliest free slots after the one in which the broadcast reaches it.

    Interference carries further than reception, so `network` must hold its weak links as well.
    Slots in `previous` are kept where they are still free, so that few tables change.
    No new transmission is put in a `reserved` one.
    """
    schedule = _Schedule(network)
    for node, channel in ((n, c) for n, on in scheme.forward.items() for c in dict.fromkeys(on)):
        old = [entry for entry in (previous or {}).get(node, ()) if entry.channel == channel]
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
            slots = (s for s in itertools.chain(in_cycle, later) if (channel, s) not in reserved)
            schedule.take_first_free(node, channel, slots)
        for channel, slot in schedule.forward[node]:
            links = network.links.of(network.radio_of(node, channel))
            hearers, deliveries = network.links.hearer[links], network.links.delivery[links]
            for hearer, delivery in zip(hearers.tolist(), deliveries.tolist(), strict=True):
                if delivery and network.nodes[hearer] in waiting:
                    heapq.heappush(arrivals, (int(delivery < min_delivery), slot, hearer))
    return {node: sorted(entries) for node, entries in schedule.forward.items()}


class _Schedule:
    def __init__(self, network: Network) -> None:
        self._network = network
        self.taken: dict[Forward, _Airspace] = {}
        self.forward: dict[str, list[Forward]] = defaultdict(list)

    def take_first_free(self, node: str, channel: int, slots: Iterable[int]) -> None:
        needed = _airspace_of(self._network, self._network.radio_of(node, channel))
        for entry in (Forward(channel, slot) for slot in slots):
            if self.taken.setdefault(entry, _Airspace()).admits(needed):
                self.taken[entry].add(needed)
                self.forward[node].append(entry)
                return


def _airspace_of(network: Network, radio: int) -> _Airspace:
    # The sender is involved too: it would hold its frame back on sensing another.
    sender, links = int(network.radios.node[radio]), network.links.of(radio)
    hearers, deliveries = network.links.hearer[links], network.links.delivery[links]
    return _Airspace({sender, *hearers.tolist()}, {sender, *hearers[deliveries > 0].tolist()})
