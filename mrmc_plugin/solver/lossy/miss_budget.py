"""Converts a coverage target to the number of nodes that a broadcast may miss."""

from typing import NamedTuple

from mrmc_plugin.model.arrays import Floats

# The best possible takes every frame on every radio. So where a target is out of reach, this share
# more is let go, of what even that would miss among the nodes that have a chance.
SHARE_CONCEDED = 0.1
FINEST_MISS_RATE = 1e-5  # the trials resolve nothing rarer


class CoverageGoal(NamedTuple):
    """The expected share of nodes to reach."""

    target: float
    margin: float = 0.0  # the share of the avoidable misses that is kept in reserve
    is_relative: bool = False  # to the most that any scheme could reach
    is_default: bool = False  # and so, where it is out of reach, applied to those in reach


class MissBudget(NamedTuple):
    """How many nodes a broadcast may miss, on average."""

    unavoidable: float
    avoidable: float

    @property
    def max_missed(self) -> float:
        return self.unavoidable + self.avoidable


def miss_budget(goal: CoverageGoal, missed_at_best: Floats) -> MissBudget:
    """Return the budget under a goal, given how often the best of plans misses each node.

    A target that a user set never allows more than a lower one, even if it is out of reach.
    """
    unavoidable = float(missed_at_best.sum())
    audience = len(missed_at_best) - 1
    avoidable = (1 - goal.target) * audience - unavoidable
    conceded = SHARE_CONCEDED * float(missed_at_best[missed_at_best < 1].sum())
    in_reach = audience - unavoidable
    if goal.is_relative or (goal.is_default and avoidable <= 0):
        avoidable = (1 - goal.target) * in_reach + conceded
    elif not goal.is_default:
        avoidable = max(avoidable, FINEST_MISS_RATE / 2 * in_reach + conceded)
    return MissBudget(unavoidable, avoidable * (1 - goal.margin))
