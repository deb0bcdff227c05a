"""Turns records into few bytes and back, by their type annotations. docs/protocol.md has the rules.

So each of control's messages is declared once, as a NamedTuple, and needs no code of its own.
"""

from collections.abc import Callable
from functools import cache
from types import NoneType, UnionType
from typing import Any, NamedTuple, Union, get_args, get_origin, get_type_hints

from mrmc_plugin.control.naming import Naming
from mrmc_plugin.forwarding import fields
from mrmc_plugin.forwarding.fields import FieldReader, FrameError
from mrmc_plugin.hosting.node_sets import pack_values, read_values

MILLIONTHS = 10**6
INT_BITS = 32
REAL_BITS = 51  # of millionths. More would not come through a float unchanged
MOST_NUMBERS = 2**16  # in one list. Equal numbers take no bytes, so only this bounds their memory


class Layout(NamedTuple):
    """How the values of one type are written and read."""

    pack: Callable[[Any, Naming], bytes]
    read: Callable[[FieldReader, Naming], Any]


def _pack_numbers(numbers: tuple[int, ...], _: Naming) -> bytes:
    least = min(numbers, default=0)
    width = (max(numbers, default=0) - least).bit_length()
    head = fields.number(len(numbers)) + fields.channel(least) + bytes([width])
    return head + pack_values([one - least for one in numbers], width)


def _read_numbers(reader: FieldReader, _: Naming) -> tuple[int, ...]:
    count, least, width = reader.number(), reader.channel(), reader.byte()
    if count > MOST_NUMBERS or width > INT_BITS:
        raise FrameError("a list is too long")
    numbers = tuple([least + one for one in read_values(reader, count, width)])
    if max(numbers, default=0) >= 2 ** (INT_BITS - 1):
        raise FrameError("a number is too large")
    return numbers


_PLAIN: dict[object, Layout] = {
    bool: Layout(lambda flag, _: bytes([flag]), lambda reader, _: bool(reader.byte())),
    int: Layout(lambda value, _: fields.channel(value), lambda reader, _: reader.channel()),
    float: Layout(
        lambda value, _: fields.number(round(value * MILLIONTHS)),
        lambda reader, _: reader.number(REAL_BITS) / MILLIONTHS,
    ),
    bytes: Layout(
        lambda data, _: fields.number(len(data)) + data,
        lambda reader, _: reader.take(reader.number()),
    ),
    str: Layout(lambda node, naming: naming.pack(node), lambda reader, naming: naming.read(reader)),
    frozenset[str]: Layout(
        lambda nodes, naming: naming.pack_set(nodes), lambda reader, naming: naming.read_set(reader)
    ),
    tuple[int, ...]: Layout(_pack_numbers, _read_numbers),
}


@cache
def layout_of(kind: Any) -> Layout:
    """Return the layout of a plain type, a tuple of some type, a record, or a union of records.

    Text is always a node. In a record, a field that has its default takes one bit.

    >>> from mrmc_plugin.control.naming import ByNumber
    >>> class Example(NamedTuple):
    ...     node: str
    ...     is_urgent: bool = False
    ...     wait_s: float = 0.0
    >>> layout_of(Example).pack(Example("b", is_urgent=True), ByNumber("abc")).hex(" ")
    '01 01'
    """
    if kind in _PLAIN:
        return _PLAIN[kind]
    if get_origin(kind) is tuple:
        return _list_of(layout_of(get_args(kind)[0]))
    if get_origin(kind) in (Union, UnionType):
        kinds = [one for one in get_args(kind) if one is not NoneType]  # None is only a default
        return _one_of(kinds) if len(kinds) > 1 else layout_of(kinds[0])
    return _record(kind)


def _list_of(item: Layout) -> Layout:
    def pack(values: tuple[Any, ...], naming: Naming) -> bytes:
        return fields.number(len(values)) + b"".join([item.pack(one, naming) for one in values])

    def read(reader: FieldReader, naming: Naming) -> tuple[Any, ...]:
        return tuple([item.read(reader, naming) for _ in range(reader.number())])

    return Layout(pack, read)


def _one_of(kinds: list[type]) -> Layout:
    layouts = [layout_of(kind) for kind in kinds]

    def pack(value: object, naming: Naming) -> bytes:
        place = kinds.index(type(value))
        return bytes([place]) + layouts[place].pack(value, naming)

    def read(reader: FieldReader, naming: Naming) -> Any:
        if (place := reader.byte()) >= len(kinds):
            raise FrameError(f"there is no kind {place}")
        return layouts[place].read(reader, naming)

    return Layout(pack, read)


def _record(kind: Any) -> Layout:
    hints = list(get_type_hints(kind).values())
    defaults = list(kind._field_defaults.values())
    count = len(hints) - len(defaults)
    required = [layout_of(hint) for hint in hints[:count]]
    optional = [None if hint is bool else layout_of(hint) for hint in hints[count:]]

    def pack(record: tuple[Any, ...], naming: Naming) -> bytes:
        parts = [one.pack(value, naming) for one, value in zip(required, record, strict=False)]
        given = 0
        for place, (one, value) in enumerate(zip(optional, record[count:], strict=True)):
            if value != defaults[place]:
                given |= 1 << place
                parts.append(one.pack(value, naming) if one else b"")
        return fields.number(given) * bool(optional) + b"".join(parts)

    def read(reader: FieldReader, naming: Naming) -> Any:
        given = reader.number() if optional else 0
        values = [one.read(reader, naming) for one in required]
        for place, (one, default) in enumerate(zip(optional, defaults, strict=True)):
            is_given = given >> place & 1
            values.append(
                (one.read(reader, naming) if one else not default) if is_given else default
            )
        return kind(*values)

    return Layout(pack, read)


def packed(kind: Any, value: object, naming: Naming) -> bytes:
    """Return the bytes of a value of some type."""
    return layout_of(kind).pack(value, naming)


def unpacked(kind: Any, data: bytes, naming: Naming) -> Any:
    """Return the value at the start of some bytes, or raise FrameError."""
    return layout_of(kind).read(FieldReader(data), naming)
