"""Delivery ratios from probe counts, allowing for their noise.

A planner that trusts raw counts picks the links that were lucky. So each link's ratio is its
posterior mean under a prior that is fitted to all the links together (empirical Bayes). Where every
link is heard always or never, the prior learns that too, and the estimates are exactly 1 and 0.
"""

import numpy as np

from mrmc_plugin.model.arrays import Floats

# Even in the arcsine, in which a ratio's noise is the same everywhere.
GRID = np.sin(np.linspace(0, np.pi / 2, 121)) ** 2
FITTING_ROUNDS = 200
NEGLIGIBLE_DELIVERY = 0.005


def estimate_deliveries(heard: Floats, sent: Floats) -> tuple[Floats, Floats]:
    """Each link's expected delivery, and the number of frames that this is as good as."""
    if ((heard == 0) | (heard == sent)).all():
        return (heard > 0).astype(float), np.full(len(heard), np.inf)
    # Counts that were faded by age are rounded, so that few distinct ones remain.
    cases, case_of, links_in_case = np.unique(
        (heard.round(1) + 1j * (sent - heard).round(1)), return_inverse=True, return_counts=True
    )
    grid = GRID.clip(1e-12, 1 - 1e-12)
    log_likelihood = np.outer(cases.real, np.log(grid)) + np.outer(cases.imag, np.log1p(-grid))
    likelihood = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
    prior = np.ones(len(GRID))
    for _ in range(FITTING_ROUNDS):
        # One imagined link, spread evenly, keeps a small network from ruling any ratio out.
        prior = prior * (links_in_case / (likelihood @ prior) @ likelihood) + 1 / len(GRID)
    posterior = likelihood * prior / (likelihood @ prior)[:, np.newaxis]
    mean = posterior @ GRID
    variance = np.maximum(posterior @ GRID**2 - mean**2, 1e-15)
    evidence = np.maximum(mean * (1 - mean) / variance - 1, 0.1)  # of the Beta with these moments
    mean[(cases.real == 0) & (mean < NEGLIGIBLE_DELIVERY)] = 0
    return mean[case_of], evidence[case_of]
