"""Packs the packets that wait at a source into one frame, and takes them out again.

Every relay then pays for one frame, in airtime and in processor time, in place of several.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

from mrmc_plugin.forwarding.fields import FieldReader, FrameError, number
from mrmc_plugin.forwarding.frames import AGGREGATE, Frame

LENGTH_BYTES = 2  # at most, for each packet
MAX_PACKETS = 64  # more would save frames of tiny packets, and lose more with each frame


def extension_for(packets: Sequence[bytes]) -> tuple[int, bytes]:
    """Return the extension that says where each packet ends, once they are joined."""
    return AGGREGATE, b"".join([number(len(packet)) for packet in packets[:-1]])


def packets_in(frame: Frame) -> list[bytes]:
    """Return the packets that a frame carries. Raises FrameError if their lengths are malformed.

    >>> packets = [b"one", b"", b"three"]
    >>> packets_in(Frame(payload=b"".join(packets), passed_on=(extension_for(packets),)))
    [b'one', b'', b'three']
    """
    for extension_type, lengths in frame.passed_on:
        if extension_type == AGGREGATE:
            return [frame.payload[part] for part in _parts(lengths, len(frame.payload))]
    return [frame.payload]


@lru_cache(256)
def _parts(lengths: bytes, payload_bytes: int) -> list[slice]:
    reader = FieldReader(lengths)
    starts = [0]
    while not reader.is_at_end:
        starts.append(starts[-1] + reader.number())
    if starts[-1] > payload_bytes or len(starts) > MAX_PACKETS:
        raise FrameError("its packets are too long or too many")
    return [slice(start, end) for start, end in pairwise([*starts, payload_bytes])]
