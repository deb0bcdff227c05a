"""Samples whether a frame arrives on a link: one bit per trial, 64 trials to a machine word.

A bit depends only on the seed, the trial, the link and the occasion. So two plans meet the same
losses. With the chance `persistence`, a frame shares the fate of the others of its moment on the
link. The planned frames and the quick requests are moment 0, and each slow request is a later one.

Planned frames come up again and again, so their bits are kept, in rows. Invariant: `drawn_for`
names what each row holds. The oldest row gives way, and can be drawn again.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrmc_plugin.model.arrays import Floats, Indices
from mrmc_plugin.solver.compiled import as_int, inlined, subroutine
from mrmc_plugin.solver.lossy.model import MAX_COPIES, LossModel

ROWS_PER_LINK = MAX_COPIES + 1  # the last is for CONFIRMED, and for a user's further copies
# The occasions: each copy's number, a copy that stands for all its repeats, and then the requests.
CONFIRMED = ROWS_PER_LINK * 2**20 - 1
MAX_WORDS_KEPT = 24_000_000  # 192 MB
ALL_TRIALS, NO_TRIALS = np.uint64(2**64 - 1), np.uint64(0)
GOLDEN_STEP = np.uint64(0x9E3779B97F4A7C15)  # of SplitMix64
NOT_DRAWN = 0  # in place of a row

Words = NDArray[np.uint64]


class LossSamples(NamedTuple):
    """The links' delivery probabilities, and the rows of arrivals drawn so far."""

    seed: np.uint64
    persistence: float
    delivery: Floats
    evidence: Floats
    with_repeats: Floats
    row_of: Indices  # by link and occasion
    rows: Words
    drawn_for: NDArray[np.int64]  # by row. That of NOT_DRAWN is the last row drawn


def new_loss_samples(model: LossModel, words: int, seed: tuple[int, ...]) -> LossSamples:
    """Allocate room for the samples of 64 * `words` trials, with no row drawn yet."""
    delivery = np.array(model.network.links.delivery)
    row_count = 2 + min(len(delivery) * ROWS_PER_LINK, MAX_WORDS_KEPT // words)
    return LossSamples(
        seed=np.random.SeedSequence(seed).generate_state(1, np.uint64)[0],
        persistence=model.persistence,
        delivery=delivery,
        evidence=model.evidence,
        with_repeats=model.hops.delivery if model.hops else delivery,
        row_of=np.zeros((len(delivery), ROWS_PER_LINK), dtype=np.int32),
        rows=np.empty((row_count, words), dtype=np.uint64),
        drawn_for=np.zeros(row_count, dtype=np.int64),
    )


@inlined
def row_drawn(samples: LossSamples, link: int, occasion: int) -> int:
    """Return the row that holds a planned frame's arrivals on the link, or NOT_DRAWN."""
    row = as_int(samples.row_of[link, occasion % ROWS_PER_LINK])
    return row if samples.drawn_for[row] == link << 32 | occasion else NOT_DRAWN


@subroutine
def draw_row(samples: LossSamples, link: int, occasion: int) -> int:
    """Draw a planned frame's arrivals on the link in place of the oldest row, and return it."""
    row: int = samples.drawn_for[NOT_DRAWN] % (len(samples.rows) - 1) + 1
    samples.drawn_for[NOT_DRAWN] = samples.row_of[link, occasion % ROWS_PER_LINK] = row
    samples.drawn_for[row] = link << 32 | occasion
    for word in range(samples.rows.shape[1]):
        samples.rows[row, word] = arrivals(samples, link, occasion, as_int(0), word, ALL_TRIALS)
    return row


@inlined
def arrivals(
    samples: LossSamples, link: int, occasion: int, moment: int, word: int, trials: np.uint64
) -> np.uint64:
    """Return those of a word's `trials` in which the frame of this occasion arrives on the link."""
    seed, delivery = samples.seed, samples.delivery[link]
    chance = samples.with_repeats[link] if occasion == CONFIRMED else delivery
    if occasion < CONFIRMED:  # a copy is needed only where others failed, so the link may be worse
        chance /= 1 + occasion / samples.evidence[link]
    shared = by_chance(samples.persistence, seed, ~link, occasion, word, trials)
    together = by_chance(delivery, seed, link, ~moment, word, shared)
    return together | by_chance(chance, seed, link, occasion, word, trials & ~shared)


@inlined
def by_chance(
    chance: float, seed: np.uint64, subject: int, occasion: int, word: int, trials: np.uint64
) -> np.uint64:
    """Keep each of a word's `trials` with this chance, whichever others are drawn with it.

    Each binary digit of the chance settles half of the trials that are still open.
    """
    if not (trials and 0 < chance < 1):
        return trials if chance >= 1 else NO_TRIALS
    stream = seed + np.uint64(subject) * GOLDEN_STEP + (np.uint64(occasion) << np.uint64(24))
    state = _mixed(stream) + np.uint64(64 * word) * GOLDEN_STEP
    digits, kept = np.uint64(chance * 2.0**64), NO_TRIALS
    while trials:
        for _ in range(4):  # a spare digit changes nothing, and is quicker than a branch
            state += GOLDEN_STEP
            settled = trials & _mixed(state)
            kept |= settled * (digits >> np.uint64(63))
            trials ^= settled
            digits <<= np.uint64(1)
    return kept


@inlined
def _mixed(state: np.uint64) -> np.uint64:
    """Scramble `state` by the output function of SplitMix64 (Steele, Lea and Flood)."""
    state = (state ^ state >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ state >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return state ^ state >> np.uint64(31)
