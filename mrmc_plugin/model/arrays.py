"""Array types, and helpers for compressed rows: row i is ``values[start[i]:start[i + 1]]``."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Indices = NDArray[np.int32]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


def indices(values: ArrayLike) -> Indices:
    """Return the values as an array that kernels take."""
    return np.ascontiguousarray(values, dtype=np.int32)


def starts_from_sizes(sizes: ArrayLike) -> Indices:
    """Return where each row starts, and where the last one ends."""
    starts = np.zeros(np.size(sizes) + 1, dtype=np.int32)
    np.cumsum(indices(sizes), out=starts[1:])
    return starts


def starts_from_rows(rows: Indices, row_count: int) -> Indices:
    """Return where each of `row_count` rows starts, given the row of each value."""
    sizes = np.zeros(row_count, dtype=np.int32)
    np.add.at(sizes, rows, np.int32(1))  # bincount would copy the rows to 64 bits
    return starts_from_sizes(sizes)


def row_of_each(start: Indices) -> Indices:
    """Return the row that each value lies in."""
    return np.repeat(np.arange(len(start) - 1, dtype=np.int32), np.diff(start))


def places_in(start: Indices, rows: Indices) -> Indices:
    """Return where the values of `rows` lie, one row after another."""
    sizes = start[rows + 1] - start[rows]
    shifts = start[rows] - starts_from_sizes(sizes)[:-1]
    places = np.repeat(shifts, sizes)
    places += np.arange(len(places), dtype=np.int32)
    return places
