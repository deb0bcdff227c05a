"""Writes sets of nodes' numbers in few bytes: as a bitmap, or as gaps where that is shorter."""

from collections.abc import Collection, Sequence
from itertools import accumulate, pairwise

from mrmc_plugin.forwarding.fields import FieldReader, number


def pack_set(numbers: Collection[int]) -> bytes:
    """Return a set's bytes. Their first number gives their count, and says which form they have.

    >>> pack_set(range(12)).hex(" "), pack_set({5, 9000}).hex(" ")
    ('04 ff 0f', '07 05 a3 46')
    """
    ordered = sorted(numbers)
    gaps = b"".join([number(high - low) for low, high in pairwise([0, *ordered])])
    length = ordered[-1] // 8 + 1 if ordered else 0
    if len(gaps) < length:
        return number(2 * len(gaps) + 1) + gaps
    return number(2 * length) + sum(1 << one for one in ordered).to_bytes(length, "little")


def read_set(reader: FieldReader) -> list[int]:
    """Return the numbers of a set, in rising order."""
    length, has_gaps = divmod(reader.number(), 2)
    data = reader.take(length)
    if not has_gaps:
        bits = int.from_bytes(data, "little")
        return [one for one in range(bits.bit_length()) if bits >> one & 1]
    inner, gaps = FieldReader(data), []
    while not inner.is_at_end:
        gaps.append(inner.number())
    return list(accumulate(gaps))


def pack_values(values: Sequence[int], width: int) -> bytes:
    """Return small numbers with `width` bits to each.

    >>> read_values(FieldReader(pack_values([1, 0, 5], width=3)), count=3, width=3)
    [1, 0, 5]
    """
    bits = sum(value << width * place for place, value in enumerate(values))
    return bits.to_bytes((width * len(values) + 7) // 8, "little")


def read_values(reader: FieldReader, count: int, width: int) -> list[int]:
    """Return so many numbers of `width` bits."""
    bits = int.from_bytes(reader.take((width * count + 7) // 8), "little")
    return [bits >> width * place & (1 << width) - 1 for place in range(count)]
