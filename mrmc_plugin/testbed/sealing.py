"""Encodes and decodes a Linux radio's frames in either version, and authenticates them.

A frame's seal is a truncated HMAC of its bytes, under the key that the nodes share.
"""

import hmac
from typing import NamedTuple

from mrmc_plugin.forwarding import wire_format
from mrmc_plugin.forwarding.fields import FrameError
from mrmc_plugin.forwarding.frames import Frame, FrameType
from mrmc_plugin.testbed import version_1

LONGEST_FRAME_BYTES = 1500
SEAL_BYTES = 16
# It ends a frame of version 1 whose sender also reads version 2. Earlier agents ignore it.
READS_VERSION_2 = b"\x02"

_DATA_PREFIXES = (
    version_1.MAGIC_AND_VERSION + bytes([version_1.DATA]),
    wire_format.MAGIC + bytes([wire_format.VERSION, FrameType.DATA]),
)


class Received(NamedTuple):
    """A frame as it arrived."""

    frame: Frame | None  # none if its type is of a later release
    needs_version_1: bool  # as its sender reads no other


def sealed(frame: Frame, version: int, key: bytes | None) -> bytes:
    """Return a frame's bytes, with a seal if there is a key.

    A frame for which version 1 has no room goes in version 2 all the same. Version 1 also lacks
    the fields of repair, so a frame that has any is followed by a trailer: the same frame in
    version 2, without its payload.
    """
    if version == 2 or not version_1.fits(frame):
        data = wire_format.pack(frame)
        return data + _seal(data, key) if key else data
    # To an earlier agent, a short frame that it does not know is a probe.
    probe = Frame(FrameType.SHORT_PROBE, frame.channel, frame.sender)
    data = version_1.pack(probe if frame.is_about_repair else frame)
    data += _seal(data, key) + READS_VERSION_2
    if not (frame.due_ms or frame.late_ms or frame.opening):
        return data
    trailer = sealed(frame._replace(payload=b"", padded_bytes=0, history=()), 2, key)
    if len(data + trailer) <= LONGEST_FRAME_BYTES:
        return data + trailer
    # Without its lateness, a repair could reach a restarted node for the second time.
    return sealed(frame, 2, key) if frame.late_ms else data


def unsealed(data: bytes, key: bytes | None) -> Received:
    """Return the frame in these bytes, or raise FrameError.

    Bytes after the end are ignored, as Ethernet pads short frames.
    """
    if len(data) > LONGEST_FRAME_BYTES:
        raise FrameError("too long")
    if not data.startswith(version_1.MAGIC_AND_VERSION):
        return Received(_in_version_2(data, key), False)
    frame, length = version_1.unpack(data)
    rest = _after_seal(data, length, key)
    if rest.startswith(READS_VERSION_2 + wire_format.MAGIC):
        frame = _with_trailer(frame, _in_version_2(rest[len(READS_VERSION_2) :], key))
    return Received(frame, needs_version_1=not rest.startswith(READS_VERSION_2))


def holds_data(data: bytes) -> bool:
    """Return whether these bytes say that they are a data frame, without reading the rest."""
    return data.startswith(_DATA_PREFIXES)


def _in_version_2(data: bytes, key: bytes | None) -> Frame | None:
    frame = wire_format.unpack(data)
    if key:
        _after_seal(data, wire_format.length_of(data), key)
    return frame


def _with_trailer(frame: Frame, trailer: Frame | None) -> Frame:
    """Return a frame of version 1 with what its trailer adds, if the two belong together."""
    if trailer and trailer.is_about_repair and frame.is_probe:
        return trailer
    if trailer and trailer.broadcast == frame.broadcast:
        return frame._replace(
            due_ms=trailer.due_ms, late_ms=trailer.late_ms, opening=trailer.opening
        )
    return frame


def _after_seal(data: bytes, length: int, key: bytes | None) -> bytes:
    """Check the seal of the first `length` bytes, and return the bytes that follow it."""
    seal = _seal(data[:length], key)
    if not hmac.compare_digest(data[length : length + len(seal)], seal):
        raise FrameError("not sealed with our key")
    return data[length + len(seal) :]


def _seal(data: bytes, key: bytes | None) -> bytes:
    """Return the truncated HMAC-SHA256 of `data`, or no bytes if there is no key."""
    return hmac.digest(key, data, "sha256")[:SEAL_BYTES] if key else b""
