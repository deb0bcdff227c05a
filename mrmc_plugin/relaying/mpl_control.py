"""The bytes of MPL's control messages. They say what RFC 7731's do (6.2, 6.3), in less room.

A message is a range of seeds' numbers, and then a Seed Info for each known seed in that range.
The range lets a Seed Set that is too large for one frame take several.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from mrmc_plugin.forwarding.fields import FieldReader, FrameError, number
from mrmc_plugin.hosting.node_sets import pack_set, read_set

INFO_BYTES_PER_MESSAGE = 1000  # which leaves a frame of 1,500 bytes room for all headers
ALL_SEEDS = range(2**32)


class SeedInfo(NamedTuple):
    """Which messages of one seed a node has. It names the gaps, as there are seldom any."""

    window: range  # from MinSequence to the newest buffered message
    gaps: frozenset[int]

    def buffered(self, start: int) -> Iterator[int]:
        """Yield the sequence numbers that the node has, from `start` on."""
        sequences = range(max(start, self.window.start), self.window.stop)
        return (one for one in sequences if one not in self.gaps)

    def wants(self, sequence: int) -> bool:
        """Return whether the node lacks that message, and would accept it."""
        return sequence >= self.window.stop or sequence in self.gaps


UNKNOWN_SEED = SeedInfo(range(0), frozenset())


class ControlMessage(NamedTuple):
    """What a node has of the seeds whose numbers are in a range."""

    seeds: range
    infos: Mapping[int, SeedInfo]


def pack_control(infos: Mapping[int, SeedInfo]) -> Iterator[bytes]:
    """Yield the messages that describe a Seed Set. One holds some hundreds of seeds.

    >>> [one.hex(" ") for one in pack_control({7: SeedInfo(range(20, 30), frozenset([21]))})]
    ['00 00 07 14 0a 02 02']
    """
    first, body = 0, b""
    for seed, (window, gaps) in sorted(infos.items()):
        bitmap = pack_set([one - window.start for one in gaps])
        info = number(seed) + number(window.start) + number(len(window)) + bitmap
        if body and len(body + info) > INFO_BYTES_PER_MESSAGE:
            yield number(first) + number(seed) + body
            first, body = seed, b""
        body += info
    yield number(first) + number(0) + body  # a range that ends at 0 has no end


def read_control(payload: bytes) -> ControlMessage | None:
    """Return the message in these bytes, or None if they hold none."""
    reader, infos = FieldReader(payload), {}
    try:
        seeds = range(reader.number(), reader.number() or ALL_SEEDS.stop)
        while not reader.is_at_end:
            seed, start, length = reader.number(), reader.number(), reader.number()
            gaps = frozenset(start + one for one in read_set(reader))
            infos[seed] = SeedInfo(range(start, start + length), gaps)
    except FrameError:
        return None
    return ControlMessage(seeds, infos)
