"""Carries polls across one node: requests on their way to agents, and replies on their way back.

Each destination has a courier of its own, so a dead agent holds up no other. Replies follow the
survey's routes, and requests go back the way by which their agent's last piece came. Where those
fail, a roll call floods the mesh and so lays new ways, as a route request does in AODV (RFC 3561).
"""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

from mrmc_plugin.control.courier import Courier
from mrmc_plugin.control.layout import packed, unpacked
from mrmc_plugin.control.messages import Message, Parcel, Poll, Receipt, RollCall
from mrmc_plugin.control.naming import ByName
from mrmc_plugin.control.neighbours import Link
from mrmc_plugin.control.notes import Piece
from mrmc_plugin.control.platform import Platform
from mrmc_plugin.control.station import Station
from mrmc_plugin.forwarding.frames import Frame, FrameType

NAMING = ByName()
QUALITY = 0.7  # that every link is taken to have. A parcel then gets 11 tries, in about 0.7 s
ROLL_CALL_COPIES = 3  # as nobody acknowledges them
ROLL_CALLS_REMEMBERED = 256
MOST_AGENTS = 1024  # so that forged names cannot fill the memory
REPLY_PIECES_KEPT, REQUEST_PIECES_KEPT = 2**12, 2**6


class Ends(NamedTuple):
    """What a node does with the polls whose way ends there."""

    pass_to_controller: Callable[[Sequence[Piece]], None]
    take_request: Callable[[Piece], None]
    take_roll_call: Callable[[RollCall], None]


class PollRelay:
    """One node's part in carrying polls. `surveyed` returns control's routes to the controller."""

    def __init__(self, platform: Platform, surveyed: Callable[[], list[Link]], ends: Ends) -> None:
        self.is_in_touch = False  # with a controller, or else the ways lead nowhere
        self._platform = platform
        self._surveyed = surveyed
        self._ends = ends
        self._way_up: Link | None = None  # by which the controller's last word came
        self._is_survey_newer = False
        self._ways_down: dict[str, tuple[int, Link]] = {}  # by agent: its last serial, and whence
        self._roll_calls: deque[int] = deque(maxlen=ROLL_CALLS_REMEMBERED)
        self._lane_up = _Lane(platform, None, self._hand_up)
        self._up = Courier(self._lane_up, self._routes_up, REPLY_PIECES_KEPT)
        self._down: dict[str, Courier] = {}  # by agent

    def send_up(self, pieces: Iterable[Piece]) -> None:
        self._up.carry(pieces)

    def send_down(self, pieces: Iterable[Piece]) -> None:
        """Send each piece to the agent that its `origin` names."""
        for piece in pieces:
            self._courier_to(piece.origin).carry([piece])

    def call_roll(self, call: RollCall) -> None:
        """Pass a roll call on to all who hear the node."""
        self._roll_calls.append(call.number)
        for copy in range(ROLL_CALL_COPIES):
            delay_s = (copy + self._platform.random()) * NAMING.turns * self._lane_up.turn_s
            self._platform.after(delay_s, partial(self._lane_up.send_on_all, call))

    def note_survey(self) -> None:
        self._is_survey_newer = True
        self._up.forget_route()

    def hear(self, frame: Frame) -> None:
        """Take a frame of a poll, or raise FrameError."""
        message, agent = unpacked(Poll, frame.payload, NAMING)
        link = Link(frame.sender, frame.channel, QUALITY, route_cost=0)
        match message:
            case RollCall() if message.number not in self._roll_calls:
                if not self._platform.is_gateway:
                    self._note_way_up(link)
                    self.call_roll(message)
                    self._ends.take_roll_call(message)
            case Receipt():
                if courier := self._down.get(agent) if agent else self._up:
                    courier.take_receipt(message)
            case Parcel(to=self._platform.name) if agent:
                self._note_way_up(link)
                self._courier_to(agent).take_parcel(message, frame)
            case Parcel(to=self._platform.name) | Parcel(to=None) if not agent:
                if message.to or self.is_in_touch:
                    self._note_ways_down(message.pieces, link)
                    self._up.take_parcel(message, frame)

    def _note_way_up(self, link: Link) -> None:
        self._way_up, self._is_survey_newer = link, False
        self._up.forget_route()

    def _note_ways_down(self, pieces: Iterable[Piece], link: Link) -> None:
        """Note whence each agent's message came first. A later copy may have gone round a loop."""
        for piece in pieces:
            serial, _ = self._ways_down.get(piece.origin, (None, None))
            if piece.serial != serial:
                _make_room(self._ways_down, piece.origin)
                self._ways_down[piece.origin] = piece.serial, link
                self._courier_to(piece.origin).forget_route()

    def _routes_up(self) -> list[Link]:
        """Return the freshest way to the controller. Another might lead round a loop."""
        surveyed = self._surveyed() if self._is_survey_newer else []
        way = surveyed[0]._replace(quality=QUALITY) if surveyed else self._way_up
        return [way] if way and self.is_in_touch else []

    def _routes_to(self, agent: str) -> list[Link]:
        return [self._ways_down[agent][1]] if agent in self._ways_down else []

    def _courier_to(self, agent: str) -> Courier:
        if agent not in self._down:
            _make_room(self._down, agent)
            lane = _Lane(self._platform, agent, partial(self._hand_down, agent))
            self._down[agent] = Courier(lane, partial(self._routes_to, agent), REQUEST_PIECES_KEPT)
        return self._down[agent]

    def _hand_up(self, pieces: Sequence[Piece]) -> bool:
        if is_gateway := self._platform.is_gateway:
            self._ends.pass_to_controller(pieces)
        return is_gateway

    def _hand_down(self, agent: str, pieces: Sequence[Piece]) -> bool:
        if is_here := agent == self._platform.name:
            for piece in pieces:  # later, as an answer may read the radios, and so bring more
                self._platform.after(0, partial(self._ends.take_request, piece))
        return is_here


class _Lane(Station):
    """A node as the courier of one destination sees it. With no agent, that is the controller."""

    def __init__(
        self, platform: Platform, agent: str | None, hand_over: Callable[[Sequence[Piece]], bool]
    ) -> None:
        super().__init__(platform, NAMING)
        self._agent = agent
        self._hand_over = hand_over

    def send(self, message: Message | RollCall, *channels: int, is_full: bool = False) -> None:
        assert isinstance(message, Parcel | Receipt | RollCall)
        self.turn_s = self.own_turn_s()  # as radios come and go
        data = packed(Poll, Poll(message, self._agent), NAMING)
        for channel in channels:
            self.platform.send(Frame(FrameType.POLL, channel, self.name, payload=data))

    def send_on_all(self, call: RollCall) -> None:
        self.send(call, *self.platform.channels())

    def hand_over(self, pieces: Sequence[Piece]) -> bool:
        return self._hand_over(pieces)


def _make_room(by_agent: dict[str, Courier] | dict[str, tuple[int, Link]], agent: str) -> None:
    if agent not in by_agent and len(by_agent) >= MOST_AGENTS:
        del by_agent[next(iter(by_agent))]
