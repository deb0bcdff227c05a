"""Encodes and decodes a Linux radio's frames in either version, and authenticates them.

A frame's seal is a truncated HMAC of its bytes, under the key that the nodes share.
"""

import hmac
from typing import NamedTuple

from mrmc_plugin.forwarding import wire_format
from mrmc_plugin.forwarding.fields import FrameError
from mrmc_plugin.forwarding.frames import Frame
from mrmc_plugin.testbed import version_1

LONGEST_FRAME_BYTES = 1500
SEAL_BYTES = 16
# It ends a frame of version 1 whose sender also reads version 2. Earlier agents ignore it.
READS_VERSION_2 = b"\x02"


class Received(NamedTuple):
    """A frame as it arrived."""

    frame: Frame | None  # none if its type is of a later release
    needs_version_1: bool  # as its sender reads no other


def sealed(frame: Frame, version: int, key: bytes | None) -> bytes:
    """Return a frame's bytes, with a seal if there is a key.

    A frame for which version 1 has no room goes in version 2 all the same.
    """
    if version == 1 and version_1.fits(frame):
        data = version_1.pack(frame)
        return data + _seal(data, key) + READS_VERSION_2
    data = wire_format.pack(frame)
    return data + _seal(data, key)


def unsealed(data: bytes, key: bytes | None) -> Received:
    """Return the frame in these bytes, or raise FrameError.

    Bytes after the end are ignored, as Ethernet pads short frames.
    """
    if len(data) > LONGEST_FRAME_BYTES:
        raise FrameError("too long")
    frame: Frame | None
    is_version_1 = data.startswith(version_1.MAGIC_AND_VERSION)
    if is_version_1:
        frame, length = version_1.unpack(data)
    else:
        frame = wire_format.unpack(data)
        length = wire_format.length_of(data)
    seal = _seal(data[:length], key)
    end = length + len(seal)
    if not hmac.compare_digest(data[length:end], seal):
        raise FrameError("not sealed with our key")
    return Received(frame, is_version_1 and not data.startswith(READS_VERSION_2, end))


def _seal(data: bytes, key: bytes | None) -> bytes:
    """Return the truncated HMAC-SHA256 of `data`, or no bytes if there is no key."""
    return hmac.digest(key, data, "sha256")[:SEAL_BYTES] if key else b""
