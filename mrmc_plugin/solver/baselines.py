"""What a relay rule or a protocol sends in one broadcast, when no frame is lost."""

import heapq
import random
from functools import partial

import numpy as np

from mrmc_plugin.algorithms import RelayRule
from mrmc_plugin.hosting.failures import failure
from mrmc_plugin.hosting.ideal_air import IdealAir
from mrmc_plugin.model.arrays import Indices, indices
from mrmc_plugin.model.network import Network, Node
from mrmc_plugin.relaying.decisions import decide
from mrmc_plugin.relaying.hello_protocol import HelloProtocol
from mrmc_plugin.relaying.neighbourhood import Copy, LinkTable
from mrmc_plugin.relaying.protocols import hosted
from mrmc_plugin.solver.options import Options
from mrmc_plugin.solver.outcome import Deadline


def radios_used(
    rule: RelayRule, network: Network, source: Node, options: Options, deadline: Deadline
) -> Indices:
    """Return the radio of each frame of one broadcast, with random back-offs and instant frames."""
    if not rule.code:
        reachable = network.reached(network.number_of(source))
        return indices(np.flatnonzero(reachable[network.radios.node]))
    sent = (_by_protocol if rule.is_class else _by_function)(
        rule, network, source, options, deadline
    )
    return network.radios.find(*indices(sent).reshape(-1, 2).T)


def _by_protocol(
    rule: RelayRule, network: Network, source: Node, options: Options, deadline: Deadline
) -> list[tuple[int, int]]:
    radios = (
        (str(node), on, cost, list(map(str, some)))
        for node, on, cost, some in network.radio_links()
    )
    air = IdealAir(hosted(rule, {}, options.seed, list(map(str, network.nodes))), radios)
    return air.broadcast(str(source), HelloProtocol.settle_s, deadline.enforce)


def _by_function(
    rule: RelayRule, network: Network, source: Node, options: Options, deadline: Deadline
) -> list[tuple[int, int]]:
    """Return each frame's node and channel, where every node knows its neighbourhood."""
    function = partial(rule.function, **rule.parameters)
    rng = random.Random(options.seed)
    table = LinkTable.of_network(network.radio_links(), rng, all_interfaces=options.all_interfaces)
    heard: dict[Node, list[Copy]] = {source: []}
    has_had_timer = {source}
    timers, sent = [(0.0, network.number_of(source))], []
    while timers:
        deadline.enforce()
        now, number = heapq.heappop(timers)
        node = network.nodes[number]
        copies = tuple(heard[node])
        try:
            channels = (
                decide(function, table.neighbourhood(node), copies) if node in table.links else []
            )
        except (Exception, SystemExit) as error:
            raise failure(f"the rule {rule.name!r}", node, error) from error
        if channels is None:
            has_had_timer.remove(node)
            continue
        own = [(node, channel) for channel in channels]
        history = (*dict.fromkeys(own), *(copies[0].senders_part if copies else ()))
        for _, channel in own:
            copy = Copy(node, channel, history)
            for hearer in sorted(
                table.links[node].hearers[channel], key=network.numbers.__getitem__
            ):
                if hearer not in has_had_timer:
                    has_had_timer.add(hearer)
                    heapq.heappush(timers, (now + rng.random(), network.numbers[hearer]))
                heard.setdefault(hearer, []).append(copy)
        sent += [(number, channel) for _, channel in own]
    return sent
