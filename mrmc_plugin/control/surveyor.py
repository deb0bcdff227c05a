"""Takes one node's part in a survey: it sends HELLOs in its turns, and then reports.

The call for a survey spreads in the HELLOs themselves. Each names the parent to which its sender
will report, so a node can wait for its children, and send their reports with its own.
"""

import math
from collections.abc import Callable
from functools import partial
from operator import attrgetter

from mrmc_plugin.control.courier import Courier
from mrmc_plugin.control.messages import Hello
from mrmc_plugin.control.neighbours import NO_ROUTE, Heard, Link, Neighbours
from mrmc_plugin.control.notes import RadioKind, Report
from mrmc_plugin.control.orders import SurveyCall
from mrmc_plugin.control.station import Station
from mrmc_plugin.forwarding.fields import FrameError
from mrmc_plugin.forwarding.frames import Frame

EPOCHS = 128  # so that one takes a byte
MOST_ROUNDS = 100_000
MOST_NEIGHBOURS = 2**14  # so that forged names cannot fill the memory
SHORTEST_TURN_S, LONGEST_TURN_S = 20e-6, 10.0  # the first is 802.11a's preamble alone
FULL_TURN_FACTOR = 1.5  # a full HELLO would leave no room for the error of a neighbour's clock


def patience_rounds(turns: int) -> int:
    """Return for how many rounds a node waits for its children. A path is about √n hops long."""
    return 2 + 3 * math.isqrt(turns)


