"""Asks the kernel over netlink, and reads its answers.

pyroute2 does this too, but adds 17 MB to an agent of 40.
"""

import errno
import os
import socket
import struct
import sys
from collections.abc import Iterator, Mapping

ROUTE, GENERIC = 0, 16  # protocols
TIME_LIMIT_S = 2
MAX_DUMP_TRIES = 5

_HEADER = struct.Struct("=IHHII")  # length, kind, flags, sequence, port
_ATTRIBUTE = struct.Struct("=HH")  # length, kind
_REQUEST, _ACKNOWLEDGE, _DUMP = 0x1, 0x4, 0x300
_DUMP_INTERRUPTED = 0x10
_ERROR, _DONE = 2, 3
_KIND_BITS = 0x3FFF
_MAX_DATAGRAM_BYTES = 2**16


class Attributes(dict[int, bytes]):
    """A message's attributes, by kind. One that is missing reads as None, or as empty."""

    def __init__(self, data: bytes) -> None:
        place = 0
        while place + _ATTRIBUTE.size <= len(data):
            length, kind = _ATTRIBUTE.unpack_from(data, place)
            self[kind & _KIND_BITS] = data[place + _ATTRIBUTE.size : place + length]
            place += _aligned(max(length, _ATTRIBUTE.size))

    def number(self, kind: int, *, signed: bool = False) -> int | None:
        return int.from_bytes(self[kind], sys.byteorder, signed=signed) if kind in self else None

    def text(self, kind: int) -> str:
        return os.fsdecode(self.get(kind, b"").rstrip(b"\0"))

    def nested(self, kind: int) -> "Attributes":
        return Attributes(self.get(kind, b""))


def packed(numbers: Mapping[int, int]) -> bytes:
    """Encode numbers, given by kind, as netlink attributes of 32 bits each."""
    return b"".join(struct.pack("=HHI", 8, kind, value) for kind, value in numbers.items())


def ask(protocol: int, kind: int, body: bytes, *, dump: bool) -> list[bytes]:
    """Send a request, and return the bodies of the answers.

    Raises OSError if the kernel refuses, or is silent.
    """
    request = _HEADER.pack(_HEADER.size + len(body), kind, _REQUEST | _DUMP * dump, 1, 0) + body
    for _ in range(MAX_DUMP_TRIES):
        answers = _answers_to(protocol, request, dump=dump)
        if answers is not None:
            return answers
    raise OSError(errno.EINTR, "the kernel's list keeps changing")


def command(protocol: int, kind: int, body: bytes) -> None:
    """Have the kernel change something. Raises OSError if it refuses, or is silent."""
    header = _HEADER.pack(_HEADER.size + len(body), kind, _REQUEST | _ACKNOWLEDGE, 1, 0)
    _answers_to(protocol, header + body, dump=False)


def _answers_to(protocol: int, request: bytes, *, dump: bool) -> list[bytes] | None:
    """Return the answers' bodies, or None if what they list changed while the kernel wrote them."""
    answers: list[bytes] = []
    for datagram in exchange(protocol, request):
        for answer_kind, flags, answer in _messages_in(datagram):
            if flags & _DUMP_INTERRUPTED:
                return None
            if answer_kind in (_ERROR, _DONE):
                code = -int.from_bytes(answer[:4], sys.byteorder, signed=True)
                if code:
                    raise OSError(code, os.strerror(code))
                return answers
            answers.append(answer)
        if not dump:
            break
    return answers


def exchange(protocol: int, request: bytes) -> Iterator[bytes]:
    """Send a request, and yield the datagrams that follow it."""
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, protocol) as link:
        link.settimeout(TIME_LIMIT_S)
        link.send(request)
        while True:
            yield link.recv(_MAX_DATAGRAM_BYTES)


def _messages_in(datagram: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Yield the kind, the flags and the body of each netlink message in a datagram."""
    place = 0
    while place + _HEADER.size <= len(datagram):
        length, kind, flags, *_ = _HEADER.unpack_from(datagram, place)
        yield kind, flags, datagram[place + _HEADER.size : place + length]
        place += _aligned(max(length, _HEADER.size))


def _aligned(length: int) -> int:
    return (length + 3) & ~3
