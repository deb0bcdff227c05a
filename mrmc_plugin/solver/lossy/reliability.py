"""Computes the exact chance that a broadcast misses each node of a tiny network.

The method is Buzacott's recursion over the sets of nodes. Invariant: when a set's turn comes, the
chance is known that the source reaches all of it by links inside it.
"""

import numpy as np

from mrmc_plugin.model.arrays import Floats, Indices, indices, row_of_each
from mrmc_plugin.model.network import Network
from mrmc_plugin.solver.compiled import kernel
from mrmc_plugin.solver.lossy.hops import evidence_of
from mrmc_plugin.solver.lossy.model import MAX_COPIES


def link_failures(network: Network, most_copies: int) -> Floats:
    """Return the chance that no copy arrives, by link and by number of copies sent."""
    doubt = 1 + np.arange(most_copies) / evidence_of(network)[:, np.newaxis]
    failures = np.ones((len(doubt), most_copies + 1))
    failures[:, 1:] = (1 - network.links.delivery[:, np.newaxis] / doubt).cumprod(axis=1)
    return failures


class Reliability:
    """Evaluates schemes exactly on one network. The time taken triples with each node."""

    def __init__(self, network: Network, source: int, most_copies: int = MAX_COPIES) -> None:
        self._radio = row_of_each(network.links.start)
        self._failures = link_failures(network, most_copies)
        # The source goes last, so that the sets, which all hold it, need no bit for it.
        self._place = np.argsort(np.argsort(np.arange(len(network.nodes)) == source, kind="stable"))
        ends = network.radios.node[self._radio], network.links.hearer
        self._ends = indices(self._place[np.stack(ends)])

    def missed(self, copies: Indices) -> Floats:
        """Return each node's chance of being missed, given the `copies` that each radio sends."""
        count = len(self._place)
        return _missed(count, self._ends, self._radio, self._failures, copies)[self._place]


@kernel
def _missed(count: int, ends: Indices, radio: Indices, failures: Floats, copies: Indices) -> Floats:
    """Return each node's chance of being missed, where the source is the last node."""
    fails = np.ones((count, count))  # to pass the broadcast from one node to another
    for link in range(len(radio)):
        fails[ends[0, link], ends[1, link]] *= failures[link, copies[radio[link]]]
    others = count - 1
    everyone = (1 << others) - 1
    missed, unheard = np.zeros(count), np.ones(everyone + 1)
    is_whole = np.ones(everyone + 1)
    for inside in range(everyone + 1):
        if is_whole[inside] <= 0:
            continue
        # Each set outside is met after its own subsets, with the chance that none of it hears.
        outside = 0
        for node in range(others):
            if not inside >> node & 1:
                chance = fails[others, node]
                for sender in range(others):
                    chance *= fails[sender, node] if inside >> sender & 1 else 1.0
                part = outside
                while True:
                    unheard[part | 1 << node] = unheard[part] * chance
                    is_whole[inside | part | 1 << node] -= is_whole[inside] * unheard[part] * chance
                    if not part:
                        break
                    part = (part - 1) & outside
                outside |= 1 << node
        for node in range(others):
            missed[node] += (outside >> node & 1) * is_whole[inside] * unheard[outside]
    return missed
