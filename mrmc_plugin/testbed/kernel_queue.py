"""Tells when a frame that the kernel has taken has really left."""

import fcntl
import socket
import sys
import termios
import time
from collections import deque
from typing import NamedTuple

from mrmc_plugin.testbed.loop import Action, Loop

DEPARTURE_POLL_S = 0.002  # as long as a slot's default guard time
LONGEST_IN_KERNEL_S = 5.0  # a driver may hold on to a frame that it has sent


class _Awaited(NamedTuple):
    """A frame in the kernel whose sender wants to know when it has left."""

    end_bytes: int  # among all the bytes that the socket has ever had in the kernel
    give_up_s: float
    on_left: Action


class KernelQueue:
    """Sends on a socket, and follows its frames through a slow queue or driver.

    The kernel charges a frame to its socket until the driver is done with it, and frames leave in
    their order. So the socket's charge shows how far they have got.
    """

    def __init__(self, sending: socket.socket, loop: Loop) -> None:
        self._socket = sending
        self._loop = loop
        self._charged_bytes = 0
        self._awaited: deque[_Awaited] = deque()

    def send(
        self, data: bytes, destinations: list[tuple[object, ...]], on_left: Action | None
    ) -> None:
        """Hand a frame to the kernel, or raise OSError. `on_left` is called later, if at all."""
        is_followed = on_left or self._awaited
        before_bytes = self._held_bytes() if is_followed else 0
        for destination in destinations:
            self._socket.sendto(data, destination)
        if is_followed:
            self._charged_bytes += max(0, self._held_bytes() - before_bytes)
        if on_left:
            if not self._awaited:
                self._loop.after(0, self._poll)
            give_up_s = time.monotonic() + LONGEST_IN_KERNEL_S
            self._awaited.append(_Awaited(self._charged_bytes, give_up_s, on_left))

    def _poll(self) -> None:
        """Call back for the frames that have left, and poll again if any remain."""
        if self._socket.fileno() < 0:  # the interface has gone, and its frames with it
            return
        gone_bytes = self._charged_bytes - self._held_bytes()
        left = []
        while self._awaited and self._has_left(self._awaited[0], gone_bytes):
            left.append(self._awaited.popleft())
        if self._awaited:
            self._loop.after(DEPARTURE_POLL_S, self._poll)
        for frame in left:
            frame.on_left()

    @staticmethod
    def _has_left(frame: _Awaited, gone_bytes: int) -> bool:
        return frame.end_bytes <= gone_bytes or time.monotonic() > frame.give_up_s

    def _held_bytes(self) -> int:
        """Return how many bytes the kernel now charges to the socket's send queue."""
        return int.from_bytes(fcntl.ioctl(self._socket, termios.TIOCOUTQ, bytes(4)), sys.byteorder)
