"""Sends one node's frames, at once or in their slots."""

from functools import partial

from mrmc_plugin.forwarding.frames import Frame
from mrmc_plugin.forwarding.platform import Action, Platform

TIMER_LIMIT = 1024  # more would relay a longer burst, and let a flood take more memory


class Outbox:
    """Sends frames under the node's own name, and counts the timers that are `waiting`."""

    def __init__(self, node: str, platform: Platform) -> None:
        self._node = node
        self._platform = platform
        self.waiting = 0

    @property
    def is_full(self) -> bool:
        """Whether so many timers are waiting that the node should take on nothing more."""
        return self.waiting >= TIMER_LIMIT

    def after(self, delay_s: float, action: Action) -> None:
        """Call `action` after that long."""

        def fire() -> None:
            self.waiting -= 1
            action()

        self.waiting += 1
        self._platform.after(delay_s, fire)

    def send(self, frame: Frame, on_left: Action | None = None) -> None:
        """Queue a frame on its channel now."""
        if frame.sender != self._node:
            frame = frame._replace(sender=self._node)
        self._platform.send(frame, on_left)

    def send_after(self, delay_s: float, frame: Frame, on_left: Action | None = None) -> None:
        """Queue a frame on its channel after that long."""
        self.after(delay_s, partial(self.send, frame, on_left))
