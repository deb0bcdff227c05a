"""Finds which nodes lie within each other's range."""

from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mrmc_plugin.errors import InputError
from mrmc_plugin.model.arrays import Floats, Indices, indices
from mrmc_plugin.model.description import NetworkDescription

if TYPE_CHECKING:
    from scipy.spatial import KDTree

MAX_IMPLIED_LINKS = 100_000_000  # bounds the memory: each radio, times the nodes in its range
# Up to this size, trying every pair takes less time than importing SciPy.
MAX_NODES_FOR_ALL_PAIRS = 1200
SENDERS_IN_CACHE = 32  # their distances to all nodes fit the processor's cache
# Larger steps take fewer calls, and more memory. They change no result.
SENDERS_PER_COUNT, LINKS_PER_QUERY, LINKS_PER_BATCH = 256, 50_000, 1_000_000


def places_and_ranges(description: NetworkDescription) -> tuple[Floats, Floats]:
    """Return every node's position and range, as arrays."""
    for key, advice in (("position", "Give every node one"), ("range", "Pass --range")):
        if node := next((n.id for n in description.nodes if getattr(n, key) is None), None):
            raise InputError(f"node {node!r} has no {key}. {advice}, or list the links")
    places = (node.position_3d or () for node in description.nodes)
    positions_m = np.fromiter(chain.from_iterable(places), float).reshape(-1, 3)
    return positions_m, np.array([node.range for node in description.nodes], dtype=float)


def pairs_in_range(
    positions_m: Floats, ranges_m: Floats, radio_counts: ArrayLike
) -> Iterator[tuple[Indices, Indices]]:
    """Yield batches of (senders, receivers) within the sender's range, in rising order.

    All the pairs of one sender are in one batch.
    """
    find = _among_all_pairs if len(positions_m) <= MAX_NODES_FOR_ALL_PAIRS else _in_a_tree
    for senders, receivers in find(positions_m, ranges_m, np.maximum(radio_counts, 1)):
        apart_m = positions_m.take(senders, axis=0) - positions_m.take(receivers, axis=0)
        distances_m = np.sqrt(sum(along_m**2 for along_m in apart_m.T))
        within = (distances_m <= ranges_m[senders]) & (senders != receivers)
        yield senders[within], receivers[within]


def _among_all_pairs(
    positions_m: Floats, ranges_m: Floats, radios: Floats
) -> Iterator[tuple[Indices, Indices]]:
    reach_m = _widened(ranges_m)[:, np.newaxis]
    near = np.empty((len(positions_m),) * 2, dtype=bool)
    for first in range(0, len(near), SENDERS_IN_CACHE):
        some = slice(first, first + SENDERS_IN_CACHE)
        squares_m2 = sum((along_m[some, np.newaxis] - along_m) ** 2 for along_m in positions_m.T)
        near[some] = np.sqrt(squares_m2) <= reach_m[some]
    check_implied_links(near.sum(axis=1) @ radios)
    senders, receivers = np.nonzero(near)
    yield indices(senders), indices(receivers)


def _in_a_tree(
    positions_m: Floats, ranges_m: Floats, radios: Floats
) -> Iterator[tuple[Indices, Indices]]:
    from scipy.spatial import KDTree

    tree, reach_m = KDTree(positions_m), _widened(ranges_m)
    # In the tree's own order, so that one query finds in the cache what the last one needed.
    links, total = np.zeros(len(radios)), 0.0
    for some in np.array_split(tree.indices, 1 + len(links) // SENDERS_PER_COUNT):
        near = tree.query_ball_point(positions_m[some], reach_m[some], return_length=True)
        links[some] = radios[some] * near
        check_implied_links(total := total + links[some].sum())  # counted first, to refuse early

    ends = np.flatnonzero(np.diff(np.cumsum(links[tree.indices]) // LINKS_PER_QUERY)) + 1
    keys = np.concatenate([_near(tree, some, reach_m) for some in np.split(tree.indices, ends)])
    keys.sort()
    firsts = np.flatnonzero(np.diff(np.cumsum(links) // LINKS_PER_BATCH)) + 1
    for some in np.split(keys, np.searchsorted(keys, firsts << 32)):
        yield indices(some >> 32), indices(some & 0xFFFFFFFF)


def _near(tree: "KDTree", senders: NDArray[np.intp], reach_m: Floats) -> NDArray[np.int64]:
    """Return each pair within reach as one number, with the sender in its upper half."""
    from scipy.spatial import KDTree

    positions_m, reach_m = tree.data[senders], reach_m[senders]
    if len(np.unique(reach_m)) == 1:  # then two trees find them thrice as fast
        pairs = KDTree(positions_m).sparse_distance_matrix(tree, reach_m[0], output_type="ndarray")
        return np.asarray(senders[pairs["i"]] << 32 | pairs["j"])
    rows = tree.query_ball_point(positions_m, reach_m, return_sorted=False)
    keys = np.repeat(senders << 32, list(map(len, rows)))
    keys |= np.fromiter(chain.from_iterable(rows), np.int64, len(keys))
    return keys


def _widened(ranges_m: Floats) -> Floats:
    """Widen the ranges by a hair, so that rounding never drops a pair on the very edge."""
    return ranges_m * (1 + 1e-9)


def check_implied_links(links: float) -> None:
    """Refuse more links than the limit, counted as radios times the nodes in their range."""
    if links > MAX_IMPLIED_LINKS:
        raise InputError(
            f"the ranges imply more than {MAX_IMPLIED_LINKS:,} links, which is the limit. "
            "Are positions and ranges both in metres?"
        )
