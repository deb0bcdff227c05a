"""Adds up what nodes have sent beyond their plans, and tells when a survey would pay.

A survey brings the waste back to what it was when the plan was new. So it pays once the waste has
grown: when the last broadcasts cost more than the mean of all since the last survey, with that
survey's price. Where waste grows evenly, that is when it has cost as much as a survey.
"""

import math
from collections import defaultdict
from operator import mul

from mrmc_plugin.control.notes import Debt

NOTICES_PER_SURVEY = 5  # more would time a survey better, and cost more
FEWEST_NOTICE_FRAMES = 8  # for a notice that crosses the air, and may cost one frame itself
NOISE = 1.0  # standard deviations of the number of notices, that growth must show beyond
GROWTH_FOR_A_SURVEY = 0.5  # in surveys, of the second half's waste over that of the first
# Waste that does not grow may yet be a survey's own mistake. Checking that adds an eighth to it.
WASTE_FOR_A_SURVEY = 8


class Debts:
    """The frames beyond the plans since the last survey, which cost `survey_frames`."""

    def __init__(self, survey_frames: float) -> None:
        self.survey_frames = survey_frames
        self._frames: dict[str, dict[int, float]] = defaultdict(dict)  # by source and broadcast
        self._variance = 0.0  # of their sum, were notices to come by pure chance
        self.expected_frames: dict[str, float] = {}  # of repair, for a broadcast of each source
        self._counted: dict[str, int] = {}  # by source: its broadcasts before the first of these

    def after_survey(self, survey_frames: float, *, unchanged: set[str]) -> "Debts":
        """Return new debts. The plans of the `unchanged` sources go on counting broadcasts."""
        debts = Debts(survey_frames)
        debts._counted = {one: self._counted.get(one, 0) + self._age(one) for one in unchanged}
        return debts

    def add(self, debt: Debt, frames: float) -> None:
        broadcast = max(1, debt.broadcasts - self._counted.get(debt.source, 0))
        by_broadcast = self._frames[debt.source]
        by_broadcast[broadcast] = by_broadcast.get(broadcast, 0) + frames
        self._variance += frames**2

    @property
    def frames(self) -> float:
        return sum(sum(some.values()) for some in self._frames.values())

    @property
    def broadcasts(self) -> int:
        """How many there have been at least, of all sources together."""
        return sum(map(self._age, self._frames))

    def calls_for_survey(self, share_to_come: float) -> bool:
        """Return whether a survey would pay, with so many broadcasts to come for each so far."""
        first_half = sum(map(self._first_half, self._frames))
        second_half = self.frames - first_half
        noise = NOISE * math.sqrt(self._variance)
        has_grown = second_half - first_half - noise >= GROWTH_FOR_A_SURVEY * self.survey_frames
        expected = sum(frames * self._age(one) for one, frames in self.expected_frames.items())
        is_large = self.frames - expected >= WASTE_FOR_A_SURVEY * self.survey_frames
        return (has_grown or is_large) and second_half * share_to_come >= self.survey_frames

    def _first_half(self, source: str) -> float:
        """Return a source's frames in the first half of its broadcasts, with half a middle one."""
        half = self._age(source) / 2
        shares = (min(max(half + 1 - one, 0), 1) for one in self._frames[source])
        return math.fsum(map(mul, shares, self._frames[source].values()))

    def _age(self, source: str) -> int:
        return max(self._frames.get(source, ()), default=0)
