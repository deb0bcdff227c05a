"""Samples whether each frame arrives on each link: one bit per trial, 64 to a machine word.

A row of bits is drawn when it is first needed, from a stream that depends only on the seed, the
link and the copy. So two schemes meet the same losses, and no two frames share theirs.

Invariant: `drawn_for` names what each row holds. The oldest row gives way, and can be drawn again.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrmc_plugin.model.arrays import Flags, Floats, Indices
from mrmc_plugin.model.network import Network
from mrmc_plugin.solver.compiled import inlined, subroutine

MAX_COPIES = 8
CONFIRMED = MAX_COPIES  # in place of a first copy that stands for itself and all its repeats
MAX_WORDS_KEPT = 24_000_000
RARE = 0.02  # for losses or arrivals this rare, it is quicker to draw the gaps between them
ALL_TRIALS = np.uint64(2**64 - 1)
GOLDEN_STEP = np.uint64(0x9E3779B97F4A7C15)
CERTAIN, NOT_DRAWN = 0, -1  # in place of a row

Words = NDArray[np.uint64]


class LossSamples(NamedTuple):
    """The links' delivery probabilities, and the rows of random arrivals drawn so far."""

    seed: np.uint64
    delivery: Floats
    evidence: Floats
    with_repeats: Floats
    is_confirmed: Flags
    row_of: Indices  # by link and copy
    rows: Words
    drawn_for: NDArray[np.int64]  # by row. That of CERTAIN is the last row drawn


def evidence_of(network: Network) -> Floats:
    """Return how well each link's delivery is known. An unmeasured link is taken as exact."""
    links = network.links
    return np.full(len(links.hearer), np.inf) if links.evidence is None else links.evidence


def new_loss_samples(
    network: Network, words: int, seed: tuple[int, ...], with_repeats: Floats | None
) -> LossSamples:
    """Allocate room for the samples of 64 * `words` trials, with no row drawn yet."""
    delivery = network.links.delivery
    row_count = 2 + min(len(delivery) * (CONFIRMED + 1), MAX_WORDS_KEPT // words)
    rows = np.empty((row_count, words), dtype=np.uint64)
    rows[CERTAIN] = ALL_TRIALS
    return LossSamples(
        seed=np.random.SeedSequence(seed).generate_state(1, np.uint64)[0],
        delivery=delivery,
        evidence=evidence_of(network),
        with_repeats=delivery if with_repeats is None else with_repeats,
        is_confirmed=np.zeros(len(delivery), dtype=bool),
        row_of=np.zeros(len(delivery) * (CONFIRMED + 1), dtype=np.int32),
        rows=rows,
        drawn_for=np.zeros(row_count, dtype=np.int64),
    )


@inlined
def chance_of(samples: LossSamples, link: int, copy: int) -> float:
    """Return the probability that this copy of a frame arrives on the link.

    A copy is needed only where those before it failed, which hints at a worse link.
    """
    if copy == 0 and samples.is_confirmed[link]:
        return float(samples.with_repeats[link])
    return float(samples.delivery[link] / (1 + copy / samples.evidence[link]))


@inlined
def row_drawn(samples: LossSamples, link: int, copy: int) -> int:
    """Return the row that holds this copy's arrivals on the link, or NOT_DRAWN."""
    if chance_of(samples, link, copy) >= 1:
        return CERTAIN
    key = _key(samples, link, copy)
    row: int = samples.row_of[key]
    return row if row != CERTAIN and samples.drawn_for[row] == key else NOT_DRAWN


@subroutine
def draw_row(samples: LossSamples, link: int, copy: int) -> int:
    """Draw this copy's arrivals on the link in place of the oldest row, and return that row."""
    key, chance = _key(samples, link, copy), chance_of(samples, link, copy)
    row: int = samples.drawn_for[CERTAIN] % (len(samples.rows) - 1) + 1
    samples.drawn_for[CERTAIN], samples.drawn_for[row], samples.row_of[key] = row, key, row
    state = mixed(samples.seed + np.uint64(key) * GOLDEN_STEP)
    if min(chance, 1 - chance) < RARE:
        _draw_by_gaps(samples.rows[row], chance, state)
    else:
        _draw_by_digits(samples.rows[row], chance, state)
    return row


@inlined
def _key(samples: LossSamples, link: int, copy: int) -> int:
    """Return the number that identifies a link and copy, and selects their random stream."""
    return link * (CONFIRMED + 1) + (
        CONFIRMED if copy == 0 and samples.is_confirmed[link] else copy
    )


@inlined
def _draw_by_digits(bits: Words, chance: float, state: np.uint64) -> None:
    """Set each of `bits` with probability `chance`, 64 trials at a time.

    Each binary digit of the chance settles half of the trials that are still open.
    """
    for word in range(len(bits)):
        digits, still_open, arrived = np.uint64(chance * 2.0**64), ALL_TRIALS, np.uint64(0)
        while still_open:
            state += GOLDEN_STEP
            settled = still_open & mixed(state)
            arrived |= settled * (digits >> np.uint64(63))
            still_open ^= settled
            digits <<= np.uint64(1)
        bits[word] = arrived


@inlined
def _draw_by_gaps(bits: Words, chance: float, state: np.uint64) -> None:
    """Set each of `bits` with probability `chance`, by drawing the gaps between rare outcomes."""
    for word in range(len(bits)):
        bits[word] = ALL_TRIALS * np.uint64(chance > 0.5)
    trial, per_log = -1.0, 1 / math.log1p(-min(chance, 1 - chance))
    while True:
        state += GOLDEN_STEP
        trial += 1 + np.floor(math.log((mixed(state) + 0.5) / 2.0**64) * per_log)
        if not trial < 64 * len(bits):  # it is infinite where nothing ever arrives
            return
        bits[int(trial) // 64] ^= np.uint64(1) << np.uint64(int(trial) % 64)


@inlined
def mixed(state: np.uint64) -> np.uint64:
    """Scramble `state` by the output function of SplitMix64 (Steele, Lea and Flood)."""
    state = (state ^ state >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ state >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return state ^ state >> np.uint64(31)
