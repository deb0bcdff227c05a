"""Asks a node's helpers, one at a time, for the broadcasts of one source that it lacks."""

import math
from collections.abc import Mapping
from operator import attrgetter

from mrmc_plugin.forwarding.frames import REQUEST_BITS, Frame, FrameType, PlanTiming, whole_ms
from mrmc_plugin.forwarding.outbox import Outbox
from mrmc_plugin.forwarding.platform import Platform
from mrmc_plugin.forwarding.repair.alarm import Alarm
from mrmc_plugin.forwarding.repair.stream import Miss, Stream
from mrmc_plugin.model.table import FIRST_BACKOFF, PAUSE_GROWTH, SLOW_REQUESTS, Helper, Repair

HOLD_OFF = 2  # times `retry_s`, after a neighbour's request whose reply may serve this node too

_ASK_S = attrgetter("ask_s")


class Requester:
    """Sends the requests for a stream's misses, as `repair` says."""

    def __init__(
        self, source: str, stream: Stream, repair: Repair, platform: Platform, outbox: Outbox
    ) -> None:
        self.repair = repair
        self.alarm = Alarm(platform, self._ask)
        self._source = source
        self._stream = stream
        self._platform = platform
        self._outbox = outbox
        self._asked_s = -math.inf

    def want(self, began_s: Mapping[int, float], wait_s: float) -> None:
        """Ask for these broadcasts after `wait_s` and a back-off, unless they have come by then."""
        if not (self.repair.helpers and began_s):
            return
        ask_s = self._platform.now_s() + wait_s + FIRST_BACKOFF * self._jitter_s()
        misses = self._stream.misses
        for sequence, its_start_s in began_s.items():
            earlier = misses.get(sequence)
            misses[sequence] = Miss(its_start_s, min(ask_s, earlier.ask_s) if earlier else ask_s)

    def hold_back(self, request: Frame) -> None:
        """Put off asking for what a neighbour has just asked for."""
        is_helper = any(helper.node == request.sender for helper in self.repair.helpers)
        until_s = self._platform.now_s() + HOLD_OFF * self.repair.retry_s + self._jitter_s()
        for sequence in request.wanted:
            if miss := self._stream.misses.get(sequence):
                miss.ask_s = max(miss.ask_s, until_s)
                if is_helper:
                    miss.helpers_requests[request.sender] += 1

    def schedule(self) -> None:
        """Set the alarm for the next request. Two are never closer together than `retry_s`."""
        if misses := self._stream.misses.values():
            first_s = min(map(_ASK_S, misses))
            self.alarm.set(max(first_s, self._asked_s + self.repair.retry_s))
        else:
            self.alarm.stop()

    def _ask(self) -> None:
        now_s = self._platform.now_s()
        order = _in_asking_order(self.repair.helpers)
        misses = self._stream.misses = {
            sequence: miss
            for sequence, miss in self._stream.misses.items()
            if order and now_s < miss.began_s + self.repair.deadline_s
        }
        ripe = [one for one, miss in misses.items() if miss.ask_s <= now_s + self.repair.retry_s]
        if ripe:
            newest = max(ripe)
            named = [one for one in ripe if newest - one < REQUEST_BITS - 1]
            self._send(named, _next_helper(misses[newest], order))
            self._asked_s = now_s
            self._put_off(named, quick_requests=len(order))
        self.schedule()

    def _send(self, named: list[int], helper: Helper) -> None:
        stream = self._stream
        assert stream.newest is not None
        known = min(max(named), stream.newest)
        began_s = stream.began_s if known == stream.newest else stream.misses[known].began_s
        request = Frame(
            FrameType.REQUEST,
            helper.channel,
            source=self._source,
            sequence=known,
            plan=PlanTiming(stream.version),
            late_ms=whole_ms(self._platform.now_s() - began_s),
            missing=sum(1 << known + 1 - one for one in named),
            helper=helper.node,
        )
        if helper.channel in self._platform.channels():
            self._outbox.send(request)

    def _put_off(self, named: list[int], quick_requests: int) -> None:
        """Set when to ask for each again, or give it up."""
        pause_s = self.repair.retry_s + self._jitter_s()
        for sequence in named:
            miss = self._stream.misses[sequence]
            miss.requests += 1
            slow_requests = max(0, miss.requests + 1 - quick_requests)
            miss.ask_s = self._platform.now_s() + pause_s * PAUSE_GROWTH**slow_requests
            if slow_requests > SLOW_REQUESTS:
                del self._stream.misses[sequence]

    def _jitter_s(self) -> float:
        return self.repair.retry_s * self._platform.random()


def _in_asking_order(helpers: tuple[Helper, ...]) -> list[Helper]:
    """Return the helper of each quick request: all in turn, for as long as they have tries left."""
    turns = max((helper.tries for helper in helpers), default=0)
    return [helper for turn in range(turns) for helper in helpers if turn < helper.tries]


def _next_helper(miss: Miss, order: list[Helper]) -> Helper:
    """Return whom to ask. A quick request is skipped if its helper keeps asking too."""
    while miss.requests < len(order) and miss.helpers_requests[order[miss.requests].node] > 1:
        miss.requests += 1
    return order[miss.requests % len(order)]
