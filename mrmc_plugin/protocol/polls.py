"""Makes a message small enough to cross the air, for an agent that has no link of its own."""

import secrets
import zlib
from collections.abc import Sequence

from mrmc_plugin.protocol import MAX_TESTBED_MESSAGE_BYTES
from mrmc_plugin.protocol.codec import ProtocolError

# An agent behind the air expects word from its controller within its lease, or else within this.
LONGEST_SILENCE_S = 30.0
SERIALS = 2**28  # so that one takes four bytes, and none that a node remembers comes again


def new_serial() -> int:
    return secrets.randbelow(SERIALS)


def compressed(frames: Sequence[bytes]) -> bytes:
    """Return a message's frames as one stream of zlib."""
    return zlib.compress(b"\n".join(frames), zlib.Z_BEST_COMPRESSION)


def expanded(data: bytes) -> list[bytes]:
    """Return the frames that were compressed, or raise ProtocolError."""
    stream = zlib.decompressobj()
    try:
        text = stream.decompress(data, MAX_TESTBED_MESSAGE_BYTES)
    except zlib.error:
        raise ProtocolError("a poll is damaged") from None
    if not stream.eof:
        raise ProtocolError("a poll is cut short, or too long")
    return text.split(b"\n", 1)
