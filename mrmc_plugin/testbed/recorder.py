"""Records a node's part in broadcasts until the controller reads it: in sums, and in detail."""

from collections import defaultdict, deque
from collections.abc import Collection, Iterable
from dataclasses import astuple, dataclass
from time import time
from typing import Any

from mrmc_plugin.forwarding.frames import BroadcastKey, Frame, FrameType
from mrmc_plugin.protocol.counters import BroadcastLog, DueTime, SourceSummary
from mrmc_plugin.testbed.radio import Departure

EVENTS_KEPT = 16_384  # more would log a faster stream between readings, and take more memory
SOURCES_SUMMED = 1024  # so that forged names cannot fill the memory
LISTS = {
    FrameType.DATA: "sent",
    FrameType.CONFIRMATION: "confirmations",
    FrameType.REQUEST: "requests",
    FrameType.ANNOUNCEMENT: "announcements",
    FrameType.PAUSE: "announcements",
}

# A broadcast, the field of its log, and what goes there. Most are never read, so they stay plain.
Event = tuple[BroadcastKey, str, Any]


@dataclass(slots=True)
class _Sums:
    started: int = 0
    received: int = 0
    data_frames: int = 0
    short_frames: int = 0
    requests: int = 0
    newest: int | None = None


class BroadcastRecorder:
    """Logs one node's frames and first receptions."""

    def __init__(self, node: str) -> None:
        self._node = node
        self._events: deque[Event] = deque(maxlen=EVENTS_KEPT)
        self._sums: dict[str, _Sums] = defaultdict(_Sums)
        # Of the broadcasts that were last asked for, which a busy stream must not crowd out.
        self._watched: dict[BroadcastKey, list[Event]] = {}

    def note_start(self, frame: Frame, packet_count: int) -> None:
        sums = self._note(frame, "started_s", time())
        sums.started += packet_count
        sums.newest = frame.sequence

    def note_due_time(self, frame: Frame, due_time: DueTime) -> None:
        self._note(frame, "due_time", due_time)

    def note_reception(self, frame: Frame, packet_count: int) -> None:
        first = self._node, frame.channel, frame.sender, time()
        self._note(frame, "received", first).received += packet_count

    def note_departure(self, frame: Frame, departure: Departure | None) -> None:
        """Record a frame and its energy under its broadcast. No `departure` means a drop."""
        if frame.type not in LISTS:
            return
        if departure is None:
            self._note(frame, "dropped", (self._node, frame.channel))
            return
        field = LISTS[frame.type]
        sent = self._node, frame.channel, time()
        sums = self._note(frame, field, sent + departure)
        if field == "sent":
            sums.data_frames += 1
        else:
            sums.short_frames += 1
            sums.requests += field == "requests"
        if frame.late_ms and frame.is_reply:
            self._note(frame, "replied", sent)

    def take_logs(self, only: Collection[BroadcastKey] | None = None) -> list[BroadcastLog]:
        """Return and forget what has been recorded of these broadcasts, or else of all."""
        taken = [event for events in self._watched.values() for event in events]
        if only is None:
            taken += self._events
            self._events.clear()
        elif new := set(only) - self._watched.keys():
            taken += [event for event in self._events if event[0] in new]
            others = (event for event in self._events if event[0] not in new)
            self._events = deque(others, EVENTS_KEPT)
        self._watched = {key: [] for key in only or ()}
        return _logs_of(taken)

    def take_summaries(self) -> list[SourceSummary]:
        """Return and reset the sums for each source."""
        summaries = [SourceSummary(source, *astuple(sums)) for source, sums in self._sums.items()]
        self._sums.clear()
        return summaries

    def _note(self, frame: Frame, field: str, value: object) -> _Sums:
        """Keep an event, and return the sums for its source."""
        key = frame.source, frame.sequence
        self._watched.get(key, self._events).append((key, field, value))
        if len(self._sums) > SOURCES_SUMMED:
            self._sums.clear()
        return self._sums[frame.source]


def _logs_of(events: Iterable[Event]) -> list[BroadcastLog]:
    logs: dict[BroadcastKey, dict[str, Any]] = defaultdict(lambda: {"sent": [], "received": []})
    for key, field, value in events:
        if isinstance(value, tuple):
            logs[key].setdefault(field, []).append(value)
        else:
            logs[key][field] = value
    return [
        BroadcastLog(source=source, sequence=sequence, **fields)
        for (source, sequence), fields in logs.items()
    ]
