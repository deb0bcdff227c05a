"""Turns HELLOs into bytes and back.

A HELLO is a byte for its round and a byte for the time to the next. The node's links follow, and
then the number and the links of each neighbour that it passes on.
"""

import math
import struct
from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import compress
from typing import NamedTuple

from mrmc_plugin.forwarding import fields
from mrmc_plugin.forwarding.fields import FieldReader, FrameError
from mrmc_plugin.hosting.node_sets import pack_set, pack_values, read_set, read_values
from mrmc_plugin.hosting.roster import Roster
from mrmc_plugin.relaying.neighbourhood import Links

ROUNDS = 128  # after which a HELLO's number starts again
LONGEST_BYTES = 1400  # so that it fits an Ethernet frame
CACHED = 1024  # many nodes hear the same HELLO
SHORTEST_GAP_S, GAP_STEPS_PER_DOUBLING = 1 / 64, 12  # so that one byte spans ten hours

# Flags, which say what a node's links need not spell out.
ONE_COST, TWO_WAY, SAME_ON_ALL, TELLS = 1, 2, 4, 8
FLAG_BITS = 4
_COST = struct.Struct(">f")  # of which the first two bytes are sent, as in bfloat16


class Hello(NamedTuple):
    """What one HELLO says. A node that has heard nobody yet has no `links`."""

    round: int
    next_in_s: float
    links: Links | None = None
    is_deep: bool = False  # its sender passes all its neighbours' links on, and wants the same
    further: Mapping[str, Links] = {}  # the neighbours' links that it passes on


def pack_hello(
    round_: int,
    next_in_s: float,
    links: bytes,
    further: Iterable[bytes] = (),
    *,
    is_deep: bool = False,
) -> bytes:
    """Return a HELLO, given the bytes of its links. It has as many `further` ones as fit."""
    steps = math.ceil(GAP_STEPS_PER_DOUBLING * math.log2(max(1, next_in_s / SHORTEST_GAP_S)))
    data = bytes([round_ % ROUNDS + ROUNDS * is_deep, min(steps, 255)]) + links
    for entry in further:
        if len(data + entry) <= LONGEST_BYTES:
            data += entry
    return data


@lru_cache(CACHED)
def read_hello(data: bytes, names: Roster) -> Hello | None:
    """Return the HELLO in these bytes, or None if they hold none."""
    reader = FieldReader(data)
    try:
        is_deep, round_ = divmod(reader.byte(), ROUNDS)
        next_in_s = SHORTEST_GAP_S * 2 ** (reader.byte() / GAP_STEPS_PER_DOUBLING)
        links = None if reader.is_at_end else read_links(reader, names)
        further = {}
        while not reader.is_at_end:
            node = names[reader.number()]
            further[node] = read_links(reader, names)
    except (FrameError, IndexError):
        return None
    return Hello(round_, next_in_s, links, bool(is_deep), further)


def rounded_cost(cost: float) -> float:
    """Return a cost as a HELLO tells it, to within 0.4%."""
    return _read_cost(_COST.pack(cost * (1 + 2**-9))[:2])


def pack_links(links: Links, names: Roster) -> bytes:
    """Return a node's links: its neighbours once, and then a bit for each on each channel."""
    members = sorted(links.neighbours, key=names.index)
    channels, costs = list(links.costs), list(links.costs.values())
    sets = [by_channel[on] for by_channel in (links.hearers, links.senders) for on in channels]
    flags = TELLS * (links.told is not None)
    if len(set(costs)) == 1:
        flags, costs = flags | ONE_COST, costs[:1]
    if links.hearers == links.senders:
        flags, sets = flags | TWO_WAY, sets[: len(channels)]
    if all(len(some) == len(members) for some in sets):
        flags, sets = flags | SAME_ON_ALL, []
    data = fields.number(len(channels) << FLAG_BITS | flags)
    data += b"".join([*map(fields.channel, channels), *(_COST.pack(one)[:2] for one in costs)])
    data += pack_set([names.index(node) for node in members])
    data += pack_values([node in some for some in sets for node in members], width=1)
    if links.told is not None:
        values = [links.told.get(node, 0) for node in members]
        width = max(values, default=0).bit_length()
        data += bytes([width]) + pack_values(values, width)
    return data


def read_links(reader: FieldReader, names: Roster) -> Links:
    """Return the links that `pack_links` wrote."""
    count, flags = divmod(reader.number(), 1 << FLAG_BITS)
    channels = [reader.channel() for _ in range(count)]
    costs = [_read_cost(reader.take(2)) for _ in range(1 if flags & ONE_COST else count)]
    members = [names[number] for number in read_set(reader)]

    set_count, size = count if flags & TWO_WAY else 2 * count, len(members)
    if flags & SAME_ON_ALL:
        sets = [frozenset(members)] * set_count
    else:
        bits = read_values(reader, set_count * size, width=1)
        sets = [frozenset(compress(members, bits[size * n :])) for n in range(set_count)]
    told = None
    if flags & TELLS:
        values = read_values(reader, size, width=reader.byte())
        told = {node: value for node, value in zip(members, values, strict=True) if value}
    hearers = dict(zip(channels, sets, strict=False))
    senders = hearers if flags & TWO_WAY else dict(zip(channels, sets[count:], strict=True))
    return Links(dict(zip(channels, costs * count, strict=False)), hearers, senders, told)


def _read_cost(data: bytes) -> float:
    cost: float = _COST.unpack(data + bytes(2))[0]
    return cost
