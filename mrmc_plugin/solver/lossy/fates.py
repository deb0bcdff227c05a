"""Whether each frame arrives on each link, in every trial: one random bit, 64 to a machine word.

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


class Fates(NamedTuple):
    """The links' chances, and the rows of bits drawn so far."""

    seed: np.uint64
    delivery: Floats
    evidence: Floats
    with_repeats: Floats
    is_confirmed: Flags
    row_of: Indices  # by link and copy
    rows: Words
    drawn_for: NDArray[np.int64]  # by row. That of CERTAIN is the last row drawn


def evidence_of(network: Network) -> Floats:
    """How well each link's delivery is known. One that was not measured is taken as exact."""
    links = network.links
    return np.full(len(links.hearer), np.inf) if links.evidence is None else links.evidence


def new_fates(
    network: Network, words: int, seed: tuple[int, ...], with_repeats: Floats | None
) -> Fates:
    delivery = network.links.delivery
    row_count = 2 + min(len(delivery) * (CONFIRMED + 1), MAX_WORDS_KEPT // words)
    rows = np.empty((row_count, words), dtype=np.uint64)
    rows[CERTAIN] = ALL_TRIALS
    return Fates(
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
def chance_of(fates: Fates, link: int, copy: int) -> float:
    """A copy is needed only where those before it failed, which hints at a worse link."""
    if copy == 0 and fates.is_confirmed[link]:
        return float(fates.with_repeats[link])
    return float(fates.delivery[link] / (1 + copy / fates.evidence[link]))


@inlined
def row_drawn(fates: Fates, link: int, copy: int) -> int:
    """Where a frame's fates on a link are, or NOT_DRAWN."""
    if chance_of(fates, link, copy) >= 1:
        return CERTAIN
    key = _key(fates, link, copy)
    row: int = fates.row_of[key]
    return row if row != CERTAIN and fates.drawn_for[row] == key else NOT_DRAWN


@subroutine
def draw_row(fates: Fates, link: int, copy: int) -> int:
    key, chance = _key(fates, link, copy), chance_of(fates, link, copy)
    row: int = fates.drawn_for[CERTAIN] % (len(fates.rows) - 1) + 1
    fates.drawn_for[CERTAIN], fates.drawn_for[row], fates.row_of[key] = row, key, row
    state = _mixed(fates.seed + np.uint64(key) * GOLDEN_STEP)
    if min(chance, 1 - chance) < RARE:
        _draw_by_gaps(fates.rows[row], chance, state)
    else:
        _draw_by_digits(fates.rows[row], chance, state)
    return row


@inlined
def _key(fates: Fates, link: int, copy: int) -> int:
    return link * (CONFIRMED + 1) + (CONFIRMED if copy == 0 and fates.is_confirmed[link] else copy)


@inlined
def _draw_by_digits(bits: Words, chance: float, state: np.uint64) -> None:
    """Each binary digit of the chance settles half of the trials that are still open."""
    for word in range(len(bits)):
        digits, still_open, arrived = np.uint64(chance * 2.0**64), ALL_TRIALS, np.uint64(0)
        while still_open:
            state += GOLDEN_STEP
            settled = still_open & _mixed(state)
            arrived |= settled * (digits >> np.uint64(63))
            still_open ^= settled
            digits <<= np.uint64(1)
        bits[word] = arrived


@inlined
def _draw_by_gaps(bits: Words, chance: float, state: np.uint64) -> None:
    for word in range(len(bits)):
        bits[word] = ALL_TRIALS * np.uint64(chance > 0.5)
    trial, per_log = -1.0, 1 / math.log1p(-min(chance, 1 - chance))
    while True:
        state += GOLDEN_STEP
        trial += 1 + np.floor(math.log((_mixed(state) + 0.5) / 2.0**64) * per_log)
        if not trial < 64 * len(bits):  # it is infinite where nothing ever arrives
            return
        bits[int(trial) // 64] ^= np.uint64(1) << np.uint64(int(trial) % 64)


@inlined
def _mixed(state: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood)."""
    state = (state ^ state >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ state >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return state ^ state >> np.uint64(31)
