"""Remembers which broadcasts a protocol has seen, with a state for those that it may yet relay."""

from collections import OrderedDict
from collections.abc import Callable
from typing import Generic, TypeVar

from mrmc_plugin.hosting.interface import Data

BROADCASTS_REMEMBERED = 8192  # a copy of an older one would be taken for a new broadcast

State = TypeVar("State")


class OpenBroadcasts(Generic[State]):
    """Gives each new broadcast a state, until it is closed."""

    def __init__(self, new_state: Callable[[], State]) -> None:
        self._new_state = new_state
        self._states: OrderedDict[tuple[str, int], State | None] = OrderedDict()

    def state_of(self, data: Data) -> State | None:
        """Return a broadcast's state, or None if it has been closed."""
        key = data.source, data.sequence
        if key not in self._states:
            if len(self._states) >= BROADCASTS_REMEMBERED:
                self._states.popitem(last=False)
            self._states[key] = self._new_state()
        return self._states[key]

    def close(self, data: Data) -> None:
        self._states[data.source, data.sequence] = None
