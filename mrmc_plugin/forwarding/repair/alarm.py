"""A timer that can be moved or stopped, made from the platform's, which cannot."""

from functools import partial

from mrmc_plugin.forwarding.platform import Action, Clock

LONGEST_TIMER_S = 60  # so that the timers which no longer count cannot pile up


class Alarm:
    """Calls `action` at the time that was set last. Putting that off starts no further timer."""

    def __init__(self, platform: Clock, action: Action) -> None:
        self._platform = platform
        self._action = action
        self._rings_s: float | None = None
        self._timer_s: float | None = None  # when the earliest timer that counts fires

    @property
    def is_set(self) -> bool:
        return self._rings_s is not None

    def set(self, time_s: float) -> None:
        """Ring at that time of the node's clock, or at once if it has passed."""
        self._rings_s = time_s
        if self._timer_s is None or time_s < self._timer_s:
            now_s = self._platform.now_s()
            self._timer_s = min(time_s, now_s + LONGEST_TIMER_S)
            delay_s = max(0, self._timer_s - now_s)
            self._platform.after(delay_s, partial(self._on_timer, self._timer_s))

    def stop(self) -> None:
        """Do not ring."""
        self._rings_s = None

    def _on_timer(self, timer_s: float) -> None:
        if timer_s != self._timer_s:
            return
        self._timer_s = None
        if self._rings_s is None:
            return
        if self._rings_s > timer_s:
            self.set(self._rings_s)
        else:
            self._rings_s = None
            self._action()
