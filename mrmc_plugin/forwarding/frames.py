"""Defines what a frame says. wire_format.py gives its bytes."""

from collections.abc import Callable
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

BroadcastKey = tuple[str, int]  # a source and a sequence number

ETHERNET_MARK = 128, b""  # an extension that relays pass on: the payload is an Ethernet frame
AGGREGATE = 130  # another such extension: the payload is several packets, of these lengths
REQUEST_BITS = 64
LONGEST_MS = 2**32 - 1


class FrameType(IntEnum):
    """What a frame is for."""

    DATA = 0
    FULL_PROBE = 1
    SHORT_PROBE = 2
    CONFIRMATION = 3
    REQUEST = 4
    ANNOUNCEMENT = 5
    PAUSE = 6  # the source has sent nothing since this broadcast, although the next was due
    MESSAGE = 7  # from a protocol to its peers
    CONTROL = 8  # from mrmc's own control to its peers
    POLL = 9  # on a testbed, between the controller and an agent that has no other way to it


DATA = FrameType.DATA  # as looking up a member is slow
MESSAGE = FrameType.MESSAGE
CONTROL = FrameType.CONTROL
POLL = FrameType.POLL
MESSAGES = frozenset({MESSAGE, CONTROL, POLL})  # whose bytes a forwarder never reads
PROBES = frozenset({FrameType.FULL_PROBE, FrameType.SHORT_PROBE})
FULL_FRAMES = frozenset({FrameType.DATA, FrameType.FULL_PROBE})
ABOUT_REPAIR = frozenset({FrameType.REQUEST, FrameType.ANNOUNCEMENT, FrameType.PAUSE})


class PlanTiming(NamedTuple):
    """The timing of one version of a plan. Frames carry it, so relays need no shared clock."""

    version: int = 0  # 0: no plan, so the relay rule applies
    slots_per_cycle: int = 1
    slot_ns: int = 0

    @property
    def slot_s(self) -> float:
        return self.slot_ns / 1e9

    @property
    def cycle_s(self) -> float:
        return self.slots_per_cycle * self.slot_s


class Age(NamedTuple):
    """Where radios sleep: the time from the period's start to this frame's, and the hops so far."""

    elapsed_ns: int
    hops: int


class Opening(NamedTuple):
    """Early in a stream: how many broadcasts went before, and how long ago the first began."""

    broadcasts: int
    elapsed_ms: int


class Frame(NamedTuple):
    """One frame on the air."""

    type: FrameType = FrameType.DATA
    channel: int = 0
    sender: str = ""
    source: str = ""
    sequence: int = 0
    plan: PlanTiming = PlanTiming()
    slot: int = 0
    payload: bytes = b""
    header: bytes = b""  # what its sender's protocol has added
    awaited: tuple[str, ...] = ()  # the children that have yet to confirm, or the node that asked
    age: Age | None = None
    passed_on: tuple[tuple[int, bytes], ...] = ()  # extensions that a relay need not know
    padded_bytes: int = 0  # if not 0: its length before a plan or a protocol adds anything
    due_ms: int = 0  # if not 0: from the broadcast's start until the source's next is due
    late_ms: int = 0  # in a frame that serves repair: since the broadcast's start
    missing: int = 0  # in a request: bit i stands for the broadcast `sequence` + 1 - i
    helper: str = ""  # in a request: the node that is to answer
    opening: Opening | None = None

    @property
    def broadcast(self) -> BroadcastKey:
        return self.source, self.sequence

    @property
    def is_short(self) -> bool:
        return self.type not in FULL_FRAMES

    @property
    def is_about_repair(self) -> bool:
        """Whether it is a request, an announcement or a pause notice."""
        return self.type in ABOUT_REPAIR

    @property
    def is_reply(self) -> bool:
        """Whether it is a broadcast that is sent again on request."""
        return self.type == FrameType.DATA and bool(self.late_ms and self.awaited)

    @property
    def carries_ethernet(self) -> bool:
        return ETHERNET_MARK in self.passed_on

    @property
    def wanted(self) -> list[int]:
        """The sequence numbers that a request names, the oldest first."""
        bits = reversed(range(min(self.missing.bit_length(), self.sequence + 2)))
        return [self.sequence + 1 - bit for bit in bits if self.missing >> bit & 1]

    def relayed(self, sender: str, channel: int, slot: int = 0, header: bytes = b"") -> "Frame":
        """Return the frame that a node sends on, without what held only for the last hop."""
        # By position, as `_replace` would take four times as long.
        changed = self.type, channel, sender, *self[3:6], slot, self.payload, header, ()
        return frame_of(changed + self[10:])

    def until_slot_s(self, slot: int, since_slot_start_s: float) -> float:
        """Return the time from this frame's arrival to a slot, in this cycle or else the next."""
        slots_between = (slot - self.slot - 1) % self.plan.slots_per_cycle
        slot_s = self.plan.slot_s
        return max(0, slot_s - since_slot_start_s) + slots_between * slot_s


# Makes a frame from all its fields in order, in a third of the time that `Frame(...)` takes.
frame_of: Callable[[tuple[Any, ...]], Frame] = partial(tuple.__new__, Frame)


def whole_ms(time_s: float) -> int:
    """Return a time in the whole milliseconds of a frame's field, in which 0 stands for none."""
    return min(max(1, int(1000 * time_s + 0.5)), LONGEST_MS)
