"""A protocol's base that keeps a node's two-hop neighbourhood by real HELLOs."""

import math
from collections.abc import Callable, Mapping
from typing import cast

from mrmc_plugin.forwarding.fields import number
from mrmc_plugin.hosting.interface import Heard, Protocol, Timer
from mrmc_plugin.hosting.roster import Roster
from mrmc_plugin.relaying.hello_pace import DOUBLINGS, HelloPace
from mrmc_plugin.relaying.hellos import pack_hello, pack_links, read_hello, rounded_cost
from mrmc_plugin.relaying.neighbourhood import Links, LinkTable, Neighbourhood
from mrmc_plugin.relaying.neighbours import NO_LINKS, Neighbours
from mrmc_plugin.relaying.one_way import to_pass_on

OPENING_ROUNDS = 4  # while it settles: to meet, to tell of that, to pass it on, and to correct
LOSSY_OPENING_ROUNDS = 8  # under fading, 3 left mcsp ten times the misses, and 14 gained nothing
SHORTEST_OPENING_S = 0.1  # the HELLOs of a dense network would collide in less
STEADY_HELLO_S = 60.0  # where nothing changes, only a link's estimate can gain from more
# A neighbour is lost after so many times the gap that its last HELLO announced. That is one HELLO
# where links come and go, two where they also lose frames, and three, as in RFC 6130, if steady.
CHANGING_PATIENCE, LOSSY_PATIENCE, STEADY_PATIENCE = 1, 3, 10


