"""Converts a coverage target to the number of nodes that a broadcast may miss."""

from typing import NamedTuple

import numpy as np

from mrmc_plugin.model.arrays import indices
from mrmc_plugin.model.network import Network
from mrmc_plugin.solver.lossy.candidate import in_sending_order
from mrmc_plugin.solver.lossy.hops import Hops
from mrmc_plugin.solver.lossy.loss_samples import MAX_COPIES
from mrmc_plugin.solver.lossy.monte_carlo import MonteCarlo
from mrmc_plugin.solver.lossy.prediction import SEARCH_STREAM, search_words

WEAKEST_LINK_WORTH_REPEATING = 0.05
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


def miss_budget(
    goal: CoverageGoal, network: Network, source: int, seed: int, hops: Hops | None = None
) -> MissBudget:
    """Return how many nodes a broadcast may miss, on average, under a goal.

    A target that a user set never allows more than a lower one, even if it is out of reach.
    """
    useful = network.with_min_delivery(WEAKEST_LINK_WORTH_REPEATING)
    useful_hops = Hops(useful, hops.reply_cost) if hops else None
    trials = MonteCarlo(useful, source, search_words(network), (seed, SEARCH_STREAM), useful_hops)
    flooding = indices(in_sending_order(useful, source, range(len(network.radios)))) * MAX_COPIES
    everything = indices(np.add.outer(flooding, range(MAX_COPIES)).ravel())
    confirmed = np.flatnonzero(useful_hops.is_useful) if useful_hops else ()
    missed = trials.misses(everything, confirmed) / trials.count
    unavoidable = float(missed.sum())
    audience = len(network.nodes) - 1
    avoidable = (1 - goal.target) * audience - unavoidable
    conceded = SHARE_CONCEDED * float(missed[missed < 1].sum())
    in_reach = audience - unavoidable
    if goal.is_relative or (goal.is_default and avoidable <= 0):
        avoidable = (1 - goal.target) * in_reach + conceded
    elif not goal.is_default:
        avoidable = max(avoidable, FINEST_MISS_RATE / 2 * in_reach + conceded)
    return MissBudget(unavoidable, avoidable * (1 - goal.margin))
