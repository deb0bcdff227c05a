"""Turns frames into bytes and back. docs/protocol.md defines the layout."""

import re
from functools import lru_cache
from typing import Any

from mrmc_plugin.forwarding.fields import (
    NAME,
    NUMBER,
    FieldReader,
    FrameError,
    channel,
    name,
    number,
    number_in,
)
from mrmc_plugin.forwarding.frames import (
    ABOUT_REPAIR,
    DATA,
    MESSAGES,
    PROBES,
    REQUEST_BITS,
    Age,
    Frame,
    FrameType,
    Opening,
    PlanTiming,
    frame_of,
)

MAGIC = b"mr"
VERSION = 2
PREFIX_BYTES = 6  # the magic, the version, the type and the length
LONGEST_BYTES = 1484  # on Linux: with a seal, that fills an Ethernet frame
AWAITED_BYTES = 192  # at most, so that a padded frame still fits on Linux
NO_PLAN_BYTES = 4  # a byte each for the version, the slot, the cycle and a slot's length
AGE_BYTES = 6  # fixed, so that it can be stamped in place
LONGEST_CYCLE_NS = 60 * 10**9  # so that no frame can make a relay keep a timer for long
TYPE_AT = 3
STREAMS_REMEMBERED = 1024  # in each cache of parsed or packed headers

_MAGIC_AND_VERSION = MAGIC + bytes([VERSION])
_STARTS = [_MAGIC_AND_VERSION + bytes([one]) for one in FrameType]
_TYPES = {int(one): one for one in FrameType}
# A data frame, up to its payload: its length; its channel, sender and source; its sequence number;
# its plan, with any due time; and the payload's length.
_UP_TO_PAYLOAD = re.compile(
    rb"mr\x02\x00(..)(%b)(%b)(%b(?:\x06(?:\x01.|\x02..|\x03...))?)\x01([\x80-\xff]?[\x00-\x7f])"
    % (NUMBER + NAME + NAME, NUMBER, 4 * NUMBER),
    re.DOTALL,
)

# The types of extension. A relay passes on those from FIRST_PASSED_ON, known or not.
PADDING = 0
PAYLOAD = 1
AWAITED = 3
AGE = 4
LATE = 5
DUE = 6
OPENING = 7
HEADER = 8
FIRST_PASSED_ON = 128


def pack(frame: Frame) -> bytes:
    """Return a frame's bytes.

    >>> pack(Frame(FrameType.SHORT_PROBE, channel=6, sender="a")).hex(" ")
    '6d 72 02 02 00 09 06 01 61'
    """
    if frame.type in MESSAGES:
        return _with_prefix(frame.type, channel(frame.channel) + name(frame.sender) + frame.payload)
    if frame.type in PROBES:
        body = channel(frame.channel) + name(frame.sender)
    else:
        body = _origin_bytes(frame.channel, frame.sender, frame.source) + number(frame.sequence)
        is_data = frame.type is DATA
        body += _timing_bytes(frame.plan, frame.slot) if is_data else number(frame.plan.version)
    if frame.type in ABOUT_REPAIR:
        body += number(frame.late_ms)
        if frame.type == FrameType.REQUEST:
            body += number(frame.missing) + name(frame.helper)
    elif frame.late_ms:
        body += _extension(LATE, number(frame.late_ms))
    if frame.due_ms:
        body += _extension(DUE, number(frame.due_ms))
    if frame.opening:
        body += _extension(OPENING, b"".join(map(number, frame.opening)))
    if frame.payload:
        body += _extension(PAYLOAD, frame.payload)
    if frame.age:
        elapsed = frame.age.elapsed_ns.to_bytes(AGE_BYTES)
        body += _extension(AGE, elapsed + number(frame.age.hops))
    for extension_type, value in frame.passed_on:
        body += _extension(extension_type, value)
    if frame.header:
        body += _extension(HEADER, frame.header)
    if frame.awaited:
        body += _awaited(frame, PREFIX_BYTES + len(body))
    if frame.padded_bytes:
        body += bytes(max(1, frame.padded_bytes - bare_length(frame)))
    return _with_prefix(frame.type, body)


