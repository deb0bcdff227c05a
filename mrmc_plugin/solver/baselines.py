"""What flooding and self-pruning send when no frame is lost."""

import heapq
import random

import numpy as np

from mrmc_plugin.model.arrays import Flags, Indices, indices
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.pruning import SelfPruning, Transmission


def flooding(network: Network, reachable: Flags) -> Indices:
    return indices(np.flatnonzero(reachable[network.radios.node]))


def self_pruning(network: Network, source: int, seed: int) -> Indices:
    """One broadcast, with random back-offs and frames that take no time."""
    radios, links = network.radios, network.links
    transmissions = [
        Transmission(node, channel, cost, links.hearer[links.of(radio)].tolist())
        for radio, (node, channel, cost) in enumerate(
            zip(radios.node.tolist(), radios.channel.tolist(), radios.cost.tolist(), strict=True)
        )
    ]
    rule, rng = SelfPruning(transmissions), random.Random(seed)
    overheard: dict[int, set[int]] = {source: set()}
    timers: list[tuple[float, int, list[int]]] = [(0.0, source, [])]
    sent: list[int] = []
    while timers:
        now, node, upstream = heapq.heappop(timers)
        chosen = rule.decide(node, overheard[node])
        sent += chosen
        for radio in chosen:
            for hearer in transmissions[radio].hearers:
                if hearer not in overheard:
                    overheard[hearer] = set()
                    heapq.heappush(timers, (now + rng.random(), hearer, chosen))
                overheard[hearer].update(chosen, upstream)
    return indices(sent)