class HelloProtocol(Protocol):
    """Sends a HELLO from each radio, and keeps `view` from those that the node hears."""

    min_delivery = 0.0  # of a link that counts
    hello_s: float | None = None  # Trickle's shortest interval, or None for a steady network
    hello_doublings = DOUBLINGS
    settle_s = 3.0
    late_s = 0.05  # by which a HELLO may leave after its time
    all_interfaces = False

    def start(self) -> None:
        self._neighbours = Neighbours(self.node.name, self.min_delivery)
        self._tells: Callable[[Neighbourhood], Mapping[str, int]] | None = None
        self._is_deep = False
        # Elsewhere links seem to be one-way all the time, and news is too frequent to hurry for.
        self._is_steady = not (self.hello_s or self.min_delivery)
        self._passed_on: list[bytes] = []
        self._round = 0
        self._greeted_s = -math.inf
        self._announced = NO_LINKS
        self._view: Neighbourhood | None = None
        self._expiry: Timer | None = None
        self._expiry_s = math.inf
        changing_patience = LOSSY_PATIENCE if self.min_delivery else CHANGING_PATIENCE
        self._patience = changing_patience if self.hello_s else STEADY_PATIENCE
        rounds = LOSSY_OPENING_ROUNDS if self.min_delivery else OPENING_ROUNDS
        self._opening_s = max(self.settle_s / rounds, SHORTEST_OPENING_S)
        self._shortest_s = self.hello_s or STEADY_HELLO_S
        self._pace = HelloPace(
            self.node, self._greet, self._shortest_s, self._opening_s, self.hello_doublings
        )

    @property
    def view(self) -> Neighbourhood:
        """What the node knows now of its radios and its neighbours'."""
        if not self._view or self._view.channels(self.node.name) != self.node.channels:
            own = self._own_links()
            links = self._neighbours.second_hand() | self._neighbours.first_hand()
            # Neighbours count on it for the hearers that it announced, until it tells them more.
            promised = {on: some & links.keys() for on, some in self._announced.hearers.items()}
            hearers = {on: some.union(promised.get(on, ())) for on, some in own.hearers.items()}
            links[self.node.name] = own._replace(hearers=hearers)
            ranks = {
                (self.node.name, on): len(some) for on, some in self._announced.hearers.items()
            }
            table = LinkTable(
                links,
                self.node.names.index,
                self.node.random,
                all_interfaces=self.all_interfaces,
                ranks=ranks,
                tells=self._tells,
            )
            self._view = table.neighbourhood(self.node.name)
        return self._view

    def tell(self, function: Callable[[Neighbourhood], Mapping[str, int]]) -> None:
        """Have each HELLO say what `function` makes of each neighbour."""
        self._tells = function

    def deepen(self) -> None:
        """Have HELLOs pass the neighbours' links on, here and at each node that hears one."""
        if not self._is_deep:
            self._is_deep = True
            self._note_change(is_urgent=True)

    def on_message(self, payload: bytes, heard: Heard) -> None:
        hello = read_hello(payload, self._names)
        if not hello:
            return
        now_s = self.node.now_s
        one = self._neighbours.get(heard.sender)
        earlier = one.hello if one else None
        if not one:
            was_near = not self.hello_s or now_s < self.settle_s
            one = self._neighbours.meet(heard.sender, hello, now_s, was_near=was_near)
        elif hello.round != one.hello.round:
            one.knows_us |= self._greeted_s > one.met_s - self._opening_s
        if hello is not earlier:  # as it is on the sender's other channels
            # The HELLO after a short gap may be lost, and the one after that may be far off.
            gap_s = max(hello.next_in_s, self._shortest_s / 2)
            one.lost_at_s = now_s + self._patience * gap_s + self.late_s
            self._expire_by(one.lost_at_s)
        if hello.is_deep:
            self.deepen()
        has_other_links = self._neighbours.take(hello, heard)
        if (
            has_other_links
            or not earlier
            or (hello.links, hello.further) != (earlier.links, earlier.further)
        ):
            self._view = None
            if has_other_links or self._tells or self._is_deep or self._is_steady:
                self._note_change(is_urgent=not hello.links)

    def _expire_by(self, time_s: float) -> None:
        if time_s < self._expiry_s:
            if self._expiry:
                self._expiry.cancel()
            self._expiry_s = time_s
            self._expiry = self.node.after(max(0, time_s - self.node.now_s), self._expire)

    def _expire(self) -> None:
        """Forget the neighbours that have been silent for too long."""
        for name in [v for v, one in self._neighbours.items() if one.lost_at_s <= self._expiry_s]:
            del self._neighbours[name]
            self._note_change(is_urgent=False)
        self._expiry_s = math.inf
        self._expire_by(min((one.lost_at_s for one in self._neighbours.values()), default=math.inf))

    def _note_change(self, *, is_urgent: bool) -> None:
        self._view = None
        is_opening = self.node.now_s < self.settle_s
        self._pace.reset(is_urgent=is_urgent or is_opening or self._is_steady)

    def _own_links(self) -> Links:
        costs = {channel: rounded_cost(self.node.cost(channel)) for channel in self.node.channels}
        return self._neighbours.own_links(costs)

    def _greet(self, is_due: bool) -> None:
        """Send a HELLO on each channel, if one is due or there is news."""
        if self.min_delivery:
            self._neighbours.judge_again()
            self._view = None
        links = self._own_links()
        if self._tells:
            links = links._replace(told=self._tells(self.view))
        further = self._further(links)
        has_news = links != self._announced or further != self._passed_on
        if not (is_due or has_news):
            return
        is_first = self._greeted_s < 0
        # Only many HELLOs tell what a lossy link delivers, and any of them may be lost.
        is_sampling = bool(self.min_delivery) and self.node.now_s + self._opening_s < self.settle_s
        next_in_s = self._pace.plan_next(
            has_news=has_news or not self._neighbours, is_opening=is_first or is_sampling
        )
        own = pack_links(links, self._names) if self._neighbours and not is_first else b""
        self._passed_on = further if own else []
        hello = pack_hello(self._round, next_in_s, own, self._passed_on, is_deep=self._is_deep)
        for channel in links.costs:
            self.node.send(channel, hello)
        self._round += 1
        self._greeted_s = self.node.now_s
        self._announced = links if own else NO_LINKS
        self._view = None

    def _further(self, own: Links) -> list[bytes]:
        """Return the entry of each neighbour whose links the next HELLO is to pass on."""
        known = {v: links for v, links in self._neighbours.first_hand().items() if links.costs}
        names, chosen = self._names, []
        if self._is_deep:
            chosen = [v for v in known if v in own.neighbours]
        elif self._is_steady:
            chosen = to_pass_on(self.node.name, own, known, names.index)
        return [number(names.index(v)) + pack_links(known[v], names) for v in chosen]

    @property
    def _names(self) -> Roster:
        return cast(Roster, self.node.names)