def bare_length(frame: Frame) -> int:
    """Return a frame's length with no padding, and nothing that a plan or a protocol adds.

    Padding evens this out. All else makes a frame longer, and so is paid for.
    """
    if frame.type in PROBES:
        return PREFIX_BYTES + len(channel(frame.channel) + name(frame.sender))
    fields = _origin_bytes(frame.channel, frame.sender, frame.source) + number(frame.sequence)
    size = len(frame.payload)
    payload_bytes = size and len(_extension_start(PAYLOAD, size)) + size
    return PREFIX_BYTES + len(fields) + NO_PLAN_BYTES + payload_bytes


def plan_bytes(frame: Frame, length: int) -> int:
    """Return how many of a data frame's bytes serve a plan, repair or sleep, and so are control."""
    own = bare_length(frame)
    if frame.padded_bytes:
        own = max(own + 1, frame.padded_bytes)
    for extension_type, value in (*frame.passed_on, *[(HEADER, frame.header)] * bool(frame.header)):
        own += len(_extension_start(extension_type, len(value))) + len(value)
    return length - own


def length_of(data: bytes) -> int:
    """Return where the frame at the start of these bytes says that it ends."""
    return int.from_bytes(data[PREFIX_BYTES - 2 : PREFIX_BYTES])


def unpack(data: bytes) -> Frame | None:
    """Return the frame at the start of these bytes, or None if its type is of a later release.

    Raises FrameError if they hold no valid frame.
    """
    found = _UP_TO_PAYLOAD.match(data)
    if not found:
        return _read(data)
    # A stream's frames differ only in their sequence numbers and payloads. The rest is read once.
    length, origin, sequence, plan, payload_length = found.groups()
    frame_end = int.from_bytes(length)
    payload_start = found.end()
    payload_end = payload_start + number_in(payload_length)
    is_whole = payload_end <= frame_end <= min(len(data), LONGEST_BYTES)
    shared = is_whole and _shared_fields(origin, plan, data[payload_end:frame_end])
    if not shared:
        return _read(data)
    first, middle, last = shared
    payload = data[payload_start:payload_end]
    return frame_of((*first, number_in(sequence), *middle, payload, *last))


@lru_cache(STREAMS_REMEMBERED)
def _shared_fields(origin: bytes, plan: bytes, ending: bytes) -> tuple[tuple[Any, ...], ...] | None:
    """Return the fields before the sequence number, before the payload, and after it.

    Return None if the bytes after the payload hold padding or another payload.
    """
    stand_in = bytes(len(ending))  # too long to be a payload that `ending` holds
    body = origin + number(0) + plan + _extension(PAYLOAD, stand_in) + ending
    frame = _read(_with_prefix(DATA, body))
    assert frame
    if frame.padded_bytes or frame.payload != stand_in:
        return None
    return frame[:4], frame[5:7], frame[8:]


def _read(data: bytes) -> Frame | None:
    """Read any frame, field by field."""
    data = _up_to_the_end(data)
    frame_type = _TYPES.get(data[TYPE_AT])
    reader = FieldReader(data, PREFIX_BYTES)
    label = reader.channel()
    sender = reader.name()
    if frame_type is None:
        return None
    if frame_type in MESSAGES:
        return Frame(frame_type, label, sender, payload=data[reader.place :])
    fields: dict[str, Any] = {}
    if frame_type not in PROBES:
        fields["source"] = reader.name()
        fields["sequence"] = reader.number(bits=64)
        fields["plan"] = PlanTiming(reader.number())
    if frame_type is DATA:
        fields["slot"] = reader.number()
        fields["plan"] = _read_timing(reader, fields["plan"].version)
    if frame_type in ABOUT_REPAIR:
        fields["late_ms"] = reader.number()
        if frame_type == FrameType.REQUEST:
            fields["missing"] = reader.number(REQUEST_BITS)
            fields["helper"] = reader.name()
    while reader.place < len(data):
        extension_type = reader.byte()
        if extension_type == PADDING:
            frame = Frame(frame_type, label, sender, **fields)
            return frame._replace(padded_bytes=bare_length(frame) + 1 + len(data) - reader.place)
        _read_extension(fields, extension_type, reader.take(reader.number()))
    return Frame(frame_type, label, sender, **fields)


