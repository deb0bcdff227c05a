"""Queues what a node's programs want broadcast, and starts broadcasts as fast as the air allows."""

import math
from collections import deque
from collections.abc import Callable
from time import monotonic
from typing import NamedTuple

from mrmc_plugin.protocol.messages import MAX_PAYLOAD_BYTES
from mrmc_plugin.testbed.aggregation import LENGTH_BYTES, MAX_PACKETS
from mrmc_plugin.testbed.health import Health
from mrmc_plugin.testbed.loop import Loop
from mrmc_plugin.testbed.settings import AgentSettings

MAX_STARTS_AT_ONCE = 64  # more would save turns of the loop, and delay its other work
# Packets share frames only under load: when so many are waiting, or have come within this time.
BUSY_PACKETS = 32
BUSY_WINDOW_S = 0.05
TIMER_STEP_S = 0.001  # the loop may be this late, and the spacing must not grow by it


class Packet(NamedTuple):
    """A datagram from the send port, or an Ethernet frame from the TAP interface."""

    data: bytes
    is_ethernet: bool = False


class SendQueue:
    """Holds a burst of packets, and passes them to `broadcast` in their turn.

    `broadcast` is given packets of one kind to send in one frame, and whether they are Ethernet
    frames. It returns how long the next must wait. No packet is held back to fill a frame.
    """

    def __init__(
        self,
        settings: AgentSettings,
        loop: Loop,
        health: Health,
        broadcast: Callable[[list[bytes], bool], float],
    ) -> None:
        self._limit = settings.queue_datagrams
        self._loop = loop
        self._health = health
        self._broadcast = broadcast
        self._may_aggregate = settings.aggregate
        self._packets: deque[Packet] = deque()
        self._arrivals_s = deque([-math.inf], maxlen=BUSY_PACKETS)
        self._next_turn_s = 0.0
        self._has_timer = False

    def put(self, packet: Packet) -> None:
        """Broadcast a packet in its turn. If the queue is full, the oldest makes room."""
        if len(self._packets) >= self._limit:
            self._packets.popleft()
            cause = f"{self._limit} datagrams are waiting, so the oldest are dropped."
            self._health.drop("send queue", cause)
        self._packets.append(packet)
        self._arrivals_s.append(monotonic())
        if not self._has_timer:
            self._has_timer = True
            self._loop.after(0, self._send_due)

    def drop_ethernet_frames(self) -> None:
        """Forget the waiting frames of the TAP interface."""
        self._packets = deque(one for one in self._packets if not one.is_ethernet)

    def _send_due(self) -> None:
        now_s = monotonic()
        turn_s = max(self._next_turn_s, now_s - TIMER_STEP_S)
        for _ in range(MAX_STARTS_AT_ONCE):
            if turn_s > now_s or not self._packets:
                break
            first = self._packets.popleft()
            turn_s += self._broadcast([first.data, *self._joining(first)], first.is_ethernet)
        self._next_turn_s = turn_s
        self._has_timer = bool(self._packets)
        if self._has_timer:
            self._loop.after(turn_s - now_s, self._send_due)

    def _joining(self, first: Packet) -> list[bytes]:
        """Take the waiting packets that can share a frame with `first`."""
        waiting = self._packets
        joining: list[bytes] = []
        is_busy = len(waiting) >= BUSY_PACKETS or monotonic() - self._arrivals_s[0] < BUSY_WINDOW_S
        if not (waiting and is_busy and self._may_aggregate):
            return joining
        room_bytes = MAX_PAYLOAD_BYTES - len(first.data)
        for _ in range(min(len(waiting), MAX_PACKETS - 1)):
            room_bytes -= LENGTH_BYTES + len(waiting[0].data)
            if room_bytes < 0 or waiting[0].is_ethernet != first.is_ethernet:
                break
            joining.append(waiting.popleft().data)
        return joining
