"""Remembers past broadcasts at one node, within fixed bounds."""

from collections import OrderedDict
from collections.abc import Callable
from typing import Generic, TypeVar

from mrmc_plugin.forwarding.frames import BroadcastKey, Frame
from mrmc_plugin.forwarding.platform import Platform

WORD_LIMIT = 8192  # each word covers 64 sequence numbers of one source
COUNT_LIMIT = 2048  # more would serve later repairs of a fast stream, and take more memory
AGE_LIMIT_S = 120  # twice the longest back-off

Value = TypeVar("Value")


class DuplicateFilter:
    """Tells a broadcast's first copy from its duplicates. It keeps one bit for each broadcast."""

    def __init__(self) -> None:
        self._words: OrderedDict[tuple[str, int], int] = OrderedDict()  # oldest first

    def is_new(self, frame: Frame) -> bool:
        """Note the frame's broadcast, and return whether it had not been noted before."""
        place, bit = divmod(frame.sequence, 64)
        key = frame.source, place
        word = self._words.get(key, 0)
        if word >> bit & 1:
            return False
        self._words[key] = word | 1 << bit
        if not word and len(self._words) > WORD_LIMIT:
            self._words.popitem(last=False)
        return True

    def has_seen(self, source: str, sequence: int) -> bool:
        """Return whether a broadcast has been noted."""
        place, bit = divmod(sequence, 64)
        return bool(self._words.get((source, place), 0) >> bit & 1)


class RecentBroadcasts(Generic[Value]):
    """A value for each recent broadcast. Adding one makes room by forgetting the oldest."""

    def __init__(self, platform: Platform, new_value: Callable[[], Value]) -> None:
        self.age_limit_s: float = AGE_LIMIT_S
        self._platform = platform
        self._new_value = new_value
        self._entries: OrderedDict[BroadcastKey, tuple[float, Value]] = OrderedDict()

    def find(self, key: BroadcastKey) -> Value | None:
        """Return the broadcast's value, if it is remembered."""
        return self._entries[key][1] if key in self._entries else None

    def find_or_add(self, key: BroadcastKey) -> Value:
        """Return the broadcast's value, which is a new one if it was not remembered."""
        entries = self._entries
        if key not in entries:
            now_s = self._platform.now_s()
            if len(entries) >= COUNT_LIMIT:
                entries.popitem(last=False)
            while entries and now_s - next(iter(entries.values()))[0] > self.age_limit_s:
                entries.popitem(last=False)
            entries[key] = now_s, self._new_value()
        return entries[key][1]

    def forget(self, key: BroadcastKey) -> None:
        """Drop the broadcast's value."""
        self._entries.pop(key, None)
