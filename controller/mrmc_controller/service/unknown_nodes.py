"""A node to which no link leads may only be cut off for a while. Plans go on serving it.

The controller's book keeps the links of a node that has fallen silent. A plan is then widened for
the nodes that it still cannot reach:

- The relays that last sent to such a node go on sending.
- The node relays on all its channels, which costs nothing while it hears nothing.

So when a link or a node returns, all behind it get their broadcasts at once, with no survey.
"""

import time
from collections import defaultdict

import numpy as np

from mrmc_plugin.model.network import Network
from mrmc_plugin.model.scheme import Scheme


class Lifelines:
    """Remembers the radios that sent to each node, for `keep_s` after a plan last reached it."""

    def __init__(self, keep_s: float) -> None:
        self._keep_s = keep_s
        self._feeders: dict[tuple[str, str], tuple[float, list[tuple[str, int]]]] = {}

    def widened(self, network: Network, scheme: Scheme) -> Scheme:
        """Return the scheme with the frames that the nodes beyond its reach may need."""
        source, now_s = scheme.source, time.monotonic()
        self._remember(network, scheme, now_s)
        reachable = nodes_reached(network, source)
        adrift = [node for node in network.nodes if node not in reachable]
        wanted = [radio for node in adrift for radio in self._feeders_of(source, node, now_s)]
        # A source that knows of nobody still sends: there may be nodes of which nobody knows.
        for node in [*adrift, source] if len(reachable) == 1 else adrift:
            wanted += [(node, channel) for channel in network.channels(node)]
        forward = {node: list(channels) for node, channels in scheme.forward.items()}
        for node, channel in wanted:
            exists = node in network.numbers and channel in network.channels(node)
            if exists and channel not in forward.setdefault(node, []):
                forward[node].append(channel)
        return Scheme(source, forward)

    def _remember(self, network: Network, scheme: Scheme, now_s: float) -> None:
        sending, feeders = set(scheme.transmissions), defaultdict(list)
        for sender, hearer, channel, _ in network.listed_links():
            if (sender, channel) in sending:
                feeders[hearer].append((sender, channel))
        self._feeders |= {(scheme.source, node): (now_s, some) for node, some in feeders.items()}

    def _feeders_of(self, source: str, node: str, now_s: float) -> list[tuple[str, int]]:
        reached_s, feeders = self._feeders.get((source, node), (now_s, []))
        return feeders if now_s - reached_s < self._keep_s else []


def nodes_reached(network: Network, source: str, scheme: Scheme | None = None) -> set[str]:
    """Return the source and the nodes that a scheme reaches or, without one, that any could."""
    radios = np.arange(len(network.radios))
    relays = np.isin(radios, scheme.radios_in(network) if scheme else radios)
    reached = network.reached(network.numbers[source], relays)
    return {node for node, flag in zip(network.nodes, reached, strict=True) if flag}
