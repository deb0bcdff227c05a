"""Keeps a node's recent broadcasts, and sends them again to the neighbours that ask."""

import math
from dataclasses import dataclass, field

from mrmc_plugin.forwarding.frames import Frame, whole_ms
from mrmc_plugin.forwarding.memory import RecentBroadcasts
from mrmc_plugin.forwarding.outbox import Outbox
from mrmc_plugin.forwarding.platform import Platform
from mrmc_plugin.model.table import Repair

# A higher limit would repair a long outage sooner, and let requests take more of the air.
REPLIES_PER_S = 200
REPLY_BURST = 64  # all that one request can name
NO_FRAME = Frame()


@dataclass(slots=True)
class _Kept:
    frame: Frame = NO_FRAME
    began_s: float = 0.0
    replied_s: dict[int, float] = field(default_factory=dict)  # by channel


class Responder:
    """Answers requests from one cache for all sources, at a limited rate."""

    def __init__(self, platform: Platform, outbox: Outbox) -> None:
        self._platform = platform
        self._outbox = outbox
        self._cache = RecentBroadcasts(platform, _Kept)
        self._paid_until_s = -math.inf  # each reply moves it on, as in a token bucket

    def keep(self, frame: Frame, began_s: float, repair: Repair) -> None:
        """Keep a broadcast for as long as it may be repaired."""
        self._cache.age_limit_s = repair.deadline_s
        kept = self._cache.find_or_add(frame.broadcast)
        kept.frame = frame
        kept.began_s = began_s

    def answer(self, request: Frame, repair: Repair) -> None:
        """Send each broadcast that a request names, if the node has it and has not just sent it."""
        now_s = self._platform.now_s()
        for sequence in request.wanted:
            kept = self._cache.find((request.source, sequence))
            if not kept or now_s >= kept.began_s + repair.deadline_s:
                continue
            if now_s < kept.replied_s.get(request.channel, -math.inf) + repair.retry_s:
                continue
            if self.may_reply():
                kept.replied_s[request.channel] = now_s
                self._outbox.send(self._reply(kept, request))

    def may_reply(self) -> bool:
        """Return whether the limit on replies allows one more, and count it if so."""
        now_s = self._platform.now_s()
        if self._paid_until_s - now_s >= (REPLY_BURST - 0.5) / REPLIES_PER_S:
            return False
        self._paid_until_s = max(self._paid_until_s, now_s) + 1 / REPLIES_PER_S
        return True

    def _reply(self, kept: _Kept, request: Frame) -> Frame:
        return kept.frame._replace(
            channel=request.channel,
            header=b"",
            awaited=(request.sender,),
            late_ms=whole_ms(self._platform.now_s() - kept.began_s),
        )
