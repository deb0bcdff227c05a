"""Adds up what nodes have sent beyond their plans, and tells when a survey would pay.

A survey brings the waste back to what it was when the plan was new. So it pays once the waste has
grown: when the last broadcasts cost more than the mean of all since the last survey, with that
survey's price. Where waste grows evenly, that is when it has cost as much as a survey.
"""

import math
from collections import defaultdict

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
        self._notices: dict[str, list[tuple[int, float]]] = defaultdict(list)  # by source
        self.expected_frames: dict[str, float] = {}  # of repair, for a broadcast of each source
        self._counted: dict[str, int] = {}  # by source: its broadcasts before the first of these

    def after_survey(self, survey_frames: float, *, unchanged: set[str]) -> "Debts":
        """Return new debts. The plans of the `unchanged` sources go on counting broadcasts."""
        debts = Debts(survey_frames)
        debts._counted = {one: self._counted.get(one, 0) + self._age(one) for one in unchanged}
        return debts

    def add(self, debt: Debt, frames: float) -> None:
        broadcast = max(1, debt.broadcasts - self._counted.get(debt.source, 0))
        self._notices[debt.source].append((broadcast, frames))

    @property
    def frames(self) -> float:
        return sum(frames for some in self._notices.values() for _, frames in some)

    @property
    def broadcasts(self) -> int:
        """How many there have been at least, of all sources together."""
        return sum(map(self._age, self._notices))

    def calls_for_survey(self, share_to_come: float) -> bool:
        """Return whether a survey would pay, with so many broadcasts to come for each so far."""
        first_half = sum(
            frames * min(max(self._age(source) / 2 - (broadcast - 1), 0), 1)
            for source, some in self._notices.items()
            for broadcast, frames in some
        )
        second_half = self.frames - first_half
        noise = NOISE * math.hypot(
            *(frames for some in self._notices.values() for _, frames in some)
        )
        has_grown = second_half - first_half - noise >= GROWTH_FOR_A_SURVEY * self.survey_frames
        expected = sum(frames * self._age(one) for one, frames in self.expected_frames.items())
        is_large = self.frames - expected >= WASTE_FOR_A_SURVEY * self.survey_frames
        return (has_grown or is_large) and second_half * share_to_come >= self.survey_frames

    def _age(self, source: str) -> int:
        return max((broadcast for broadcast, _ in self._notices.get(source, ())), default=0)
