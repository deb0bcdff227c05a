"""Stops a protocol that sends or sets timers without bound."""

from collections import Counter

from mrmc_plugin.forwarding.frames import BroadcastKey
from mrmc_plugin.hosting.failures import Runaway

# Each is for one node, within a second of its clock. 1,000 short frames take a fifth of a channel
# at 6 Mb/s, and no rate carries 10,000 frames.
MESSAGES_PER_CHANNEL = 1000
RELAYS_PER_CHANNEL = 10_000
TIMERS = 100_000
RELAYS_PER_BROADCAST = 1000  # at any time. A rule's function may ask for 32 on each channel
BROADCASTS_COUNTED = 4096


class Limits:
    """Counts what one node does, and raises `Runaway` past a limit."""

    def __init__(self) -> None:
        self._second = 0
        self._lately: Counter[object] = Counter()
        self._relays: Counter[BroadcastKey] = Counter()

    def count_message(self, now_s: float, channel: int) -> None:
        if self._count(now_s, ("message", channel)) > MESSAGES_PER_CHANNEL:
            raise Runaway(
                f"it sent over {MESSAGES_PER_CHANNEL:,} messages on channel {channel} within a "
                "second. Is it in a loop, or does each message call for another?"
            )

    def count_relay(self, now_s: float, channel: int, broadcast: BroadcastKey) -> None:
        if len(self._relays) > BROADCASTS_COUNTED:
            self._relays.clear()
        self._relays[broadcast] += 1
        if self._relays[broadcast] > RELAYS_PER_BROADCAST:
            raise Runaway(
                f"it relayed one broadcast over {RELAYS_PER_BROADCAST:,} times. on_data gets every "
                "copy, so remember which broadcasts the node has had"
            )
        if self._count(now_s, channel) > RELAYS_PER_CHANNEL:
            raise Runaway(
                f"it relayed over {RELAYS_PER_CHANNEL:,} frames on channel {channel} "
                "within a second"
            )

    def count_timer(self, now_s: float) -> None:
        if self._count(now_s, "timer") > TIMERS:
            raise Runaway(f"it set over {TIMERS:,} timers within a second")

    def _count(self, now_s: float, kind: object) -> int:
        if int(now_s) != self._second:
            self._second = int(now_s)
            self._lately.clear()
        self._lately[kind] += 1
        return self._lately[kind]
