"""Frames as bytes, in version 2. docs/protocol.md defines them."""

from collections.abc import Iterable
from enum import IntEnum
from typing import Any

from mrmc_plugin.forwarding.fields import FieldReader, FrameError, channel, name, number
from mrmc_plugin.forwarding.frames import (
    ABOUT_REPAIR,
    PROBES,
    REQUEST_BITS,
    Age,
    Frame,
    FrameType,
    Opening,
    PlanTiming,
)

MAGIC = b"mr"
VERSION = 2
PREFIX_BYTES = 6  # those, the type and the length
LONGEST_UNPADDED_BYTES = 1484  # with a seal, that fills an Ethernet frame
AGE_BYTES = 6  # fixed, so that it can be stamped in place
LONGEST_CYCLE_NS = 60 * 10**9
TYPE_AT = 3

_MAGIC_AND_VERSION = MAGIC + bytes([VERSION])
_TYPES = {int(one): one for one in FrameType}


class ExtensionType(IntEnum):
    """What an extension holds. A relay passes on those from FIRST_PASSED_ON, known or not."""

    PADDING = 0
    PAYLOAD = 1
    HISTORY = 2
    AWAITED = 3
    AGE = 4
    LATE = 5
    DUE = 6
    OPENING = 7
    FIRST_PASSED_ON = 128


def pack(frame: Frame) -> bytes:
    """Return a frame's bytes.

    >>> pack(Frame(FrameType.SHORT_PROBE, channel=6, sender="a")).hex(" ")
    '6d 72 02 02 00 09 06 01 61'
    """
    body = channel(frame.channel) + name(frame.sender)
    if not frame.is_probe:
        body += name(frame.source) + number(frame.sequence) + number(frame.plan.version)
    if frame.type == FrameType.DATA:
        body += number(frame.slot) + number(frame.plan.slots_per_cycle) + number(frame.plan.slot_ns)
    if frame.is_about_repair:
        body += number(frame.late_ms)
    elif frame.late_ms:
        body += _extension(ExtensionType.LATE, number(frame.late_ms))
    if frame.type == FrameType.REQUEST:
        body += number(frame.missing) + name(frame.helper)
    if frame.due_ms:
        body += _extension(ExtensionType.DUE, number(frame.due_ms))
    if frame.opening:
        body += _extension(ExtensionType.OPENING, b"".join(map(number, frame.opening)))
    if frame.payload:
        body += _extension(ExtensionType.PAYLOAD, frame.payload)
    if frame.age:
        elapsed = frame.age.elapsed_ns.to_bytes(AGE_BYTES)
        body += _extension(ExtensionType.AGE, elapsed + number(frame.age.hops))
    for extension_type, value in frame.passed_on:
        body += _extension(extension_type, value)

    if frame.awaited or frame.history:
        body = _with_lists(frame, body)
    if frame.padded_bytes:
        body += bytes(max(1, frame.padded_bytes - PREFIX_BYTES - len(body)))
    length = PREFIX_BYTES + len(body)
    return MAGIC + bytes([VERSION, frame.type]) + length.to_bytes(2) + body


def length_of(data: bytes) -> int:
    """Return where the frame at the start of these bytes says that it ends."""
    return int.from_bytes(data[PREFIX_BYTES - 2 : PREFIX_BYTES])


def unpack(data: bytes) -> Frame | None:
    """Return the frame at the start of these bytes, or None if its type is of a later release.

    Raises FrameError if they hold no valid frame.
    """
    reader = FieldReader(_up_to_the_end(data))
    reader.place = PREFIX_BYTES
    label = reader.channel()
    sender = reader.name()
    frame_type = _TYPES.get(data[TYPE_AT])
    if frame_type is None:
        return None
    fields: dict[str, Any] = {}
    if frame_type not in PROBES:
        fields = {"source": reader.name(), "sequence": reader.number(64)}
        _read_plan(fields, frame_type, reader)
    if frame_type in ABOUT_REPAIR:
        fields["late_ms"] = reader.number()
        if frame_type == FrameType.REQUEST:
            fields["missing"] = reader.number(REQUEST_BITS)
            fields["helper"] = reader.name()
    while not reader.is_at_end:
        extension_type = reader.byte()
        if extension_type == ExtensionType.PADDING:
            fields["padded_bytes"] = length_of(data)
            break
        _read_extension(fields, extension_type, reader.take(reader.number()))
    return Frame(frame_type, label, sender, **fields)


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
    return bytes([extension_type]) + number(len(value)) + value


def _with_lists(frame: Frame, body: bytes) -> bytes:
    """Add the lists in what room is left. A shorter list only makes a node more cautious."""
    limit = frame.padded_bytes - 1 if frame.padded_bytes else LONGEST_UNPADDED_BYTES
    history = (name(node) + channel(label) for node, label in frame.history)
    body += _list(ExtensionType.AWAITED, map(name, frame.awaited), limit - PREFIX_BYTES - len(body))
    return body + _list(ExtensionType.HISTORY, history, limit - PREFIX_BYTES - len(body))


def _list(extension_type: int, entries: Iterable[bytes], room_bytes: int) -> bytes:
    """Return an extension with as many of the entries as fit, or nothing."""
    value = b""
    for entry in entries:
        if len(_extension(extension_type, value + entry)) > room_bytes:
            break
        value += entry
    return _extension(extension_type, value) if value else b""


def _read_plan(fields: dict[str, Any], frame_type: FrameType, reader: FieldReader) -> None:
    version = reader.number()
    if frame_type != FrameType.DATA:
        fields["plan"] = PlanTiming(version)
        return
    fields["slot"] = reader.number()
    slots_per_cycle = reader.number()
    slot_ns = reader.number(64)
    if not slots_per_cycle or slots_per_cycle * slot_ns > LONGEST_CYCLE_NS:
        raise FrameError("the cycle is empty or too long")
    fields["plan"] = PlanTiming(version, slots_per_cycle, slot_ns)


def _read_extension(fields: dict[str, Any], extension_type: int, value: bytes) -> None:
    if extension_type == ExtensionType.PAYLOAD:
        fields["payload"] = value
        return
    reader = FieldReader(value)
    if extension_type == ExtensionType.DUE:
        fields["due_ms"] = reader.number()
    elif extension_type == ExtensionType.OPENING:
        fields["opening"] = Opening(reader.number(), reader.number())
    elif extension_type == ExtensionType.LATE:
        fields["late_ms"] = reader.number()
    elif extension_type == ExtensionType.HISTORY:
        while not reader.is_at_end:
            fields["history"] = *fields.get("history", ()), (reader.name(), reader.channel())
    elif extension_type == ExtensionType.AWAITED:
        while not reader.is_at_end:
            fields["awaited"] = *fields.get("awaited", ()), reader.name()
    elif extension_type == ExtensionType.AGE:
        fields["age"] = Age(reader.big_endian(AGE_BYTES), hops=reader.number())
    elif extension_type >= ExtensionType.FIRST_PASSED_ON:
        fields["passed_on"] = *fields.get("passed_on", ()), (extension_type, value)
