"""What a relay rule sends in one broadcast, when no frame is lost."""

import heapq
import random

import numpy as np

from mrmc_plugin.algorithms import RelayRule
from mrmc_plugin.model.arrays import Indices, indices
from mrmc_plugin.model.network import Network, Node
from mrmc_plugin.relaying.decisions import Decider
from mrmc_plugin.relaying.neighbourhood import Copy, LinkTable
from mrmc_plugin.solver.options import Options
from mrmc_plugin.solver.outcome import Deadline


def radios_used(
    rule: RelayRule, network: Network, source: Node, options: Options, deadline: Deadline
) -> Indices:
    """Return the radio of each frame of one broadcast, with random back-offs and instant frames."""
    if not rule.uses_links:
        reachable = network.reached(network.number_of(source))
        return indices(np.flatnonzero(reachable[network.radios.node]))
    rng, hearers = random.Random(options.seed), {}
    for node, channel, _, some in (radios := list(network.radio_links())):
        hearers[node, channel] = some
    decider = Decider(rule, LinkTable(radios, rng, all_interfaces=options.all_interfaces))
    heard: dict[Node, list[Copy]] = {source: []}
    has_had_timer = {source}
    timers, sent = [(0.0, network.number_of(source))], []
    while timers:
        deadline.enforce()
        now, number = heapq.heappop(timers)
        node = network.nodes[number]
        copies = tuple(heard[node])
        if (channels := decider.channels(node, copies) if decider.knows(node) else []) is None:
            has_had_timer.remove(node)
            continue
        own = [(node, channel) for channel in channels]
        history = (*dict.fromkeys(own), *(copies[0].senders_part if copies else ()))
        for _, channel in own:
            copy = Copy(node, channel, history)
            for hearer in hearers[node, channel]:
                if hearer not in has_had_timer:
                    has_had_timer.add(hearer)
                    heapq.heappush(timers, (now + rng.random(), network.numbers[hearer]))
                heard.setdefault(hearer, []).append(copy)
        sent += [(number, channel) for _, channel in own]
    return network.radios.find(*indices(sent).reshape(-1, 2).T)
