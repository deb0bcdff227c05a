"""All that a hosted protocol needs of the world. ns-3, Linux and the ideal air each provide it."""

from typing import Protocol

from mrmc_plugin.forwarding.frames import Frame


class Platform(Protocol):
    """The radios, clocks and timers of some nodes, which it knows by their names in frames."""

    longest_frame_bytes: int

    def now_s(self) -> float:
        """Return a clock that never goes back."""

    def channels(self, node: str) -> tuple[int, ...]:
        """Return the channels on which the node has a radio that works now."""

    def cost(self, node: str, channel: int) -> float:
        """Return the price of one data frame."""

    def battery_j(self, node: str) -> float | None:
        """Return what is left in the node's battery, if it has one."""

    def send(self, frame: Frame) -> None:
        """Queue a frame at its sender's radio on its channel."""

    def start_timer(self, node: str, delay_s: float, timer: int) -> None:
        """Call `Host.fire` with `timer` after that long."""

    def set_busy(self, node: str, is_busy: bool) -> None:
        """Take note of whether the node's protocol is at work on a broadcast."""

    def rebuild(self, node: str, source: str, sequence: int, payload: bytes) -> Frame | None:
        """Deliver a broadcast at the node and return it, but only if it had that payload."""
