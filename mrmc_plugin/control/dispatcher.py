"""Passes plans on: in this node's turns as a carrier, and to a neighbour that has missed one."""

import math
from collections import Counter, OrderedDict
from collections.abc import Callable
from functools import lru_cache, partial
from zlib import crc32

from mrmc_plugin.control.layout import packed, unpacked
from mrmc_plugin.control.messages import LONGEST_BYTES, OrderPart, Pull
from mrmc_plugin.control.naming import Naming
from mrmc_plugin.control.orders import Dispatch, IndexedPlan, PlanOrder
from mrmc_plugin.control.station import Station
from mrmc_plugin.forwarding.fields import FrameError

CHECKSUMS = 2**21  # so that one takes three bytes
DISPATCHES_REMEMBERED = 128  # twice the usual limit on sources
MOST_PARTS = 1024  # which bounds the memory that a frame can claim
MOST_TURNS = 64  # of one radio in a dispatch, which bounds the frames that it can claim
SOURCES_FOLLOWED = 1024  # so that forged names cannot fill the memory
REPLY_TURNS = 4  # within which one reply serves all who ask


class Dispatcher:
    """Calls `on_plan` with each plan that arrives, and the time until its source takes it up."""

    def __init__(self, station: Station, on_plan: Callable[[IndexedPlan, float], None]) -> None:
        self._station = station
        self._platform = station.platform
        self._on_plan = on_plan
        self._parts: OrderedDict[int, dict[int, bytes] | None] = OrderedDict()  # None once whole
        self._plans: dict[str, PlanOrder] = {}  # by source
        self._answered_s: dict[tuple[str, int], float] = {}  # by source and channel

    def lead(self, data: bytes) -> None:
        """Take the bytes of a dispatch that the controller has given this gateway."""
        self._take(data, turn=0, is_reply=False)

    def take_part(self, part: OrderPart) -> None:
        parts = self._parts.setdefault(part.checksum, {})
        if len(self._parts) > DISPATCHES_REMEMBERED:
            self._parts.popitem(last=False)
        if parts is None or not 0 <= part.place < part.parts <= MOST_PARTS:
            return
        parts[part.place] = part.data
        if len(parts) == part.parts:
            self._parts[part.checksum] = None
            data = b"".join(parts[place] for place in sorted(parts))
            if crc32(data) % CHECKSUMS == part.checksum:
                self._take(data, part.turn, is_reply=not part.turn)

    def take_pull(self, pull: Pull, channel: int) -> None:
        plan = self._plans.get(pull.source)
        if pull.to == self._station.name and plan and plan.version == pull.version:
            self.reply(pull.source, channel)

    def reply(self, source: str, channel: int) -> None:
        """Send a source's plan to the neighbours on a channel, unless it has just gone there."""
        plan, now_s = self._plans.get(source), self._platform.now_s()
        since_s = now_s - self._answered_s.get((source, channel), -math.inf)
        if plan and since_s > REPLY_TURNS * self._station.turn_s:
            self._answered_s[source, channel] = now_s
            self._send(packed(Dispatch, Dispatch(plan), self._station.naming), channel, turn=0)

    def _take(self, data: bytes, turn: int, *, is_reply: bool) -> None:
        opened = _opened(data, self._station.naming)
        dispatch = opened.dispatch
        held = self._plans.get(dispatch.plan.source)
        if is_reply and held and held.version >= dispatch.plan.version:
            return
        for own_turn, channel in opened.turns.get(self._station.name, ()):
            # A carrier that has got it late still sends, and its hearers count from there.
            delay_s = (own_turn - turn if own_turn >= turn else own_turn) * dispatch.turn_s
            self._platform.after(delay_s, partial(self._send, data, channel, own_turn + 1))
        self._plans[dispatch.plan.source] = dispatch.plan
        if len(self._plans) > SOURCES_FOLLOWED:
            del self._plans[next(iter(self._plans))]
        turns_left = max(0, len(dispatch.carriers) - turn)
        self._on_plan(opened.plan, turns_left * dispatch.turn_s + dispatch.switch_s)

    def _send(self, data: bytes, channel: int, turn: int) -> None:
        checksum, starts = crc32(data) % CHECKSUMS, range(0, len(data), LONGEST_BYTES)
        self._parts[checksum] = None
        for place, start in enumerate(starts):
            part = OrderPart(
                checksum, data[start : start + LONGEST_BYTES], turn, place, len(starts)
            )
            self._station.send(part, channel)


class _Opened:
    """A dispatch that has been read, with each carrier's turns. In a simulation, all share it."""

    def __init__(self, data: bytes, naming: Naming) -> None:
        self.dispatch: Dispatch = unpacked(Dispatch, data, naming)
        self.plan = IndexedPlan(self.dispatch.plan)
        self.turns: dict[str, list[tuple[int, int]]] = {}  # each with its channel, by carrier
        for turn, (node, channel) in enumerate(self.dispatch.carriers):
            self.turns.setdefault(node, []).append((turn, channel))
        if max(Counter(self.dispatch.carriers).values(), default=0) > MOST_TURNS:
            raise FrameError("a carrier has too many turns")
        if any(role.wait_ms < 0 for role in self.dispatch.plan.roles):
            raise FrameError("a relay's wait is negative")


_opened = lru_cache(8)(_Opened)
