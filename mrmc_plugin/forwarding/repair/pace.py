"""Estimates when a source's next broadcast is due, from the gaps between its last few."""

from collections import deque

GAPS_KEPT = 8
MIN_GAPS = 4
MAX_GAP_RATIO = 2  # of the longest to the shortest, in a stream that counts as periodic
TOLERANCE = 0.05


class Pace:
    """The gaps between one node's own broadcasts."""

    def __init__(self) -> None:
        self._last_s: float | None = None
        self._gaps_s: deque[float] = deque(maxlen=GAPS_KEPT)

    def note_broadcast(self, now_s: float) -> None:
        """Record a broadcast that starts now."""
        if self._last_s is not None:
            self._gaps_s.append(now_s - self._last_s)
        self._last_s = now_s

    def longest_gap_s(self) -> float | None:
        """Return the longest that the next gap is likely to be, or None if gaps are irregular."""
        if len(self._gaps_s) < MIN_GAPS:
            return None
        shortest_s = min(self._gaps_s)
        longest_s = max(self._gaps_s)
        if longest_s > MAX_GAP_RATIO * shortest_s:
            return None
        return (1 + TOLERANCE) * longest_s + (longest_s - shortest_s) / 2
