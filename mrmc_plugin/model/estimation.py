"""Delivery ratios from probe counts, allowing for their noise.

A planner that trusts raw counts picks the links that were lucky. So each link's ratio is its
posterior mean under a prior that is fitted to similar links (empirical Bayes). Planners favour long
links, which are worse than most, so "similar" goes by signal strength where radios measure it, and
otherwise by how the same two nodes fare on their other channels and in reverse.
Where every link is heard always or never, the counts are taken as exact.
"""

import numpy as np

from mrmc_plugin.model.arrays import Floats, Indices

# Even in the arcsine, in which a ratio's noise is the same everywhere.
GRID = np.sin(np.linspace(0, np.pi / 2, 121)) ** 2
# The first class is for links with no others to go by.
CLASS_EDGES = 0, 0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999
MIN_LINKS_IN_CLASS = 20  # a prior that is fitted to fewer would follow their noise
FITTING_ROUNDS = 200  # of expectation-maximisation: more fit closer, and take longer
NEGLIGIBLE_DELIVERY = 0.005  # an estimate below this may be taken for no link
# More classes tell signals apart more finely, and leave each prior fewer links.
MAX_SIGNAL_CLASSES, MIN_LINKS_BY_SIGNAL, MIN_SIGNAL_SPREAD_DB = 30, 40, 1.0


def estimate_deliveries(
    heard: Floats,
    sent: Floats,
    senders: Indices,
    hearers: Indices,
    signal_dbm: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Return each link's expected delivery, and the number of frames that this is as good as."""
    if ((heard == 0) | np.isclose(heard, sent)).all():
        return (heard > 0).astype(float), np.full(len(heard), np.inf)
    pairs = np.minimum(senders, hearers).astype(np.int64) << 32 | np.maximum(senders, hearers)
    _, pair_of = np.unique(pairs, return_inverse=True)
    others_heard, others_sent = (
        np.bincount(pair_of, counts)[pair_of] - counts for counts in (heard, sent)
    )
    others = np.divide(
        others_heard, others_sent, out=np.full(len(sent), -1.0), where=others_sent > 1e-6
    )
    classes = np.digitize(others, CLASS_EDGES)
    if signal_dbm is not None:
        _class_by_signal(classes, signal_dbm)
    classes[np.bincount(classes)[classes] < MIN_LINKS_IN_CLASS] = 0
    means, evidence = np.empty(len(sent)), np.empty(len(sent))
    for alike in (classes == one for one in np.unique(classes)):
        means[alike], evidence[alike] = _posterior(heard[alike], sent[alike])
    return means, evidence


def _class_by_signal(classes: np.ndarray, signal_dbm: Floats) -> None:
    """Reclass links by signal strength, which tells 0.99 from 0.999 where counts cannot."""
    is_measured = np.isfinite(signal_dbm)
    measured_dbm = signal_dbm[is_measured]
    count = min(MAX_SIGNAL_CLASSES, len(measured_dbm) // MIN_LINKS_BY_SIGNAL)
    if count > 1 and np.ptp(measured_dbm) > MIN_SIGNAL_SPREAD_DB:
        edges = np.quantile(measured_dbm, np.arange(1, count) / count)
        classes[is_measured] = len(CLASS_EDGES) + 1 + np.digitize(measured_dbm, edges)


def _posterior(heard: Floats, sent: Floats) -> tuple[Floats, Floats]:
    # Counts that were faded by age are rounded, so that few distinct ones remain.
    cases, case_of, links_in_case = np.unique(
        (heard.round(1) + 1j * (sent - heard).clip(0).round(1)),
        return_inverse=True,
        return_counts=True,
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
