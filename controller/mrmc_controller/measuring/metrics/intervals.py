"""How far one run's coverage may lie from that of a much longer one."""

import math

import numpy as np
from scipy.special import betaincinv, stdtrit

from mrmc_plugin.model.arrays import Floats

CONFIDENCE = 0.95
# The method of batch means usually takes 10 to 30.
MAX_BATCHES = 20


def coverage_interval(coverages: Floats, ceiling: float, audience: int) -> tuple[float, float]:
    """Clopper and Pearson's interval, on the independent receptions that the run is worth.

    Receptions are not independent: whole branches are missed together, and bad spells last. So the
    effective number comes from how much the means of successive batches vary. With no variation to
    go by, a broadcast counts as one trial.
    `ceiling` is the share of the nodes that could be reached.

    >>> [round(end, 3) for end in coverage_interval(np.ones(100), ceiling=1, audience=59)]
    [0.964, 1.0]
    """
    if not ceiling:
        return 0.0, 0.0
    shares, tail = np.minimum(coverages / ceiling, 1), (1 - CONFIDENCE) / 2
    mean, trials = float(shares.mean()), float(len(shares))
    batches = np.array(
        [one.mean() for one in np.array_split(shares, min(len(shares), MAX_BATCHES))]
    )
    if len(batches) > 1 and batches.std() > 1e-12:
        # Few batches give a rough variance, which Student's t allows for.
        widening = float(stdtrit(len(batches) - 1, tail) / stdtrit(math.inf, tail)) ** 2
        variance = widening * float(batches.var(ddof=1)) / len(batches)
        trials = min(mean * (1 - mean) / variance, len(shares) * audience)
    hits, misses = mean * trials, (1 - mean) * trials
    lowest = float(betaincinv(hits, misses + 1, tail)) if hits > 1e-9 else 0.0
    highest = float(betaincinv(hits + 1, misses, 1 - tail)) if misses > 1e-9 else 1.0
    return lowest * ceiling, highest * ceiling
