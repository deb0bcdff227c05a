"""Queues what a node's programs want broadcast, and starts one broadcast after another."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from mrmc_plugin.testbed.health import Health
from mrmc_plugin.testbed.loop import Loop


class Packet(NamedTuple):
    """A datagram from the send port, or an Ethernet frame from the TAP interface."""

    data: bytes
    is_ethernet: bool = False


class SendQueue:
    """Holds a burst of packets. `broadcast` sends one, and returns how long the next must wait."""

    def __init__(
        self, limit: int, loop: Loop, health: Health, broadcast: Callable[[Packet], float]
    ) -> None:
        self._limit = limit
        self._loop = loop
        self._health = health
        self._broadcast = broadcast
        self._packets: deque[Packet] = deque()
        self._is_paused = False

    def put(self, packet: Packet) -> None:
        """Broadcast a packet in its turn, or drop it if the queue is full."""
        if len(self._packets) >= self._limit:
            cause = f"{self._limit} datagrams are waiting, so more are dropped."
            self._health.drop("send queue", cause)
            return
        self._packets.append(packet)
        if not self._is_paused:
            self._send_next()

    def drop_ethernet_frames(self) -> None:
        """Forget the waiting frames of the TAP interface."""
        self._packets = deque(one for one in self._packets if not one.is_ethernet)

    def _send_next(self) -> None:
        self._is_paused = bool(self._packets)
        if self._packets:
            self._loop.after(self._broadcast(self._packets.popleft()), self._send_next)
