"""Works out which links can be confirmed hops, what they then deliver, and what that costs.

A relay sends again while any child is unconfirmed. A round confirms a child if the frame gets
there and the reply gets back. Other paths to the child, and other hearers of the repeats, are left
out of the account, so both the coverage and the cost err on the safe side.
"""

import heapq
from collections import defaultdict
from collections.abc import Container, Iterable
from functools import cache

import numpy as np

from mrmc_plugin.model.arrays import Floats, indices, row_of_each
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.scheme import ConfirmedHop
from mrmc_plugin.model.table import MAX_REPEATS

WEAKEST_ROUND_TRIP_TO_CONFIRM = 0.015  # most broadcasts then draw all MAX_REPEATS
# Repeats stop once failure or success is this unlikely: a child that has left should not draw them
# all. A few are always allowed, as a link that looks perfect may not be.
TOLERATED_HOP_FAILURE, MIN_CHANCE_OF_A_REPEAT = 1e-7, 0.01
MIN_REPEATS = 2
NEW_RELAY_FRAMES = 3  # more keeps a tree to the preferred radios, and less to the strongest links
UNCONFIRMED_LOSS_FRAMES = 20  # a lossy link with no way back needs blind repeats, or other relays
ROUNDS = np.arange(MAX_REPEATS + 1)


def evidence_of(network: Network) -> Floats:
    """Return how well each link's delivery is known. An unmeasured link is taken as exact."""
    links = network.links
    return np.full(len(links.hearer), np.inf) if links.evidence is None else links.evidence


