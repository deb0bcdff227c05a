"""Reads the rate of a radio's own broadcasts off a monitor interface.

mac80211 shows a sent frame there once the driver has finished with it, at the rate in the driver's
report. A driver with its own rate control reports the rate that it chose, or none, or leaves the
field at zero, which reads as the band's slowest rate. It does not echo a rate that it has ignored.
So a rate that was set and then appears has taken effect, and a false reading errs on the dear side.
"""

import socket
import struct
from collections.abc import Callable
from contextlib import suppress

from mrmc_plugin.sockets import EVERY_TYPE, Instruction, attach_filter
from mrmc_plugin.testbed.loop import MAX_READS_AT_ONCE, Loop

CAPTURED_BYTES = 256  # room for the radiotap and 802.11 headers

_RADIOTAP = struct.Struct("<4xI")  # the fields present
_TIMESTAMP, _FLAGS, _RATE, _MORE_FIELDS = 1, 2, 4, 2**31
_TYPE_BITS, _DATA = 0x0C, 0x08


class RateMeter:
    """Passes `note` the rate of each broadcast that a monitor interface shows from `address`.

    Raises OSError if the monitor interface has gone.
    """

    def __init__(
        self, loop: Loop, monitor: str, address: bytes, note: Callable[[float], None]
    ) -> None:
        self._loop = loop
        self._note = note
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK)
        try:
            attach_filter(self._socket, _broadcasts_of(address))
            self._socket.bind((monitor, EVERY_TYPE))
        except OSError:
            self._socket.close()
            raise
        loop.watch(self._socket, self._read)

    def close(self) -> None:
        self._loop.forget(self._socket)
        self._socket.close()

    def _read(self) -> None:
        with suppress(OSError):  # nothing more, or the monitor is down
            for _ in range(MAX_READS_AT_ONCE):
                if rate_mbps := rate_in(self._socket.recv(CAPTURED_BYTES)):
                    self._note(rate_mbps)


def rate_in(captured: bytes) -> float | None:
    """Return the rate in a captured frame's radiotap header, if it has one."""
    [present] = _RADIOTAP.unpack_from(captured)
    if not present & _RATE:
        return None
    place = _RADIOTAP.size
    word = present
    while word & _MORE_FIELDS:
        word = int.from_bytes(captured[place : place + 4], "little")
        place += 4
    if present & _TIMESTAMP:
        place += -place % 8 + 8
    return captured[place + bool(present & _FLAGS)] / 2


def _broadcasts_of(address: bytes) -> list[Instruction]:
    """Return a filter for one sender's broadcast data frames. A monitor shows all in range."""
    return [
        (0x30, 0, 0, 3),  # X = radiotap's length, which is little-endian
        (0x64, 0, 0, 8),
        (0x07, 0, 0, 0),
        (0x30, 0, 0, 2),
        (0x4C, 0, 0, 0),
        (0x07, 0, 0, 0),
        (0x50, 0, 0, 0),  # the type is data
        (0x54, 0, 0, _TYPE_BITS),
        (0x15, 0, 7, _DATA),
        (0x40, 0, 0, 4),  # the receiver is everyone
        (0x15, 0, 5, 0xFFFFFFFF),
        (0x40, 0, 0, 10),  # the transmitter is `address`
        (0x15, 0, 3, int.from_bytes(address[:4])),
        (0x48, 0, 0, 14),
        (0x15, 0, 1, int.from_bytes(address[4:])),
        (0x06, 0, 0, CAPTURED_BYTES),  # keep its headers
        (0x06, 0, 0, 0),  # keep nothing
    ]
