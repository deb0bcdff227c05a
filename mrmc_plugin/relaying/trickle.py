"""The Trickle timer of RFC 6206, which stops after some expirations, as RFC 7731 adds."""

from collections.abc import Callable
from dataclasses import dataclass

from mrmc_plugin.hosting.interface import Node, Timer


@dataclass(frozen=True, slots=True)
class TrickleParameters:
    """The shortest and longest interval, the redundancy constant, and how many intervals to run."""

    imin_s: float
    imax_s: float
    k: int
    expirations: int

    def __post_init__(self) -> None:
        if not (0 < self.imin_s <= self.imax_s and self.k >= 1 and self.expirations >= 0):
            raise ValueError(f"0 < imin_s <= imax_s, k >= 1 and expirations >= 0 must hold: {self}")


class Trickle:
    """Calls `transmit` once in each interval, unless k neighbours have said the same in it.

    It stands still until the first `reset`. The rules are those of RFC 6206, section 4.2.
    """

    def __init__(
        self, node: Node, parameters: TrickleParameters, transmit: Callable[[], None]
    ) -> None:
        self._node = node
        self._parameters = parameters
        self._transmit = transmit
        self._interval_s = parameters.imin_s  # I
        self._heard = 0  # c
        self._expirations = 0  # e
        self._is_before_t = False
        self._timer: Timer | None = None

    @property
    def is_running(self) -> bool:
        return self._timer is not None

    def hear_consistent(self) -> None:
        """Count a transmission that makes ours redundant (rule 3)."""
        self._heard += 1

    def hear_inconsistent(self) -> None:
        """Reset a running timer whose interval has grown (rule 6)."""
        if self.is_running and self._interval_s > self._parameters.imin_s:
            self.reset()

    def reset(self) -> None:
        """Run from the shortest interval, with both counts at 0 (rules 1 and 6).

        A time that is still to come in a shortest interval stands, or frequent resets would put it
        off for ever.
        """
        self._heard = self._expirations = 0
        if not (self._is_before_t and self._interval_s == self._parameters.imin_s):
            self.stop()
            self._begin(self._parameters.imin_s)

    def stop(self) -> None:
        """Stand still until the next `reset`."""
        if self._timer:
            self._timer.cancel()
        self._timer = None
        self._is_before_t = False

    def _begin(self, interval_s: float) -> None:
        """Begin an interval, if any is left, and pick a time t in its second half (rule 2)."""
        if self._expirations >= self._parameters.expirations:
            self.stop()
            return
        self._interval_s = interval_s
        self._heard = 0
        self._is_before_t = True
        t_s = interval_s * (1 + self._node.random.random()) / 2
        self._timer = self._node.after(t_s, lambda: self._fire(interval_s - t_s))

    def _fire(self, left_s: float) -> None:
        """Transmit, unless that is redundant (rule 4)."""
        self._is_before_t = False
        self._timer = self._node.after(left_s, self._expire)
        if self._heard < self._parameters.k:
            self._transmit()

    def _expire(self) -> None:
        """Double the interval (rule 5)."""
        self._expirations += 1
        self._begin(min(2 * self._interval_s, self._parameters.imax_s))