class Hops:
    """The links of a network as confirmed hops.

    `reply_cost` is the price of a short frame on each radio. `delivery` is what each link delivers
    with its repeats.
    """

    def __init__(self, network: Network, reply_cost: Floats) -> None:
        self.network = network
        links = network.links
        self.radio = row_of_each(links.start)
        self.reply_cost = reply_cost
        self._evidence = evidence_of(network)
        self._parent = network.radios.node[self.radio]
        self._reply = self._best_replies()
        self.round_trip = links.delivery * np.where(
            self._reply >= 0, links.delivery[self._reply], 0
        )
        self._is_possible = self.round_trip >= WEAKEST_ROUND_TRIP_TO_CONFIRM
        self.is_useful = self._is_possible & (links.delivery < 1)
        self.most_repeats, self.delivery = self._with_repeats()
        # Lists, as the search looks up single links millions of times.
        self._radio_of: list[int] = self.radio.tolist()
        self._child_of: list[int] = links.hearer.tolist()
        self._reply_radio: list[int] = self.radio[self._reply].tolist()
        self._cost_of_children = cache(self._uncached_cost_of_children)

    def cost(self, confirmed: Iterable[int], radios: Container[int]) -> float:
        """Return what confirming these links adds to the cost of a broadcast sent by `radios`."""
        by_radio = defaultdict(list)
        for link in confirmed:
            by_radio[self._radio_of[link]].append((link, self._reply_radio[link] in radios))
        return sum(self._cost_of_children(tuple(children)) for children in by_radio.values())

    def named(self, link: int, radios: Container[int]) -> ConfirmedHop:
        """Describe a link as a confirmed hop, by node names and channels, given who sends."""
        network = self.network
        channel = self.network.radios.channel
        return ConfirmedHop(
            parent=network.nodes[self._parent[link]],
            channel=int(channel[self.radio[link]]),
            child=network.nodes[network.links.hearer[link]],
            reply_channel=int(channel[self._reply_radio[link]]),
            is_overheard=self._reply_radio[link] in radios,
            most_repeats=int(self.most_repeats[link]),
        )

    def links_of(self, hops: Iterable[ConfirmedHop]) -> list[int]:
        """Return the links of those hops that still exist and are worth confirming."""
        network = self.network
        found = []
        for hop in hops:
            parent, child = (network.numbers.get(node, -1) for node in (hop.parent, hop.child))
            [radio] = network.radios.find(indices([parent]), indices([hop.channel]))
            if radio >= 0:
                row = network.links.of(radio)
                fitting = (network.links.hearer[row] == child) & self.is_useful[row]
                found += (row.start + np.flatnonzero(fitting)).tolist()
        return found

    def tree(self, source: int, preferred: Container[int]) -> tuple[list[int], list[int]]:
        """Return the radios of a cheap broadcast tree, and its links that are worth confirming.

        Prim's algorithm grows it, mostly from the `preferred` radios, with a link as long as the
        frames that it takes.
        """
        radios, links = self.network.radios, self.network.links
        blind = (1 + UNCONFIRMED_LOSS_FRAMES * (1 - links.delivery)) / links.delivery
        frames = np.where(self._is_possible, 1 / self.round_trip.clip(1e-9), blind).tolist()
        link_to: dict[int, int] = {}
        waiting = [(0.0, -1, source)]
        while waiting:
            _, link, node = heapq.heappop(waiting)
            if link_to.setdefault(node, link) != link:
                continue
            for radio in range(*radios.start[node : node + 2]):
                opening = 0 if radio in preferred else NEW_RELAY_FRAMES
                for onward in range(*links.start[radio : radio + 2]):
                    if (child := self._child_of[onward]) not in link_to:
                        heapq.heappush(waiting, (opening + frames[onward], onward, child))
        tree = indices(list(link_to.values())[1:])
        return np.unique(self.radio[tree]).tolist(), tree[self.is_useful[tree]].tolist()

    def _uncached_cost_of_children(self, children: tuple[tuple[int, bool], ...]) -> float:
        """Compute the mean cost of the repeats and replies between one radio and its children.

        Each child's link comes with whether its relaying is overheard, which saves a reply.
        """
        links, overheard = (np.array(column) for column in zip(*children, strict=True))
        there = self.network.links.delivery[links]
        is_sent = self.most_repeats[links, np.newaxis] >= ROUNDS
        doubt = 1 + ROUNDS / self._evidence[links, np.newaxis]
        failure = 1 - self.round_trip[links, np.newaxis] / doubt
        unconfirmed = np.ones_like(failure)  # before each round
        unconfirmed[:, 1:] = failure[:, :-1].cumprod(axis=1) * is_sent[:, 1:]
        repeats = (1 - (1 - unconfirmed[:, 1:]).prod(axis=0)).sum()
        replies = np.maximum(there * (unconfirmed / doubt).sum(axis=1) - overheard, 0)
        price = self.network.radios.cost[self.radio[links[0]]]
        return float(price * repeats + replies @ self.reply_cost[self.radio[self._reply[links]]])

    def _best_replies(self) -> np.ndarray:
        """Return for each link the reverse link that delivers most for its price, or -1."""
        links = self.network.links
        count = len(self.network.nodes)
        if not len(links.hearer):
            return np.zeros(0, dtype=np.int64)
        worth = links.delivery / np.maximum(self.reply_cost[self.radio], 1e-300)
        pairs = self._parent.astype(np.int64) * count + links.hearer
        order = np.lexsort((-worth, pairs))
        wanted = links.hearer.astype(np.int64) * count + self._parent
        best = order[np.minimum(np.searchsorted(pairs[order], wanted), len(order) - 1)]
        return np.where((pairs[best] == wanted) & (worth[best] > 0), best, -1)

    def _with_repeats(self) -> tuple[np.ndarray, Floats]:
        """Return each link's limit on repeats, and its delivery probability with them."""
        links = self.network.links
        failure = 1 - links.delivery
        repeats = np.zeros(len(links.hearer), dtype=np.int64)
        for repeat in range(1, MAX_REPEATS + 1):
            # Each failure hints at a worse link than was thought.
            chance = links.delivery / (1 + repeat / self._evidence)
            is_made = (failure > TOLERATED_HOP_FAILURE) & (chance > MIN_CHANCE_OF_A_REPEAT)
            is_made |= repeat <= MIN_REPEATS
            failure = failure * (1 - is_made * chance)
            repeats += is_made
        return repeats, 1 - failure
