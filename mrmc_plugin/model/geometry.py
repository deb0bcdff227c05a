"""Which nodes lie within each other's range."""

from collections.abc import Iterator

import numpy as np

from mrmc_plugin.model.arrays import Floats, Indices, indices

# Up to this size, trying every pair takes less time than importing SciPy.
MOST_NODES_FOR_ALL_PAIRS = 1200
SENDERS_PER_BATCH = 4096


def pairs_in_range(positions_m: Floats, ranges_m: Floats) -> Iterator[tuple[Indices, Indices]]:
    """Batches of (senders, receivers) with distance <= the sender's range, in rising order."""
    for senders, receivers in _candidate_pairs(positions_m, ranges_m):
        distances_m = np.linalg.norm(positions_m[senders] - positions_m[receivers], axis=1)
        within = (distances_m <= ranges_m[senders]) & (senders != receivers)
        yield senders[within], receivers[within]


def _candidate_pairs(positions_m: Floats, ranges_m: Floats) -> Iterator[tuple[Indices, Indices]]:
    count = len(positions_m)
    if count <= MOST_NODES_FOR_ALL_PAIRS:
        senders, receivers = np.divmod(np.arange(count * count), count)
        yield indices(senders), indices(receivers)
        return

    from scipy.spatial import KDTree

    tree = KDTree(positions_m)
    for first in range(0, count, SENDERS_PER_BATCH):
        batch = np.arange(first, min(count, first + SENDERS_PER_BATCH))
        # A hair wider, so that the tree's rounding never decides a pair on the very edge.
        near = tree.query_ball_point(positions_m[batch], ranges_m[batch] * (1 + 1e-9))
        yield indices(np.repeat(batch, [len(row) for row in near])), indices(np.concatenate(near))
