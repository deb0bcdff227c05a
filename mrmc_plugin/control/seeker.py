"""Calls for help while a node hears nothing, and answers the calls of others.

It is the lost node that calls. So a dead node costs nothing, and the search for a weak link is paid
only by the radios behind it.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from mrmc_plugin.control.messages import Answer, Call
from mrmc_plugin.control.station import Station
from mrmc_plugin.forwarding.frames import Frame
from mrmc_plugin.forwarding.repair.alarm import Alarm

LONGEST_GAP_S = 60.0
ANSWER_TURNS = 16  # within which those who heard a call answer, unless another has


class Pace(NamedTuple):
    """The time from a radio's first call to its second, and how each gap grows."""

    gap_s: float
    growth: float


# An outage is over for at most a third of its length before the next call.
AFTER_A_LOSS = Pace(1.0, 1.3)
# For links that stay, but may be very weak. That is 150 calls in 80 s, of which one crosses a link
# of 3% with a chance of 99%.
FOR_A_WEAK_LINK = Pace(0.05, 1.025)


class Seeker:
    """Calls `on_caller` with each call that this node takes on.

    It calls `before_call` ahead of each call of its own.
    """

    def __init__(
        self,
        station: Station,
        on_caller: Callable[[Frame, Call], None],
        before_call: Callable[[], None],
    ) -> None:
        self._station = station
        self._platform = station.platform
        self._on_caller = on_caller
        self._before_call = before_call
        self._alarm = Alarm(station.platform, self._call)
        self._pace: Pace | None = None
        self._calls = 0  # on all channels together
        self._heard_calls: dict[str, Frame] = {}  # by caller, until one is answered

    def expect(self, within_s: float | None, pace: Pace | None = None) -> None:
        """Start to call unless this is said again within that time or, given None, do not.

        A node that has never had a plan says so, and calls at `pace`.
        """
        self._pace, self._calls = pace, 0
        if within_s is None:
            self._alarm.stop()
        else:
            self._alarm.set(self._platform.now_s() + within_s)

    def take_call(self, call: Call, frame: Frame) -> None:
        if not self._calls:
            self._heard_calls[frame.sender] = frame
            wait_s = ANSWER_TURNS * self._station.turn_s * self._platform.random()
            self._platform.after(wait_s, partial(self._answer, frame, call))

    def take_answer(self, answer: Answer) -> None:
        self._heard_calls.pop(answer.to, None)

    def _answer(self, frame: Frame, call: Call) -> None:
        if self._heard_calls.get(frame.sender) is frame:
            del self._heard_calls[frame.sender]
            self._station.send(Answer(frame.sender), frame.channel)
            self._on_caller(frame, call)

    def _call(self) -> None:
        """Call on one channel, as those who answer on different ones would not hear each other."""
        channels = sorted(self._platform.channels())
        count, place = divmod(self._calls, len(channels) or 1)
        self._before_call()
        self._station.send(Call(count + 1, bool(self._pace)), *channels[place : place + 1])
        self._calls += 1
        pace = self._pace or AFTER_A_LOSS
        gap_s = min(pace.gap_s * pace.growth ** min(count, 1000), LONGEST_GAP_S)
        gap_s *= (0.5 + self._platform.random()) / (len(channels) or 1)
        self._alarm.set(self._platform.now_s() + gap_s)
