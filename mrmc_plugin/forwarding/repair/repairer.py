"""One node's part in repair: it notices misses, and passes each frame to the right part."""

from typing import NamedTuple

from mrmc_plugin.forwarding.frames import Frame, FrameType, whole_ms
from mrmc_plugin.forwarding.memory import DuplicateFilter
from mrmc_plugin.forwarding.outbox import Outbox
from mrmc_plugin.forwarding.platform import Platform
from mrmc_plugin.forwarding.repair.announcer import Announcer
from mrmc_plugin.forwarding.repair.requester import Requester
from mrmc_plugin.forwarding.repair.responder import Responder
from mrmc_plugin.forwarding.repair.stream import Stream
from mrmc_plugin.model.table import Repair

ROUNDING_S = 0.001  # of a frame's lateness


class _Followed(NamedTuple):
    stream: Stream
    requester: Requester
    announcer: Announcer


class Repairer:
    """Repairs the broadcasts of each source for which it has been given instructions."""

    def __init__(
        self, node: str, platform: Platform, outbox: Outbox, duplicates: DuplicateFilter
    ) -> None:
        self._node = node
        self._platform = platform
        self._outbox = outbox
        self._duplicates = duplicates
        self._responder = Responder(platform, outbox)
        self._followed: dict[str, _Followed] = {}
        self._started_s = platform.now_s()

    @property
    def is_waiting(self) -> bool:
        """Whether a request or an announcement may yet be sent, with no further frame heard."""
        followed = self._followed.values()
        return any(one.requester.alarm.is_set or one.announcer.alarm.is_set for one in followed)

    def predates_node(self, frame: Frame) -> bool:
        """Return whether a broadcast began before the node started, and so may be a duplicate."""
        return self._is_before_start(self._began_s(frame))

    def take_broadcast(self, frame: Frame, repair: Repair) -> None:
        """Take the node's own broadcast, or the first copy of another's."""
        stream, requester, announcer = self._follow(frame.source, repair)
        began_s = self._began_s(frame)
        is_next = stream.newest == frame.sequence - 1
        was_expected = is_next and stream.due_s and began_s <= stream.due_s + repair.wait_s
        self._responder.keep(frame, began_s, repair)
        stream.version = frame.plan.version
        if frame.opening and frame.opening.broadcasts <= frame.sequence:
            first_s = began_s - frame.opening.elapsed_ms / 1000
            self._learn_of(
                frame.source, frame.sequence - frame.opening.broadcasts, first_s, repair.wait_s
            )
        if is_next:  # so it shows no gap
            stream.advance(frame.sequence, began_s)
        else:
            self._learn_of(frame.source, frame.sequence, began_s, repair.wait_s)
        stream.misses.pop(frame.sequence, None)
        if frame.sequence == stream.newest:
            if was_expected:
                announcer.note_expected()
            else:
                announcer.take(frame, began_s)
            if frame.due_ms:
                stream.due_s = began_s + frame.due_ms / 1000
                until_due_s = max(0, stream.due_s - self._platform.now_s())
                requester.want({frame.sequence + 1: stream.due_s}, until_due_s + repair.wait_s)
        requester.schedule()

    def take_short_frame(self, frame: Frame, repair: Repair) -> None:
        """Take a request, an announcement or a pause notice."""
        stream, requester, _ = self._follow(frame.source, repair)
        if frame.source != self._node:
            # A neighbour that announces a broadcast has it, so there is nothing to wait for.
            wait_s = 0 if frame.type == FrameType.ANNOUNCEMENT else repair.wait_s
            stream.version = frame.plan.version
            self._learn_of(frame.source, frame.sequence, self._began_s(frame), wait_s)
        if frame.type == FrameType.PAUSE and frame.sequence == stream.newest:
            stream.pause()
        elif frame.type == FrameType.REQUEST and frame.helper == self._node:
            self._responder.answer(frame, repair)
            self._tell_of_pause(frame, stream)
        elif frame.type == FrameType.REQUEST:
            requester.hold_back(frame)
        requester.schedule()

    def _follow(self, source: str, repair: Repair) -> _Followed:
        """Return the node's state for a source, under its latest instructions."""
        followed = self._followed.get(source)
        if not followed:
            stream = Stream()
            requester = Requester(source, stream, repair, self._platform, self._outbox)
            announcer = Announcer(repair, self._platform, self._outbox)
            followed = self._followed[source] = _Followed(stream, requester, announcer)
        followed.requester.repair = followed.announcer.repair = repair
        return followed

    def _learn_of(self, source: str, sequence: int, began_s: float, wait_s: float) -> None:
        """Take note that a broadcast exists, and want each one that this shows the node to lack."""
        if self._is_before_start(began_s):
            return
        stream, requester, _ = self._followed[source]
        news = stream.advance(sequence, began_s)
        if source != self._node:
            has_seen = self._duplicates.has_seen
            requester.want({one: news[one] for one in news if not has_seen(source, one)}, wait_s)

    def _tell_of_pause(self, request: Frame, stream: Stream) -> None:
        """Answer a request for the next broadcast, if the node knows that there has been none."""
        knows = stream.is_paused or request.source == self._node
        is_asked = stream.newest == request.sequence and request.sequence + 1 in request.wanted
        if knows and is_asked and self._responder.may_reply():
            stream.pause()
            notice = Frame(
                FrameType.PAUSE,
                request.channel,
                source=request.source,
                sequence=request.sequence,
                plan=request.plan,
                late_ms=whole_ms(self._platform.now_s() - stream.began_s),
            )
            self._outbox.send(notice)

    def _is_before_start(self, time_s: float) -> bool:
        return time_s + ROUNDING_S < self._started_s

    def _began_s(self, frame: Frame) -> float:
        return self._platform.now_s() - frame.late_ms / 1000
