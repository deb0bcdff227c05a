"""Estimates what a data frame can expect, from counts of frames and collisions.

A frame is lost to a weak signal or to an overlap, and the two are estimated apart. Weakness belongs
to a link. Overlaps belong mostly to the place where the frame arrives.
"""

from typing import NamedTuple

import numpy as np

from mrmc_plugin.model.arrays import Floats, Indices

# Where bit errors decide, a full frame survives as often as this many short ones in a row.
EXPONENTS = np.geomspace(1, 45, 60)
SIGNIFICANT_STANDARD_ERRORS = 3  # chance gives so large an excess about once in 700 times
# A short frame is open to overlaps for less time: its own, and that of the frame that it meets.
SHORT_EXPOSURE = 0.5
# A radio's rate leans on the network's, and a link's on its hearer's, as if by this many overlaps.
PRIOR_COLLISIONS = 2
NEGLIGIBLE_COLLISION_RATE = 1e-4  # so that a stray overlap does not make a network lossy


class FrameCounts(NamedTuple):
    """The frames sent, heard and lost to overlaps on each link.

    `signal_dbm` is a sum, over the `signal_frames` whose strength was measured.
    """

    short_sent: Floats
    short_heard: Floats
    short_collided: Floats
    full_sent: Floats
    full_heard: Floats
    full_collided: Floats
    signal_dbm: Floats
    signal_frames: Floats

    @property
    def short_clear(self) -> Floats:
        """The short frames that did not collide, and so say something of the signal."""
        return np.maximum(self.short_sent - self.short_collided, self.short_heard)

    @property
    def full_clear(self) -> Floats:
        return np.maximum(self.full_sent - self.full_collided, self.full_heard)

    @property
    def heard(self) -> Floats:
        return self.short_heard + self.full_heard

    @property
    def clear(self) -> Floats:
        return self.short_clear + self.full_clear

    @property
    def mean_signal_dbm(self) -> Floats:
        """Each link's mean signal strength, or NaN where none was measured."""
        return _ratio(self.signal_dbm, self.signal_frames, np.nan)


def length_exponent(counts: FrameCounts) -> float:
    """Return the k for which full frames arrive as the k-th power of short ones, or else 1.

    >>> short, full = np.array([[1000.0, 900, 0]]).T, np.array([[1000.0, 590, 0]]).T
    >>> round(length_exponent(FrameCounts(*short, *full, *np.zeros((2, 1)))))
    5
    """
    both = (counts.short_clear > 0) & (counts.full_clear > 0)
    shorts, fulls = counts.short_clear[both], counts.full_clear[both]
    ratio, heard = counts.short_heard[both] / shorts, counts.full_heard[both].sum()
    pooled = counts.heard[both] / (shorts + fulls)
    variance = (pooled * (1 - pooled) * fulls * (1 + fulls / shorts)).sum()
    if fulls @ ratio - heard <= SIGNIFICANT_STANDARD_ERRORS * np.sqrt(variance) + 1e-9:
        return 1.0
    return float(next((k for k in EXPONENTS if fulls @ ratio**k <= heard), EXPONENTS[-1]))


def as_full_frames(
    counts: FrameCounts, exponent: float, dispersion: float = 1
) -> tuple[Floats, Floats]:
    """Return the frames heard and the frames sent, had all been full ones and none collided.

    Short frames are mostly probes in quick succession, of which `dispersion` are as good as one.
    """
    worth = np.maximum(counts.short_clear / dispersion, counts.short_clear.clip(max=1)) / exponent
    ratio = _ratio(counts.short_heard, counts.short_clear, 0)
    return counts.full_heard + worth * ratio**exponent, counts.full_clear + worth


def collision_rates(counts: FrameCounts, hearers: Indices) -> Floats:
    """Return each link's share of decodable data frames that an overlap destroys."""
    decodable = _ratio(counts.heard, counts.clear, 0)
    lost = decodable * (counts.short_collided + counts.full_collided)
    exposed = (counts.full_heard + decodable * counts.full_collided) + SHORT_EXPOSURE * (
        counts.short_heard + decodable * counts.short_collided
    )
    overall = lost.sum() / (exposed.sum() + 1)
    if overall < NEGLIGIBLE_COLLISION_RATE:
        return np.zeros(len(hearers))
    lost_at, exposed_at = (np.bincount(hearers, one).astype(float) for one in (lost, exposed))
    at_hearer = _leaning(lost_at, exposed_at, overall)
    return np.minimum(_leaning(lost, exposed, at_hearer[hearers]), 0.95)


def _leaning(lost: Floats, exposed: Floats, prior: Floats | float) -> Floats:
    return (lost + PRIOR_COLLISIONS) / (exposed + PRIOR_COLLISIONS / prior)


def _ratio(part: Floats, whole: Floats, otherwise: float) -> Floats:
    ratio = np.full(len(part), float(otherwise))
    np.divide(part, whole, out=ratio, where=whole > 0)
    return ratio
