"""One side's least transmit energy for each coverage, and how far chance could move that.

Using one setting for some broadcasts and another for the rest is a real strategy, so a side's curve
is the lower convex hull of its rungs. Coverage is handled as the share of deliveries missed, as
99.9% and 99.99% differ tenfold in that.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri, stdtrit

from mrmc_controller.measuring.metrics.figures import Rung
from mrmc_controller.measuring.metrics.intervals import CONFIDENCE
from mrmc_plugin.model.arrays import Floats

RESAMPLES = 2000  # which leaves 50 in each tail of a 95% interval
ROUNDING = 1e-12


class Curve(NamedTuple):
    """The misses and the energy of each rung, along the last axis.

    The first axis is of draws. Draw 0 is what was measured, and the others are resamples of it.
    """

    missed: Floats
    energy_j: Floats

    @classmethod
    def resampled(
        cls, rungs: Sequence[Rung], block_count: int, *, with_control: bool = False
    ) -> Self:
        """Return a block bootstrap of a ladder's data frames, or of all its transmit energy.

        Every rung of every side gets the same blocks in each draw, as they met the same world then.
        """
        blocks = np.array([one.blocks[:block_count] for one in rungs])
        sizes, coverages, data_j, messages_j = blocks.T
        evenly = np.full(block_count, 1 / block_count)
        times_drawn = np.random.default_rng(0).multinomial(block_count, evenly, RESAMPLES)
        times_drawn = np.vstack([np.ones(block_count), times_drawn])

        def means(values: Floats) -> Floats:
            drawn: Floats = times_drawn @ (sizes * values) / (times_drawn @ sizes)
            return drawn

        energy_j = means(data_j)
        if with_control:
            drawn_j = means(messages_j)
            energy_j += [rung.control_energy_j for rung in rungs] + (drawn_j - drawn_j[0])
        return cls(means(1 - coverages), energy_j)

    def cheapest_mix(self, allowed: Floats) -> Floats:
        """Return each rung's share of the broadcasts, to miss at most `allowed` for least energy.

        Where no rung misses so little, the one that comes nearest is taken.
        """
        allowed = np.maximum(allowed, self.missed.min(axis=1))[:, None, None] + ROUNDING
        better = self.missed[:, :, None]
        worse = self.missed[:, None, :]
        # The better rung of each pair takes the least share that keeps the misses in bounds.
        share = np.clip((worse - allowed) / np.maximum(worse - better, ROUNDING), 0, 1)
        energy_j = share * self.energy_j[:, :, None] + (1 - share) * self.energy_j[:, None, :]
        energy_j = np.where(better <= allowed, energy_j, np.inf)

        draws = np.arange(len(energy_j))
        pair = energy_j.reshape(len(draws), -1).argmin(axis=1)
        first, second = np.divmod(pair, self.missed.shape[1])
        first_share = share[draws, first, second].round(6)
        mix = np.zeros_like(self.missed)
        mix[draws, first] += first_share
        mix[draws, second] += 1 - first_share
        return mix

    def energy_at(self, allowed: Floats) -> Floats:
        """Return the least energy, in each draw, that misses at most `allowed`."""
        energy_j: Floats = (self.cheapest_mix(allowed) * self.energy_j).sum(axis=1)
        return energy_j


def margins_of(draws: Floats, block_count: int) -> tuple[float, float]:
    """Return how far a figure's 95% interval reaches below it and above it, from all its draws.

    These are the resamples' percentiles. A few blocks give only a rough spread, and too small a
    one, which Student's t allows for.
    """
    if block_count < 2:
        return math.inf, math.inf
    tail = (1 + CONFIDENCE) / 2
    widening = stdtrit(block_count - 1, tail) / ndtri(tail) / math.sqrt(1 - 1 / block_count)
    below, above = widening * (np.quantile(draws[1:], [1 - tail, tail]) - draws[0])
    return max(0.0, -float(below)), max(0.0, float(above))


def common_blocks(*ladders: Sequence[Rung]) -> int:
    """Return how many blocks every rung has."""
    return min(len(rung.blocks) for ladder in ladders for rung in ladder)
