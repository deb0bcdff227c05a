"""What one node has heard of its neighbours, and the links that it makes of that."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from mrmc_plugin.hosting.interface import Heard
from mrmc_plugin.relaying.hellos import Hello
from mrmc_plugin.relaying.link_quality import ROUNDS_REMEMBERED, LinkQuality, Reception
from mrmc_plugin.relaying.neighbourhood import Links

NO_LINKS = Links({}, {}, {})


@dataclass(slots=True)
class Neighbour:
    """A node whose HELLOs have been heard."""

    hello: Hello  # its latest
    reception: Reception
    met_s: float
    lost_at_s: float = math.inf
    knows_us: bool = False  # it has had the chance to hear this node
    heard_on: frozenset[int] = frozenset()
    hears_us_on: frozenset[int] = frozenset()


class Neighbours(dict[str, Neighbour]):
    """The neighbours of the node `node`, by name. A link counts if it delivers `min_delivery`."""

    def __init__(self, node: str, min_delivery: float) -> None:
        self._node = node
        self._quality = LinkQuality(min_delivery)

    def meet(self, name: str, hello: Hello, now_s: float, *, was_near: bool) -> Neighbour:
        """Add a neighbour. If it `was_near` all along, its earlier HELLOs count as lost."""
        rounds = min(1 + hello.round * was_near, ROUNDS_REMEMBERED)
        self[name] = Neighbour(hello, Reception(hello.round, rounds), now_s)
        return self[name]

    def take(self, hello: Hello, heard: Heard) -> bool:
        """Count a HELLO, and return whether that changes the links with its sender."""
        one = self[heard.sender]
        one.hello = hello
        self._quality.note(one.reception, hello.round, heard.channel, heard.signal_dbm)
        return self._judge(one)

    def judge_again(self) -> None:
        """Judge every link by all that is known now, as a weak one may never be heard again."""
        for one in self.values():
            self._judge(one)

    def _judge(self, one: Neighbour) -> bool:
        before = one.heard_on, one.hears_us_on
        one.heard_on = self._quality.good_channels(one.reception, one.heard_on)
        senders = (one.hello.links or NO_LINKS).senders
        one.hears_us_on = frozenset([on for on, some in senders.items() if self._node in some])
        if not one.knows_us:  # most links work both ways
            one.hears_us_on |= one.heard_on
        return before != (one.heard_on, one.hears_us_on)

    def first_hand(self) -> dict[str, Links]:
        """Return the links that each neighbour has told of."""
        return {name: one.hello.links or NO_LINKS for name, one in self.items()}

    def second_hand(self) -> dict[str, Links]:
        """Return the links that neighbours have passed on, of nodes that this one does not hear."""
        passed_on = (pair for one in self.values() for pair in one.hello.further.items())
        return {v: links for v, links in passed_on if v not in self and v != self._node}

    def own_links(self, costs: Mapping[int, float]) -> Links:
        """Return the node's own links, on the channels of `costs`."""
        hearers = {on: {v for v, one in self.items() if on in one.hears_us_on} for on in costs}
        senders = {on: {v for v, one in self.items() if on in one.heard_on} for on in costs}
        for name, links in self.second_hand().items():
            for on in links.senders.keys() & costs.keys():
                if self._node in links.senders[on]:
                    hearers[on].add(name)
        if not any(senders.values()):  # a weak link is better than none
            weak = [
                (v, on) for v, one in self.items() for on in costs if on in one.reception.by_channel
            ]
            for name, on in sorted(weak, key=self._delivery)[-1:]:
                senders[on].add(name)
        return Links(costs, _frozen(hearers), _frozen(senders))

    def _delivery(self, link: tuple[str, int]) -> float:
        return self._quality.delivery(self[link[0]].reception, link[1])


def _frozen(by_channel: Mapping[int, set[str]]) -> dict[int, frozenset[str]]:
    return {channel: frozenset(nodes) for channel, nodes in by_channel.items()}
