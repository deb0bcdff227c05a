"""Sends and receives on one radio's socket, and queues the frames that wait for it."""

import errno
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from mrmc_plugin.sockets import (
    ETHER_TYPE,
    LOOPBACK,
    local_port,
    overflows_of,
    packet_socket,
)
from mrmc_plugin.testbed.discovery import RadioSetup
from mrmc_plugin.testbed.health import Health, Place
from mrmc_plugin.testbed.kernel_queue import KernelQueue
from mrmc_plugin.testbed.loop import MAX_READS_AT_ONCE, Action, Loop
from mrmc_plugin.testbed.sealing import ETHERNET_MTU_BYTES, holds_data

# Longer queues would ride out longer bursts, and deliver staler frames under overload.
MAX_QUEUED = 1024
MAX_ARRIVED = 4096
MAX_TAKEN_AT_ONCE = 64  # data frames. More would save turns of the loop, and delay its timers
# The kernel gets frames only as fast as the air takes them. Its own queue would drop the rest
# unasked, and would hold probes back behind them.
MAX_AHEAD_S = 0.01
SEND_RETRY_S = 0.002
LONGEST_REFUSAL_S = 2.0  # a kernel queue that stays full for longer is taken to be stuck
BROADCAST = b"\xff" * 6


@dataclass(slots=True)
class Outgoing:
    """A frame that waits to be sent."""

    data: bytes
    airtime_s: float
    on_done: Callable[[bool], None]  # whether the kernel took it
    on_left: Action | None  # once it is out of the kernel too


class Port:
    """A radio's socket, and the queue in front of it.

    Raises OSError if the interface cannot be opened.
    """

    def __init__(
        self, setup: RadioSetup, loop: Loop, health: Health, take: Callable[[bytes, bytes], None]
    ) -> None:
        """Open the socket. `take` is given each frame that arrives, and its sender's address."""
        self._loop = loop
        self._health = health
        self._take = take
        self._name = setup.given.interface or f"port {setup.given.loopback_port}"
        self._too_fast = f"Frames arrive on {self._name} faster than they can be read."
        self._is_wifi = bool(setup.interface and setup.interface.wifi)
        self._destinations: list[tuple[object, ...]]
        if setup.given.loopback_port is not None:
            self._socket = local_port(setup.given.loopback_port)
            self._destinations = [(LOOPBACK, port) for port in setup.given.heard_on_ports]
        else:
            self._socket = packet_socket(self._name, is_bridged=setup.is_bridged)
            self._destinations = [(self._name, ETHER_TYPE, 0, 0, BROADCAST)]
        self._binding = self._socket.getsockname()[:2]
        self._kernel = KernelQueue(self._socket, loop)
        self._urgent: deque[Outgoing] = deque()
        self._ordinary: deque[Outgoing] = deque()
        self._arrived: deque[tuple[bytes, bytes]] = deque()  # data, with its senders' addresses
        self._has_backlog = False
        self._air_free_s = 0.0
        self._is_paused = False
        self._refused_since_s: float | None = None
        self._overflows = 0
        loop.watch(self._socket, self.read)

    @property
    def queued(self) -> int:
        return len(self._urgent) + len(self._ordinary) + len(self._arrived)

    @property
    def is_bound(self) -> bool:
        """Return whether the socket is still bound to the interface that it was opened on.

        That ends once the interface has been deleted, even if another has taken the name.
        """
        return bool(self._socket.getsockname()[:2] == self._binding)

    def close(self) -> None:
        """Close the socket, and count the frames that are still queued as dropped."""
        self.count_overflows()
        self._loop.forget(self._socket)
        self._socket.close()
        self._arrived.clear()
        while queue := self._urgent or self._ordinary:
            self._drop(queue.popleft(), "interface", f"{self._name} has gone, with frames queued.")

    def send(self, frame: Outgoing, *, is_urgent: bool) -> None:
        """Queue a frame, in place of the oldest if need be. Urgent frames go before all others."""
        queue = self._urgent if is_urgent else self._ordinary
        if len(queue) >= MAX_QUEUED:
            self._drop(queue.popleft(), "radio queue", f"The queue of {self._name} is full.")
        queue.append(frame)
        if not self._is_paused:
            self._send_queued()

    def read(self, most: int = MAX_TAKEN_AT_ONCE) -> None:
        """Pass on the short frames and probes that have arrived, and `most` of the data frames.

        The rest wait here and not in the kernel, which would drop the newest, probes among them.
        """
        arrived = self._arrived
        try:
            for _ in range(MAX_READS_AT_ONCE):
                if self._is_wifi:  # only there is the sender's address of use, and it costs a call
                    data, (*_, address) = self._socket.recvfrom(ETHERNET_MTU_BYTES + 1)
                else:
                    data, address = self._socket.recv(ETHERNET_MTU_BYTES + 1), b""
                if self._has_backlog and not holds_data(data):
                    self._take(data, address)
                else:
                    arrived.append((data, address))
        except OSError:  # nothing more, or the interface is down
            pass
        while len(arrived) > MAX_ARRIVED:
            arrived.popleft()
            self._health.drop("receive buffer", self._too_fast)
        for _ in range(min(len(arrived), most)):
            self._take(*arrived.popleft())
        if arrived and not self._has_backlog:
            self._has_backlog = True
            self._loop.after(0, self._work_off_backlog)

    def _work_off_backlog(self) -> None:
        self.read()
        self._has_backlog = bool(self._arrived)
        if self._has_backlog:
            self._loop.after(0, self._work_off_backlog)

    def count_overflows(self) -> None:
        """Count the frames that the receive buffer has dropped since the last call."""
        before = self._overflows
        self._overflows = overflows_of(self._socket)
        self._health.drop("receive buffer", self._too_fast, self._overflows - before)

    def _send_queued(self) -> None:
        """Hand queued frames to the kernel, no faster than the air can take them."""
        self._is_paused = True
        while queue := self._urgent or self._ordinary:
            too_early_s = self._air_free_s - MAX_AHEAD_S - time.monotonic()
            if too_early_s > 0 or not self._hand_over(queue):
                self._loop.after(
                    too_early_s if too_early_s > 0 else SEND_RETRY_S, self._send_queued
                )
                return
        self._is_paused = False

    def _hand_over(self, queue: deque[Outgoing]) -> bool:
        """Send or drop the first frame, or return False if it must wait for room in the kernel."""
        now_s = time.monotonic()
        try:
            self._kernel.send(queue[0].data, self._destinations, queue[0].on_left)
        except OSError as error:
            self._refused_since_s = self._refused_since_s or now_s
            is_full = error.errno in (errno.EAGAIN, errno.ENOBUFS)
            if is_full and now_s - self._refused_since_s < LONGEST_REFUSAL_S:
                return False
            cause = f"Cannot send on {self._name}: {error.strerror or error}."
            self._drop(queue.popleft(), "interface", cause)
        else:
            frame = queue.popleft()
            self._refused_since_s = None
            self._air_free_s = max(self._air_free_s, now_s) + frame.airtime_s
            frame.on_done(True)
        return True

    def _drop(self, frame: Outgoing, place: Place, cause: str) -> None:
        self._health.drop(place, cause)
        frame.on_done(False)