def _read_timing(reader: FieldReader, version: int) -> PlanTiming:
    plan = PlanTiming(version, slots_per_cycle=reader.number(), slot_ns=reader.number(bits=64))
    if not plan.slots_per_cycle or plan.slots_per_cycle * plan.slot_ns > LONGEST_CYCLE_NS:
        raise FrameError("the cycle is empty or too long")
    return plan


def _with_prefix(frame_type: FrameType, body: bytes) -> bytes:
    return _STARTS[frame_type] + (PREFIX_BYTES + len(body)).to_bytes(2) + body


def _up_to_the_end(data: bytes) -> bytes:
    """Check a frame's prefix, and return its bytes without any that follow it."""
    if not data.startswith(_MAGIC_AND_VERSION):
        prefix = FieldReader(data)
        if prefix.take(len(MAGIC)) != MAGIC:
            raise FrameError("not an mrmc frame")
        raise FrameError(f"frame version {prefix.byte()} is not supported")
    length = length_of(data)
    if not PREFIX_BYTES < length <= len(data):
        raise FrameError("cut short")
    return data[:length]


def _extension(extension_type: int, value: bytes) -> bytes:
    return _extension_start(extension_type, len(value)) + value


@lru_cache(STREAMS_REMEMBERED)
def _extension_start(extension_type: int, length: int) -> bytes:
    return bytes([extension_type]) + number(length)


def _awaited(frame: Frame, length: int) -> bytes:
    """Return an extension with as many awaited nodes as fit after `length` bytes, or nothing."""
    room_bytes = AWAITED_BYTES if frame.padded_bytes else LONGEST_BYTES - length
    value = b""
    for entry in map(name, frame.awaited):
        if len(_extension(AWAITED, value + entry)) > room_bytes:
            break
        value += entry
    return _extension(AWAITED, value) if value else b""


# Frame after frame has the same bytes before and after its sequence number, so those are
# converted once.


@lru_cache(STREAMS_REMEMBERED)
def _origin_bytes(label: int, sender: str, source: str) -> bytes:
    return channel(label) + name(sender) + name(source)


@lru_cache(STREAMS_REMEMBERED)
def _timing_bytes(plan: PlanTiming, slot: int) -> bytes:
    return b"".join(map(number, (plan.version, slot, plan.slots_per_cycle, plan.slot_ns)))


def _read_extension(fields: dict[str, Any], extension_type: int, value: bytes) -> None:
    if extension_type == PAYLOAD:
        fields["payload"] = value
        return
    reader = FieldReader(value)
    if extension_type == DUE:
        fields["due_ms"] = reader.number()
    elif extension_type == OPENING:
        fields["opening"] = Opening(reader.number(), reader.number())
    elif extension_type == LATE:
        fields["late_ms"] = reader.number()
    elif extension_type == HEADER:
        fields["header"] = value
    elif extension_type == AWAITED:
        while not reader.is_at_end:
            fields["awaited"] = *fields.get("awaited", ()), reader.name()
    elif extension_type == AGE:
        fields["age"] = Age(reader.big_endian(AGE_BYTES), hops=reader.number())
    elif extension_type >= FIRST_PASSED_ON:
        fields["passed_on"] = *fields.get("passed_on", ()), (extension_type, value)
