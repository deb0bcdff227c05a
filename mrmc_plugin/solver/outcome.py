"""What every solver is given, and what it gives back."""

import time
from typing import NamedTuple

from mrmc_plugin.errors import RunError
from mrmc_plugin.model.arrays import Flags

RELATIVE_TOLERANCE = 1e-9  # above the rounding of a sum of costs, and below any real difference


class OutOfTimeError(RunError):
    """An algorithm that has no answer until it ends has passed its deadline."""


class Deadline:
    """The time by which a solve must end."""

    def __init__(self, limit_s: float) -> None:
        self.limit_s = limit_s
        self._end_s = time.monotonic() + limit_s

    @property
    def remaining_s(self) -> float:
        return max(0.0, self._end_s - time.monotonic())

    @property
    def passed(self) -> bool:
        return self.remaining_s == 0

    def part(self, share: float) -> "Deadline":
        """Return the deadline of a step that may take this share of the time that is left."""
        part = Deadline(share * self.remaining_s)
        part.limit_s = self.limit_s
        return part

    def reserve(self, duration_s: float) -> None:
        """End that much earlier, to leave time for what must come after."""
        self._end_s -= duration_s

    def enforce(self) -> None:
        """Raise OutOfTimeError if the deadline has passed."""
        if self.passed:
            raise self.missed()

    def missed(self) -> OutOfTimeError:
        return OutOfTimeError(
            f"the algorithm did not finish in {self.limit_s:g} s. "
            "Raise the time limit, or use 'auto', which always keeps it"
        )


def is_proved(cost: float, lower_bound: float | None) -> bool:
    """Return whether the bound shows that nothing is cheaper."""
    return lower_bound is not None and cost <= lower_bound * (1 + RELATIVE_TOLERANCE)


def checked_bound(lower_bound: float | None, cost: float) -> float | None:
    """Return the bound, less any rounding that put it above the cost. More is a proof's fault."""
    if lower_bound is not None and lower_bound > cost * (1 + RELATIVE_TOLERANCE):
        raise RunError(
            f"the lower bound of {lower_bound!r} exceeds the scheme's cost of {cost!r}. "
            "This is a fault in mrmc: please report it, with the network"
        )
    return lower_bound and min(lower_bound, cost)


class Iteration(NamedTuple):
    """One purchase by one of the paper's algorithms."""

    step: str
    quotient: float | None
    cost: float
    orphans_before: int
    orphans_left: int


class Outcome(NamedTuple):
    """The transmissions that an algorithm chose, and what it proved."""

    chosen: Flags
    lower_bound: float | None = None
    iterations: tuple[Iteration, ...] = ()
    optimum_guess: float | None = None
