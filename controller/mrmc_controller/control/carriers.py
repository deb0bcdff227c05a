"""Chooses the radios that carry a plan from the gateways to the other nodes, and their order."""

import heapq
from collections import Counter
from collections.abc import Collection

import numpy as np

from mrmc_plugin.control.orders import Carrier
from mrmc_plugin.model.network import Network

# A frame is worth sending while it brings the plan to this many more nodes, on average. One that
# misses the plan floods a broadcast and asks, which costs about fifteen such frames.
LEAST_GAIN = 0.04
READY_MISS_RATE = 0.05  # a node may carry once it is this unlikely to lack the plan
MOST_COPIES = 16  # of one radio. Beyond a weaker link, nodes ask for the plan when they need it


def carriers_of(network: Network, gateways: Collection[str]) -> tuple[Carrier, ...]:
    """Return the frames in the order of their turns, as a greedy cover of what nodes may lack."""
    radios, links = network.radios, network.links
    lacks = np.array([float(node not in gateways) for node in network.nodes])
    is_ready = np.zeros(len(lacks), dtype=bool)
    waiting: list[tuple[float, int]] = []
    copies: Counter[int] = Counter()
    turns = []

    def gain(radio: int) -> float:
        own = links.of(radio)
        return float(lacks[links.hearer[own]] @ links.delivery[own])

    def enlist(nodes: list[int]) -> None:
        is_ready[nodes] = True
        for radio in (one for v in nodes for one in range(radios.start[v], radios.start[v + 1])):
            heapq.heappush(waiting, (-gain(radio), radio))

    enlist(np.flatnonzero(lacks == 0).tolist() if lacks.any() else [])
    while waiting:
        _, radio = heapq.heappop(waiting)
        if (worth := gain(radio)) >= LEAST_GAIN and copies[radio] < MOST_COPIES:
            is_best = not waiting or worth >= -waiting[0][0]
            heapq.heappush(waiting, (-worth, radio))
            if is_best:
                turns.append(radio)
                copies[radio] += 1
                hearers = links.hearer[links.of(radio)]
                lacks[hearers] *= 1 - links.delivery[links.of(radio)]
                enlist(hearers[(lacks[hearers] <= READY_MISS_RATE) & ~is_ready[hearers]].tolist())
        if not waiting:  # so those behind weak links must try, with whatever chance they have
            enlist(np.flatnonzero(~is_ready & (lacks < 1)).tolist())
    return tuple(
        Carrier(network.nodes[radios.node[one]], int(radios.channel[one])) for one in turns
    )
