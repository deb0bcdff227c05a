"""Writes into a source's frames when its next broadcast is due, and when its first went."""

from collections import deque

from mrmc_plugin.forwarding.frames import Frame, Opening, whole_ms
from mrmc_plugin.model.table import Repair

GAPS_KEPT = 8  # more would steady the estimate, and follow a change of pace later
MIN_GAPS = 4  # with fewer, random gaps would often look periodic
MAX_GAP_RATIO = 2  # of the longest to the shortest, in a stream that counts as periodic
TOLERANCE = 0.05  # of a gap. More would spare needless requests, and notice a miss later


class Pace:
    """The times of one node's own broadcasts, since it has had instructions for their repair."""

    def __init__(self) -> None:
        self._first: tuple[int, float] | None = None  # its sequence number and time
        self._last_s = 0.0
        self._gaps_s: deque[float] = deque(maxlen=GAPS_KEPT)

    def stamped(
        self, frame: Frame, now_s: float, declared_s: float | None, repair: Repair
    ) -> Frame:
        """Record a broadcast that starts now, and return its frame with `due_ms` and `opening`."""
        if self._first:
            self._gaps_s.append(now_s - self._last_s)
            sequence, first_s = self._first
            if now_s - first_s < repair.deadline_s:
                opening = Opening(frame.sequence - sequence, whole_ms(now_s - first_s))
                frame = frame._replace(opening=opening)
        else:
            self._first = frame.sequence, now_s
        self._last_s = now_s
        due_s = self._longest_gap_s() if declared_s is None else declared_s
        return frame._replace(due_ms=whole_ms(due_s) if due_s else 0)

    def _longest_gap_s(self) -> float:
        """Return the longest that the next gap is likely to be, or 0 if gaps are irregular."""
        if len(self._gaps_s) < MIN_GAPS:
            return 0.0
        shortest_s = min(self._gaps_s)
        longest_s = max(self._gaps_s)
        if longest_s > MAX_GAP_RATIO * shortest_s:
            return 0.0
        return (1 + TOLERANCE) * longest_s + (longest_s - shortest_s) / 2
