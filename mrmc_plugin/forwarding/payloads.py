"""Makes the payload of a test broadcast, which is random so that coding has something to code."""

import hashlib

from mrmc_plugin.forwarding.frames import Frame
from mrmc_plugin.forwarding.wire_format import bare_length

FEWEST_BYTES = 4  # so that nobody guesses them
WIDEST_CHANNEL = 2**14 - 1  # of those that take two bytes


def payload_bytes(frame_bytes: int, longest_name: str, highest_sequence: int) -> int:
    """Return how long a payload fills a frame, but for a byte or a few of padding.

    >>> payload_bytes(512, "59", 10_000)
    488
    """
    widest = Frame(
        channel=WIDEST_CHANNEL,
        sender=longest_name,
        source=longest_name,
        sequence=highest_sequence,
        payload=bytes(frame_bytes),
    )
    return max(FEWEST_BYTES, 2 * frame_bytes - bare_length(widest) - 1)


def random_payload(seed: int, source: str, sequence: int, length: int) -> bytes:
    """Return a test broadcast's payload, which its seed, source, sequence and length fix."""
    return hashlib.shake_128(f"{seed} {sequence} {length} {source}".encode()).digest(length)
