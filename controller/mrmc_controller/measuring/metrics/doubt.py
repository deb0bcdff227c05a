"""How much more measuring would settle a comparison that is unclear."""

import math
from typing import NamedTuple

from mrmc_controller.measuring.metrics.results import SetUps
from mrmc_controller.measuring.metrics.rungs import BLOCK_COUNT

ROUND_NUMBERS: list[int] = [digit * 10**power for power in range(6) for digit in (1, 2, 5)]
MIN_SEEDS = 5  # with fewer, Student's t leaves almost anything unclear
# An interval that only just leaves out zero would do so in only half of the longer runs.
HEADROOM = 1.4


class Doubt(NamedTuple):
    """An effect that was measured, and the two parts of its 95% margin."""

    effect: float
    chance: float  # of the broadcasts
    luck: float = 0.0  # of the discoveries

    def broadcasts_to_settle(self, broadcasts: int, set_ups: SetUps | None = None) -> int | None:
        """Return about how many broadcasts would show this effect, or None if no number would.

        >>> Doubt(effect=0.05, chance=0.1).broadcasts_to_settle(100)
        1000
        """
        for more in (number for number in ROUND_NUMBERS if number > broadcasts):
            luck = self.luck
            if set_ups and set_ups.broadcasts_each:
                count = min(math.ceil(more / set_ups.broadcasts_each), BLOCK_COUNT)
                luck *= math.sqrt(set_ups.count / count)
            if self._shows(math.hypot(self.chance * math.sqrt(broadcasts / more), luck)):
                return more
        return None

    def seeds_to_settle(self, seeds: int) -> int | None:
        """Return about how many seeds would show this effect, or None if no number would."""
        margin = math.hypot(self.chance, self.luck)
        more_seeds = (number for number in ROUND_NUMBERS if number >= max(seeds + 1, MIN_SEEDS))
        return next((n for n in more_seeds if self._shows(margin * math.sqrt(seeds / n))), None)

    def _shows(self, margin: float) -> bool:
        return HEADROOM * margin < abs(self.effect)
