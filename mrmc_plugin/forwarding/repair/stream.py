"""Tracks one source's broadcasts at a node: the newest, the next, and those that it lacks."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial

MISS_LIMIT = 1024  # more would repair a longer outage, and slow each request
# A source that restarts numbers its broadcasts from a new random start.
RESTART_DISTANCE = 2**20


@dataclass(slots=True)
class Miss:
    """A broadcast that the node lacks. Times are on the node's own clock."""

    began_s: float
    ask_s: float
    requests: int = 0
    # How often each helper was overheard asking for the same broadcast.
    helpers_requests: dict[str, int] = field(default_factory=partial(defaultdict, int))


class Stream:
    """One source's broadcasts, from the first that the node has heard of.

    `misses` goes by sequence number. An entry just past `newest` is a broadcast that is expected,
    and may never be sent.
    """

    def __init__(self) -> None:
        self.newest: int | None = None
        self._oldest = 0  # that the node has heard of
        self.began_s = 0.0  # of the newest
        self.due_s: float | None = None  # of the next
        self.is_paused = False  # the source has said that it sent nothing when the next was due
        self.version = 0  # of the plan
        self.misses: dict[int, Miss] = {}

    def advance(self, sequence: int, began_s: float) -> dict[int, float]:
        """Take note that a broadcast exists.

        Return the sequence numbers that this newly reveals, each with its estimated start time.
        """
        if self.newest is None or abs(sequence - self.newest) > RESTART_DISTANCE:
            if self.newest is not None and began_s < self.began_s:
                return {}  # a late frame from before the restart
            self.misses.clear()
            self._oldest = sequence
            self.newest = sequence - 1
            self.began_s = began_s
        if sequence <= self.newest:
            earlier = range(max(sequence, self.newest - MISS_LIMIT + 1), self._oldest)
            self._oldest = min(sequence, self._oldest)
            return dict.fromkeys(earlier, began_s)
        news = {sequence: began_s}
        if sequence > self.newest + 1:
            gap_s = (began_s - self.began_s) / (sequence - self.newest)
            gap = range(max(self.newest, sequence - MISS_LIMIT) + 1, sequence)
            news |= {one: began_s - (sequence - one) * gap_s for one in gap}
        if self.misses and min(self.misses) <= sequence - MISS_LIMIT:
            kept = (one for one in self.misses if one > sequence - MISS_LIMIT)
            self.misses = {one: self.misses[one] for one in kept}
        self.newest = sequence
        self.began_s = began_s
        self.due_s = None
        self.is_paused = False
        return news

    def pause(self) -> None:
        """Expect no broadcast after the newest."""
        assert self.newest is not None
        self.misses.pop(self.newest + 1, None)
        self.due_s = None
        self.is_paused = True
