"""Reads the rate of a radio's own broadcasts off a monitor interface, where there is one."""

import socket
import struct
import time
from contextlib import suppress

from mrmc_plugin.sockets import EVERY_TYPE
from mrmc_plugin.testbed.loop import Loop

LOOK_EVERY_S = 5
LONGEST_LOOK_S = 0.5
HEADERS_BYTES = 256

_RADIOTAP = struct.Struct("<2xHI")  # its length, and the fields present
_TIMESTAMP, _FLAGS, _RATE, _MORE_FIELDS = 1, 2, 4, 2**31
_TYPE_BITS, _DATA = 0x0C, 0x08


class RateMeter:
    """Reads the rate of a radio's broadcasts from a monitor interface.

    It listens only now and then, as a monitor shows all the traffic in range.
    """

    def __init__(self, loop: Loop, monitor: str, address: bytes) -> None:
        self._loop = loop
        self._monitor = monitor
        self._address = address
        self._socket: socket.socket | None = None
        self._next_look_s = 0.0
        self.rate_mbps: float | None = None

    def forget(self) -> None:
        """Drop the rate that was read, and read it anew from the next frame."""
        self._stop()
        self.rate_mbps = None
        self._next_look_s = 0.0

    def expect_a_frame(self) -> None:
        """Listen briefly for the frame about to be sent, unless the meter listened recently."""
        if time.monotonic() < self._next_look_s:
            return
        self._next_look_s = time.monotonic() + LOOK_EVERY_S
        self._stop()
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
        self._loop.watch(self._socket, self._read)
        self._loop.after(LONGEST_LOOK_S, self._stop)
        with suppress(OSError):  # it has just been deleted
            self._socket.bind((self._monitor, EVERY_TYPE))

    def _read(self) -> None:
        """Read captured frames, and stop listening at the first broadcast of our own."""
        with suppress(OSError):
            while self._socket:
                captured = self._socket.recv(HEADERS_BYTES)
                rate_mbps = broadcast_rate_mbps(captured, self._address)
                if rate_mbps:
                    self.rate_mbps = rate_mbps
                    self._stop()

    def _stop(self) -> None:
        if self._socket:
            self._loop.forget(self._socket)
            self._socket.close()
            self._socket = None


def broadcast_rate_mbps(captured: bytes, sender: bytes) -> float | None:
    """Return the rate in a captured frame's radiotap header.

    Return None unless the frame is a broadcast data frame from `sender` that has a rate.
    """
    if len(captured) < _RADIOTAP.size:
        return None
    length, present = _RADIOTAP.unpack_from(captured)
    mac = captured[length:]
    is_senders_broadcast = mac[4:16] == b"\xff" * 6 + sender
    if not present & _RATE or not is_senders_broadcast or mac[0] & _TYPE_BITS != _DATA:
        return None
    place = _RADIOTAP.size
    word = present
    while word & _MORE_FIELDS:
        word = int.from_bytes(captured[place : place + 4], "little")
        place += 4
    if present & _TIMESTAMP:
        place += -place % 8 + 8
    return captured[place + bool(present & _FLAGS)] / 2