class Surveyor:
    """Keeps `links` from the surveys, and calls `on_links` when one has ended."""

    def __init__(self, station: Station, courier: Courier, on_links: Callable[[], None]) -> None:
        self.links: dict[str, Link] = {}
        self.route_cost = NO_ROUTE  # the least that the node has offered in this survey
        self.slowest_mbps = 0.0  # if the controller chooses rates
        self._station = station
        self._platform = station.platform
        self._courier = courier
        self._on_links = on_links
        self._call: SurveyCall | None = None
        self._earlier_epoch: int | None = None
        self._heard = Neighbours()
        self._parent: Link | None = None
        self._listens_until_s = 0.0
        self._kinds: tuple[RadioKind, ...] = ()  # as it sent its HELLOs
        self._kinds_told: tuple[RadioKind, ...] | None = None
        self._is_over = True
        self._ended_s = -math.inf

    @property
    def epoch(self) -> int | None:
        return self._call.epoch if self._call else None

    @property
    def is_pulse(self) -> bool:
        """Whether the latest call was only a pulse."""
        return bool(self._call and self._call.is_pulse)

    @property
    def round_s(self) -> float:
        """The time in which every node has a turn."""
        return self._station.naming.turns * self._station.turn_s

    @property
    def is_fresh(self) -> bool:
        """Whether the reports of the last survey may still be on their way."""
        rounds = 2 * patience_rounds(self._station.naming.turns)
        return self._platform.now_s() < self._ended_s + rounds * self.round_s

    def routes(self) -> list[Link]:
        """Return the neighbours that may lead to the controller, the likeliest first.

        Those that offered less than this node ever did come first, as they cannot lead back to it.
        That is Babel's feasibility condition (RFC 8966).
        """
        # A child would give its receipt, and the parcel would be lost, as it can only send it back.
        children = {v for v, one in self._heard.items() if one.parent == self._station.name}
        links = (one for one in self.links.values() if one.node not in children)
        offered = (one for one in links if one.route_cost < NO_ROUTE)
        parent = self._parent and self._parent.node
        return sorted(
            offered,
            key=lambda one: (one.node != parent, one.route_cost >= self.route_cost, one.total_cost),
        )

    def lead(self, call: SurveyCall) -> None:
        """Start a survey that the controller has asked this gateway for."""
        if _is_sound(call) and self._is_new(call):
            self._use_rate(call.rate_mbps)
            turn_s = max(call.turn_s, self._station.own_turn_s())
            turn_s *= FULL_TURN_FACTOR if call.is_full else 1
            call = call._replace(turn_s=round(turn_s, 6))
            self._begin(call, self._turn_of(self._station.name, call) * call.turn_s)

    def hear(self, hello: Hello, frame: Frame, signal_dbm: float | None) -> None:
        """Count a neighbour's HELLO, and join its survey if that is a new one."""
        call = hello.call
        if not (_is_sound(call) and call.turn_s >= SHORTEST_TURN_S):
            raise FrameError("a survey passes the limits")
        if hello.route_cost < 0 or not 0 <= hello.round < _rounds_of(call):
            raise FrameError("a HELLO's round or cost is out of range")
        if self._is_new(call):
            self._begin(call, self._until_own_turn_s(call, frame))
        if not self._call or call[2:] != self._call[2:] or call.epoch != self._call.epoch:
            return
        one = self._heard.get(frame.sender)
        if not one and len(self._heard) >= MOST_NEIGHBOURS:
            return
        if not one:
            one = self._heard[frame.sender] = Heard()
        if self._is_over and hello.round >= one.rounds:  # its call took longer, or it is slow
            self._is_over = False
            self._platform.after(self.round_s, partial(self._take_turn, self._call, math.inf))
        if call.probe_rate_mbps and hello.round and one.rounds == 1:
            one.counts.clear()  # the first round only spread the call
            one.signal_sum_dbm = 0.0
        one.counts[frame.channel] += 1
        one.signal_sum_dbm += signal_dbm or 0
        one.rounds, one.route_cost, one.parent = hello.round + 1, hello.route_cost, hello.parent
        if rounds_left := _rounds_of(call) - one.rounds:
            last_s = self._platform.now_s() + rounds_left * call.spacing * self.round_s
            self._listens_until_s = max(self._listens_until_s, last_s)

    def _is_new(self, call: SurveyCall) -> bool:
        return call.epoch not in (self._call and self._call.epoch, self._earlier_epoch)

    def _turn_of(self, node: str, call: SurveyCall) -> int:
        return self._station.naming.turn_of(node, call.epoch)

    def _until_own_turn_s(self, call: SurveyCall, frame: Frame) -> float:
        turns = self._turn_of(self._station.name, call) - self._turn_of(frame.sender, call)
        kind = self._platform.kind_of(frame.channel)
        took_s = kind.frame_airtime_s if call.is_full else kind.short_airtime_s
        return max(0, ((turns - 1) % self._station.naming.turns + 1) * call.turn_s - took_s)

    def _begin(self, call: SurveyCall, delay_s: float) -> None:
        self._earlier_epoch = self._call and self._call.epoch
        self._call = call
        self._station.turn_s = call.turn_s
        self._heard = Neighbours()
        self._parent = None
        self.route_cost = NO_ROUTE
        self._is_over = False
        self._courier.hold()
        self.slowest_mbps = call.rate_mbps or self.slowest_mbps
        self._use_rate(call.rate_mbps)
        self._platform.after(delay_s, partial(self._take_turn, call, 0))

    def _take_turn(self, call: SurveyCall, round_: float) -> None:
        """Send the HELLOs of one round or, after the last, end the survey if it is time."""
        if call is not self._call:
            return
        self._courier.give_receipts()
        rounds_since = round_ - _rounds_of(call)
        if rounds_since < 0:
            self._greet(call, int(round_))
        elif self._platform.now_s() >= self._listens_until_s:
            is_overdue = rounds_since >= patience_rounds(self._station.naming.turns)
            if is_overdue or call.is_pulse or not self._awaits_children():
                self._end(call)
                return
        if not rounds_since and call.probe_rate_mbps:
            self._use_rate(call.rate_mbps)
        rounds = call.spacing if rounds_since < -1 else 1
        self._platform.after(rounds * self.round_s, partial(self._take_turn, call, round_ + 1))

    def _greet(self, call: SurveyCall, round_: int) -> None:
        platform = self._platform
        if round_ == 1:
            self._use_rate(call.probe_rate_mbps)
        route_cost = 0 if platform.is_gateway else self._choose_parent(round_)
        self.route_cost = min(self.route_cost, route_cost)
        channels = sorted(platform.channels())
        self._kinds = tuple(map(platform.kind_of, channels))
        hello = Hello(call, route_cost, self._parent and self._parent.node, round_)
        is_counted = bool(round_ or not call.probe_rate_mbps)
        self._station.send(hello, *channels, is_full=call.is_full and is_counted)

    def _choose_parent(self, round_: int) -> int:
        """Choose the neighbour to report to, and return the cost of the route through it."""
        feasible = (one for one in self._heard.links(round_) if one.route_cost < self.route_cost)
        self._parent = min(feasible, key=attrgetter("total_cost"), default=self._parent)
        return min(self._parent.total_cost, NO_ROUTE - 1) if self._parent else NO_ROUTE

    def _awaits_children(self) -> bool:
        name, have_sent = self._station.name, self._courier.senders
        return any(one.parent == name and v not in have_sent for v, one in self._heard.items())

    def _end(self, call: SurveyCall) -> None:
        self._is_over, self._ended_s = True, self._platform.now_s()
        links = {one.node: one for one in self._heard.links(_rounds_of(call))}
        if call.is_pulse:  # one round tells too little of a link, but it does tell of routes
            for node, old in self.links.items():
                links[node] = old._replace(route_cost=links.get(node, old).route_cost)
        if not (call.probe_rate_mbps and self.links):
            self.links = links
        if not call.is_pulse or self._kinds != self._kinds_told:
            self._courier.post(self._report(call))
        self._courier.release()
        self._on_links()

    def _report(self, call: SurveyCall) -> Report:
        channels = tuple(sorted(self._platform.channels()))
        # Of a rate that is tried, a neighbour that was heard only in the first round shows nothing.
        counted = (v for v, one in self._heard.items() if one.rounds > bool(call.probe_rate_mbps))
        names = self._station.naming.ordered(counted)
        heard = [self._heard[name] for name in names]
        signals_dbm = tuple([round(one.signal_dbm) for one in heard])
        kinds = self._kinds if call.introduces or self._kinds != self._kinds_told else ()
        self._kinds_told = self._kinds
        return Report(
            call.epoch,
            channels,
            frozenset(names),
            tuple([one.counts[channel] for channel in channels for one in heard]),
            signals_dbm if len(set(signals_dbm)) > 1 else (),
            kinds[:1] if len(set(kinds)) == 1 else kinds,
            self._platform.version,
        )

    def _use_rate(self, rate_mbps: float) -> None:
        if rate_mbps:
            self._platform.use_rates(dict.fromkeys(self._platform.channels(), rate_mbps))


def _is_sound(call: SurveyCall) -> bool:
    has_rounds = call.spacing > 0 and 0 < call.rounds * call.spacing <= MOST_ROUNDS
    return has_rounds and call.turn_s <= LONGEST_TURN_S


def _rounds_of(call: SurveyCall) -> int:
    return call.rounds + bool(call.probe_rate_mbps)
