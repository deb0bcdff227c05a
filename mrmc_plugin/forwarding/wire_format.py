"""Frames as bytes, in version 2. docs/protocol.md defines them."""

from collections.abc import Iterable
from enum import IntEnum

from mrmc_plugin.forwarding.fields import FieldReader, FrameError, channel, name, number
from mrmc_plugin.forwarding.frames import REQUEST_BITS, Age, Frame, FrameType, Opening, PlanTiming

MAGIC = b"mr"
VERSION = 2
PREFIX_BYTES = 6  # those, the type and the length
LONGEST_UNPADDED_BYTES = 1484  # with a seal, that fills an Ethernet frame
AGE_BYTES = 6  # fixed, so that it can be stamped in place
LONGEST_CYCLE_NS = 60 * 10**9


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

    # A shorter list only makes a node more cautious, so the lists get what room is left.
    limit = frame.padded_bytes - 1 if frame.padded_bytes else LONGEST_UNPADDED_BYTES
    history = (name(node) + channel(label) for node, label in frame.history)
    body += _list(ExtensionType.AWAITED, map(name, frame.awaited), limit - PREFIX_BYTES - len(body))
    body += _list(ExtensionType.HISTORY, history, limit - PREFIX_BYTES - len(body))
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
    prefix = FieldReader(data)
    if prefix.take(len(MAGIC)) != MAGIC:
        raise FrameError("not an mrmc frame")
    version = prefix.big_endian(1)
    if version != VERSION:
        raise FrameError(f"frame version {version} is not supported")
    frame_type = prefix.big_endian(1)
    length = prefix.big_endian(2)
    reader = FieldReader(prefix.take(max(0, length - PREFIX_BYTES)))
    label = reader.channel()
    sender = reader.name()
    if frame_type > FrameType.PAUSE:
        return None
    frame = Frame(FrameType(frame_type), label, sender)
    if not frame.is_probe:
        frame = _with_broadcast(frame, reader)
    if frame.is_about_repair:
        frame = frame._replace(late_ms=reader.number())
    if frame.type == FrameType.REQUEST:
        frame = frame._replace(missing=reader.number(bits=REQUEST_BITS), helper=reader.name())
    while not reader.is_at_end:
        extension_type = reader.big_endian(1)
        if extension_type == ExtensionType.PADDING:
            return frame._replace(padded_bytes=length)
        frame = _with_extension(frame, extension_type, reader.take(reader.number()))
    return frame


def _extension(extension_type: int, value: bytes) -> bytes:
    return bytes([extension_type]) + number(len(value)) + value


def _list(extension_type: int, entries: Iterable[bytes], room_bytes: int) -> bytes:
    """Return an extension with as many of the entries as fit, or nothing."""
    value = b""
    for entry in entries:
        if len(_extension(extension_type, value + entry)) > room_bytes:
            break
        value += entry
    return _extension(extension_type, value) if value else b""


def _with_broadcast(frame: Frame, reader: FieldReader) -> Frame:
    source = reader.name()
    sequence = reader.number(bits=64)
    version = reader.number()
    if frame.type != FrameType.DATA:
        return frame._replace(source=source, sequence=sequence, plan=PlanTiming(version))
    slot = reader.number()
    plan = PlanTiming(version, slots_per_cycle=reader.number(), slot_ns=reader.number(bits=64))
    if not plan.slots_per_cycle or plan.slots_per_cycle * plan.slot_ns > LONGEST_CYCLE_NS:
        raise FrameError("the cycle is empty or too long")
    return frame._replace(source=source, sequence=sequence, plan=plan, slot=slot)


def _with_extension(frame: Frame, extension_type: int, value: bytes) -> Frame:
    reader = FieldReader(value)
    if extension_type == ExtensionType.PAYLOAD:
        return frame._replace(payload=value)
    if extension_type == ExtensionType.HISTORY:
        history = list(frame.history)
        while not reader.is_at_end:
            history.append((reader.name(), reader.channel()))
        return frame._replace(history=tuple(history))
    if extension_type == ExtensionType.AWAITED:
        awaited = list(frame.awaited)
        while not reader.is_at_end:
            awaited.append(reader.name())
        return frame._replace(awaited=tuple(awaited))
    if extension_type == ExtensionType.AGE:
        return frame._replace(age=Age(reader.big_endian(AGE_BYTES), hops=reader.number()))
    if extension_type == ExtensionType.LATE:
        return frame._replace(late_ms=reader.number())
    if extension_type == ExtensionType.DUE:
        return frame._replace(due_ms=reader.number())
    if extension_type == ExtensionType.OPENING:
        return frame._replace(opening=Opening(reader.number(), reader.number()))
    if extension_type >= ExtensionType.FIRST_PASSED_ON:
        return frame._replace(passed_on=(*frame.passed_on, (extension_type, value)))
    return frame
