"""How much more measuring would settle a comparison that is unclear."""

import math
from typing import NamedTuple

ROUND_NUMBERS: list[int] = [digit * 10**power for power in range(6) for digit in (1, 2, 5)]
MIN_SEEDS = 5  # with fewer, Student's t leaves almost anything unclear
# An interval that only just leaves out zero would do so in only half of the longer runs.
HEADROOM = 1.4


class Doubt(NamedTuple):
    """An effect that was measured, and its 95% margin."""

    effect: float
    margin: float

    def broadcasts_to_settle(self, broadcasts: int) -> int | None:
        """Return about how many broadcasts would show this effect, or None if no number would.

        >>> Doubt(effect=0.05, margin=0.1).broadcasts_to_settle(100)
        1000
        """
        return self._enough(broadcasts, fewest=1)

    def seeds_to_settle(self, seeds: int) -> int | None:
        """Return about how many seeds would show this effect, or None if no number would."""
        return self._enough(seeds, fewest=MIN_SEEDS)

    def _enough(self, count: int, fewest: int) -> int | None:
        more = (number for number in ROUND_NUMBERS if number >= max(count + 1, fewest))
        margin = HEADROOM * self.margin
        return next((n for n in more if margin * math.sqrt(count / n) < abs(self.effect)), None)
