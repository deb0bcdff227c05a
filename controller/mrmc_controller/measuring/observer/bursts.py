"""Measures how far a link's losses come in bursts, from successive rounds of probes."""

import numpy as np

from mrmc_plugin.model.calibration import FrameCounts

MIN_PROBES = 8  # on each side of a comparison: with fewer, chi-squared is a poor fit
SIGNIFICANT_STANDARD_ERRORS = 3  # so that chance is seldom taken for bursts


class Bursts:
    """Compares each link's new probes with its earlier ones.

    Were losses independent, the two shares heard would differ by the binomial variance.
    `dispersion` is the factor by which they differ more, and so the number of probes that are as
    good as one.
    """

    def __init__(self) -> None:
        self._chi_squared = 0.0
        self._links = 0

    def add(self, old: FrameCounts, new: FrameCounts) -> None:
        """Take one reading of probes, and all that came before it on the same links."""
        sent = np.array([old.short_clear, new.short_clear])
        heard = np.array([old.short_heard, new.short_heard])
        pooled = heard.sum(axis=0) / sent.sum(axis=0).clip(1)
        # A few frames that went the other way would show nothing, whatever their order.
        rarer = np.minimum(pooled, 1 - pooled) * sent.sum(axis=0)
        tells = (sent >= MIN_PROBES).all(axis=0) & (rarer >= MIN_PROBES / 2)
        before, after = heard[:, tells] / sent[:, tells]
        variance = (pooled * (1 - pooled))[tells] * (1 / sent[:, tells]).sum(axis=0)
        self._chi_squared += float(((before - after) ** 2 / variance).sum())
        self._links += int(tells.sum())

    @property
    def dispersion(self) -> float:
        """The observed variance over the binomial one, or 1 if chance explains the excess."""
        noise = SIGNIFICANT_STANDARD_ERRORS * np.sqrt(2 * self._links)
        return self._chi_squared / self._links if self._chi_squared > self._links + noise else 1.0

    @property
    def persistence(self) -> float:
        """The correlation between the fates of successive probes, taking them as a Markov chain."""
        return (self.dispersion - 1) / (self.dispersion + 1)
