"""Builds a cheap broadcast tree in which every lossy hop is confirmed.

Such a tree reaches nearly everyone whatever its shape, and its cost has a formula. So its shape is
improved by local search without simulating anything: a node moves to another parent, or a relay
hands all of its children to others.
"""

import heapq
import math
from collections.abc import Iterable

import numpy as np

from mrmc_plugin.model.arrays import starts_from_rows
from mrmc_plugin.solver.lossy.hops import Hops
from mrmc_plugin.solver.outcome import RELATIVE_TOLERANCE, Deadline

MAX_PASSES = 6
MAX_PARENTS_TRIED = 8
NEW_RELAY_PENALTY = 3  # in growing the first tree, against a radio of the scheme given
# In frames. A lossy link with no way back needs blind repeats, or help from other relays.
UNCONFIRMED_LOSS_PRICE = 20


def confirmed_tree(
    hops: Hops, source: int, preferred: Iterable[int], deadline: Deadline
) -> tuple[list[int], list[int]]:
    """Build a tree, starting from the `preferred` radios. Return its radios and confirmed links."""
    tree = _Tree(hops, source)
    tree.grow(set(preferred))
    for _ in range(MAX_PASSES):
        before = tree.cost
        for node in list(tree.parent_link):
            if not deadline.passed:
                tree.reparent([node])
        for radio in list(tree.children):
            if not deadline.passed and len(tree.children.get(radio, ())) > 1:
                tree.reparent([tree.hearer[link] for link in tree.children[radio]], barred=radio)
        if tree.cost >= before * (1 - RELATIVE_TOLERANCE):
            break
    return list(tree.children), [link for link in tree.parent_link.values() if hops.is_useful[link]]


class _Tree:
    """A broadcast tree that can be grown, and then improved by changing nodes' parents."""

    def __init__(self, hops: Hops, source: int) -> None:
        self._hops = hops
        self._source = source
        network = hops.network
        self.hearer = hops.child_of
        self._radio = hops.radio_of
        self._price: list[float] = network.radios.cost.tolist()
        self._is_confirmed: list[bool] = hops.is_useful.tolist()
        self._loss: list[float] = ((1 - network.links.delivery) * ~hops.is_useful).tolist()
        self._owner: list[int] = network.radios.node.tolist()
        self._inward = np.lexsort((-network.links.delivery, network.links.hearer))
        self._inward_start = starts_from_rows(network.links.hearer, len(network.nodes))
        self.parent_link: dict[int, int] = {}  # by node: the link from its parent
        self.children: dict[int, set[int]] = {}  # by radio: the links that it feeds

    @property
    def cost(self) -> float:
        return sum(map(self._cost_of, self.children))

    def grow(self, preferred: set[int]) -> None:
        """Build the tree by Prim's algorithm, with a link as long as the frames that it takes."""
        network = self._hops.network
        waiting: list[tuple[float, int]] = []

        def offer_links_of(node: int) -> None:
            for radio in range(*network.radios.start[node : node + 2]):
                opening = 0 if radio in preferred else NEW_RELAY_PENALTY
                for link in range(*network.links.start[radio : radio + 2]):
                    if self.hearer[link] not in self.parent_link:
                        heapq.heappush(waiting, (opening + frames[link], link))

        frames = self._frames_by_link()
        offer_links_of(self._source)
        while waiting:
            _, link = heapq.heappop(waiting)
            node = self.hearer[link]
            if node not in self.parent_link and node != self._source:
                self._attach(link)
                offer_links_of(node)

    def reparent(self, nodes: list[int], barred: int = -1) -> None:
        """Give each node its best parent in turn, and undo it all unless the cost falls."""
        old = [self.parent_link[node] for node in nodes]
        change = 0.0
        for node in nodes:
            options = {link: self._cost_change(link) for link in self._parent_options(node, barred)}
            if not options:
                change = math.inf
                break
            best = min(options, key=options.__getitem__)
            change += options[best]
            self._attach(best)
        if change >= 0:
            for link in old:
                self._attach(link)

    def _parent_options(self, node: int, barred: int) -> list[int]:
        """Return the strongest links to `node`, from relays and from other radios.

        Links from the `barred` radio or from the node's own subtree are left out.
        """
        inward = self._inward[slice(*self._inward_start[node : node + 2])].tolist()
        from_relays = [link for link in inward if self._radio[link] in self.children]
        return [
            link
            for link in dict.fromkeys(from_relays[:MAX_PARENTS_TRIED] + inward[:2])
            if self._radio[link] != barred and not self._is_below(self._sender(link), node)
        ]

    def _is_below(self, node: int, ancestor: int) -> bool:
        """Return whether `node` is in the subtree of `ancestor`, or outside the tree."""
        while node != ancestor and node in self.parent_link:
            node = self._sender(self.parent_link[node])
        return node != self._source

    def _cost_change(self, link: int) -> float:
        """Return the change in cost if `link` became its hearer's link from its parent."""
        old = self.parent_link[self.hearer[link]]
        if old == link:
            return 0.0
        radios = {self._radio[old], self._radio[link]}
        # A node that starts or stops relaying changes what its own confirmation costs.
        radios |= {
            self._radio[self.parent_link[v]]
            for v in map(self._sender, (old, link))
            if v in self.parent_link
        }
        before = sum(map(self._cost_of, radios))
        self._attach(link)
        after = sum(map(self._cost_of, radios))
        self._attach(old)
        return after - before

    def _attach(self, link: int) -> None:
        """Make `link` its hearer's link from its parent, in place of any other."""
        old = self.parent_link.get(self.hearer[link])
        if old is not None:
            self.children[self._radio[old]].remove(old)
            if not self.children[self._radio[old]]:
                del self.children[self._radio[old]]
        self.parent_link[self.hearer[link]] = link
        self.children.setdefault(self._radio[link], set()).add(link)

    def _cost_of(self, radio: int) -> float:
        """Return the cost of one radio's frames, repeats and replies, with a penalty for losses."""
        if radio not in self.children:
            return 0.0
        links = self.children[radio]
        frames = 1 + UNCONFIRMED_LOSS_PRICE * sum([self._loss[link] for link in links])
        confirmed = [link for link in links if self._is_confirmed[link]]
        return self._price[radio] * frames + self._hops.cost_on_one_radio(confirmed, self.children)

    def _frames_by_link(self) -> list[float]:
        """Estimate how many frames it takes to get the broadcast across each link."""
        delivery = self._hops.network.links.delivery
        blind = 1 + UNCONFIRMED_LOSS_PRICE * (1 - delivery)
        frames: list[float] = (
            np.where(
                self._hops.is_possible,
                1 / np.maximum(self._hops.round_trip, 1e-9),
                blind / delivery,
            )
        ).tolist()
        return frames

    def _sender(self, link: int) -> int:
        return self._owner[self._radio[link]]
