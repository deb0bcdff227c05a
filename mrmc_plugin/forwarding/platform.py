"""All that a forwarder sees of the world. testbed/linux_node.py provides it on Linux."""

from collections.abc import Callable, Collection
from typing import Protocol

from mrmc_plugin.forwarding.frames import Frame

Action = Callable[[], object]


class Clock(Protocol):
    """One node's clock and timers."""

    def after(self, delay_s: float, action: Action) -> None:
        """Call `action` once, after that long."""

    def now_s(self) -> float:
        """Return the node's own clock, which never goes back."""


class Platform(Clock, Protocol):
    """One node's radios, timers, clock and source of chance."""

    def channels(self) -> Collection[int]:
        """Return the channels on which the node has a radio that works now."""

    def send(self, frame: Frame, on_left: Action | None) -> None:
        """Queue a frame on its channel, and call `on_left` once the frame has left.

        On Linux that is when the driver is done with it. A frame that is dropped never leaves.
        """

    def access_time_s(self, channel: int) -> float:
        """Return how long an idle radio takes from `send` to the frame's first bit, or 0."""

    def deliver(self, frame: Frame) -> None:
        """Take a broadcast that is new to the node."""

    def note_overload(self, frame: Frame) -> None:
        """Take note of a broadcast that the node has no room to relay."""

    def random(self) -> float:
        """Return a number from 0 up to 1."""
