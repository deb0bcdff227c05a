"""Turns a Linux radio's frames into bytes and back, and authenticates them.

A frame's seal is a truncated HMAC of its bytes, under the key that the nodes share.
"""

import hmac

from mrmc_plugin.forwarding import wire_format
from mrmc_plugin.forwarding.fields import FrameError
from mrmc_plugin.forwarding.frames import Frame, FrameType

ETHERNET_MTU_BYTES = 1500
SEAL_BYTES = 16  # half of the hash, which is the least that RFC 2104 advises

_DATA_PREFIX = wire_format.MAGIC + bytes([wire_format.VERSION, FrameType.DATA])


def sealed(frame: Frame, key: bytes | None) -> bytes:
    """Return a frame's bytes, with a seal if there is a key."""
    data = wire_format.pack(frame)
    return data + _seal(data, key) if key else data


def unsealed(data: bytes, key: bytes | None) -> Frame | None:
    """Return the frame in these bytes, or None if its type is unknown. Raises FrameError.

    Bytes after the end are ignored, as Ethernet pads short frames.
    """
    if len(data) > ETHERNET_MTU_BYTES:
        raise FrameError("too long")
    frame = wire_format.unpack(data)
    if key:
        end = wire_format.length_of(data)
        if not hmac.compare_digest(data[end : end + SEAL_BYTES], _seal(data[:end], key)):
            raise FrameError("not sealed with our key")
    return frame


def holds_data(data: bytes) -> bool:
    """Return whether these bytes say that they are a data frame, without reading the rest."""
    return data.startswith(_DATA_PREFIX)


def _seal(data: bytes, key: bytes) -> bytes:
    return hmac.digest(key, data, "sha256")[:SEAL_BYTES]
