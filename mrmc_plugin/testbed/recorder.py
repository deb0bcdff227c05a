"""Records a node's part in its latest broadcasts, until the controller reads it."""

import time
from collections import OrderedDict
from dataclasses import dataclass, field

from mrmc_plugin.forwarding.frames import Frame, FrameType
from mrmc_plugin.protocol.counters import (
    BroadcastLog,
    DroppedFrame,
    DueTime,
    FirstReception,
    SentFrame,
)
from mrmc_plugin.testbed.radio import Departure

BROADCASTS_LOGGED = 2048


@dataclass(slots=True)
class _Entry:
    """What the node has sent, received and dropped of one broadcast."""

    started_s: float | None = None
    sent: list[SentFrame] = field(default_factory=list)
    confirmations: list[SentFrame] = field(default_factory=list)
    requests: list[SentFrame] = field(default_factory=list)
    announcements: list[SentFrame] = field(default_factory=list)
    replies: int = 0
    due_time: DueTime | None = None
    received: list[FirstReception] = field(default_factory=list)
    dropped: list[DroppedFrame] = field(default_factory=list)

    def frames_like(self, frame: Frame) -> list[SentFrame]:
        """Return the list in which a frame of this type is logged."""
        lists = {
            FrameType.DATA: self.sent,
            FrameType.CONFIRMATION: self.confirmations,
            FrameType.REQUEST: self.requests,
        }
        return lists.get(frame.type, self.announcements)


class BroadcastRecorder:
    """Logs one node's frames and first receptions."""

    def __init__(self, node: str) -> None:
        self._node = node
        self._entries: OrderedDict[tuple[str, int], _Entry] = OrderedDict()

    def note_start(self, frame: Frame) -> None:
        self._entry(frame).started_s = time.time()

    def note_due_time(self, frame: Frame, due_time: DueTime) -> None:
        self._entry(frame).due_time = due_time

    def note_reception(self, frame: Frame) -> None:
        first = FirstReception(self._node, frame.channel, frame.sender, time.time())
        self._entry(frame).received.append(first)

    def note_departure(self, frame: Frame, departure: Departure | None) -> None:
        """Record a frame and its energy under its broadcast. No `departure` means a drop."""
        channel = frame.channel
        entry = self._entry(frame)
        if departure is None:
            entry.dropped.append(DroppedFrame(self._node, channel))
        else:
            sent = SentFrame(self._node, channel, time.time(), *departure)
            entry.frames_like(frame).append(sent)
            entry.replies += frame.is_reply

    def take(self) -> list[BroadcastLog]:
        """Return the logs of the recorded broadcasts, and forget them."""
        entries = self._entries
        self._entries = OrderedDict()
        return [
            BroadcastLog(
                source=source,
                sequence=sequence,
                started_s=one.started_s,
                sent=one.sent,
                confirmations=one.confirmations,
                requests=one.requests,
                announcements=one.announcements,
                replies=one.replies,
                due_time=one.due_time,
                received=one.received,
                dropped=one.dropped,
            )
            for (source, sequence), one in entries.items()
        ]

    def _entry(self, frame: Frame) -> _Entry:
        """Return the entry for a frame's broadcast. A new one may evict the oldest."""
        if frame.broadcast not in self._entries:
            if len(self._entries) >= BROADCASTS_LOGGED:
                self._entries.popitem(last=False)
            self._entries[frame.broadcast] = _Entry()
        return self._entries[frame.broadcast]
