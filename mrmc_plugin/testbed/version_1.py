"""Encodes and decodes frames in version 1, the only one that releases 0.1 and 0.2 understand."""

import struct

from mrmc_plugin.forwarding.fields import FieldReader, FrameError, name
from mrmc_plugin.forwarding.frames import Frame, FrameType, PlanTiming
from mrmc_plugin.forwarding.wire_format import LONGEST_CYCLE_NS, LONGEST_UNPADDED_BYTES
from mrmc_plugin.protocol.messages import MAX_PAYLOAD_BYTES

MAGIC_AND_VERSION = b"mr\x01"
SLOT_LIMIT = 65_535
PROBE, DATA = 0, 1  # a confirmation is a probe that names a broadcast
LIST_LIMIT = 255

_FIXED = struct.Struct("!3sBiQIHHIH")
_CHANNEL = struct.Struct("!i")


def fits(frame: Frame) -> bool:
    """Return whether version 1 has room for a frame's payload and slots."""
    if not frame.carries_one_datagram:  # an earlier agent would deliver it as one
        return False
    has_few_slots = max(frame.slot, frame.plan.slots_per_cycle) <= SLOT_LIMIT
    return has_few_slots and len(frame.datagram) <= MAX_PAYLOAD_BYTES


def pack(frame: Frame) -> bytes:
    """Return the bytes of a frame that `fits`. Its padding becomes its payload."""
    plan = frame.plan
    kind = DATA if frame.type == FrameType.DATA else PROBE
    timing = plan.version, frame.slot, plan.slots_per_cycle, plan.slot_ns // 1000
    payload = frame.datagram
    data = _FIXED.pack(
        MAGIC_AND_VERSION, kind, frame.channel, frame.sequence, *timing, len(payload)
    )
    data += name(frame.sender) + name(frame.source) + payload
    # One list serves for a rule's history and for the children that a repeat awaits.
    listed = frame.history or [(child, frame.channel) for child in frame.awaited]
    entries = [name(node) + _CHANNEL.pack(channel) for node, channel in listed[:LIST_LIMIT]]
    while len(data) + 1 + sum(map(len, entries)) >= LONGEST_UNPADDED_BYTES:
        entries.pop()
    return data + bytes([len(entries)]) + b"".join(entries)


def unpack(data: bytes) -> tuple[Frame, int]:
    """Return the frame at the start of these bytes, and its length. Raises FrameError."""
    reader = FieldReader(data)
    _, kind, channel, sequence, *timing, length = _FIXED.unpack(reader.take(_FIXED.size))
    version, slot, slots_per_cycle, slot_us = timing
    plan = PlanTiming(version, slots_per_cycle, 1000 * slot_us)
    sender = reader.name()
    source = reader.name(may_be_empty=kind == PROBE)
    payload = reader.take(length)
    listed = tuple(
        (reader.name(), int(*_CHANNEL.unpack(reader.take(4)))) for _ in range(reader.big_endian(1))
    )
    is_timed_well = slots_per_cycle and slots_per_cycle * plan.slot_ns <= LONGEST_CYCLE_NS
    if kind > DATA or length > MAX_PAYLOAD_BYTES or not is_timed_well:
        raise FrameError("a field is out of range")

    if kind == DATA:
        awaited = tuple(node for node, _ in listed)
        broadcast = source, sequence, plan, slot, payload, listed, awaited
        frame = Frame(FrameType.DATA, channel, sender, *broadcast)
    elif source:
        frame = Frame(
            FrameType.CONFIRMATION, channel, sender, source, sequence, PlanTiming(version)
        )
    else:
        probe = FrameType.FULL_PROBE if payload else FrameType.SHORT_PROBE
        frame = Frame(probe, channel, sender, padded_bytes=length)
    return frame, reader.place
