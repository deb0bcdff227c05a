"""Simulates broadcasts over independent lossy links, 64 to a machine word.

A frame is one copy sent by one radio, numbered radio * MAX_COPIES + copy.

This is Monte Carlo estimation of network reliability, with common random numbers. Invariant: bit t
of a node's row is set only once trial t has reached it, so passes end when no row grows.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mrmc_plugin.model.arrays import Floats, Indices, indices
from mrmc_plugin.model.network import Network
from mrmc_plugin.solver.compiled import as_int, inlined, kernel
from mrmc_plugin.solver.lossy.hops import Hops
from mrmc_plugin.solver.lossy.loss_samples import (
    ALL_TRIALS,
    MAX_COPIES,
    NOT_DRAWN,
    LossSamples,
    Words,
    chance_of,
    draw_row,
    new_loss_samples,
    row_drawn,
)

# What Python adds, in the words of trials that take as long: to each call, and for each hop.
WORK_PER_CALL = 60_000
WORK_PER_HOP = 2000

Counts = NDArray[np.int64]


class _Graph(NamedTuple):
    """The source and the arrays of a network, in a form that kernels accept."""

    source: int
    radio_node: Indices
    link_start: Indices
    hearer: Indices


class MonteCarlo:
    """Simulates schemes on a fixed set of 64 * `words` trials.

    Links can be confirmed only if `hops` is given.
    """

    def __init__(
        self,
        network: Network,
        source: int,
        words: int,
        seed: tuple[int, ...],
        hops: Hops | None = None,
    ) -> None:
        self.network = network
        self.hops = hops
        self.count = 64 * words
        self._graph = _Graph(source, network.radios.node, network.links.start, network.links.hearer)
        self._samples = new_loss_samples(network, words, seed, hops.delivery if hops else None)
        self._has = np.empty((len(network.nodes), words), dtype=np.uint64)
        self.work = 0

    def misses(self, frames: Indices, confirmed: ArrayLike = ()) -> Counts:
        """Simulate a scheme, and return for each node the number of trials that miss it.

        It is quickest with the frames in sending order.

        On a confirmed link, the first copy stands for itself and all its repeats.
        """
        links = indices(confirmed)
        self._samples.is_confirmed[links] = True
        missed, passes = _spread(self._graph, self._samples, frames, self._has)
        self._samples.is_confirmed[links] = False
        self.work += (passes + len(missed)) * self._has.shape[1]
        self.work += WORK_PER_CALL + WORK_PER_HOP * len(links)
        return missed

    def standard_error(self) -> float:
        """Return the standard error of the mean nodes missed in the last call of `misses`."""
        per_word = np.bitwise_count(~self._has).sum(axis=0) / 64
        return float(per_word.std() / np.sqrt(len(per_word)))

    def first_hop_gains(self, frames: Indices, weights: Floats) -> Floats:
        """Return the weight of the nodes that each further frame would newly reach in one hop.

        It is summed over the trials of the last call of `misses`.
        """
        gains, steps = _first_hop_gains(self._graph, self._samples, frames, self._has, weights)
        self.work += steps * self._has.shape[1]
        return gains


@inlined
def _ones(word: np.uint64) -> int:
    """Count the set bits of a word: in pairs, then in nibbles, and then in all its bytes."""
    word -= (word >> np.uint64(1)) & np.uint64(0x5555555555555555)
    pairs = np.uint64(0x3333333333333333)
    word = (word & pairs) + ((word >> np.uint64(2)) & pairs)
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return as_int((word * np.uint64(0x0101010101010101)) >> np.uint64(56))


@kernel
def _spread(graph: _Graph, samples: LossSamples, frames: Indices, has: Words) -> tuple[Counts, int]:
    """Propagate the broadcast in every trial until it stops, filling in `has`.

    Return each node's number of misses, and the number of links visited.
    """
    node_count, words = has.shape
    has[:] = 0
    has[graph.source] = ALL_TRIALS
    grew_at, sent_at = np.zeros(node_count, np.int64), np.zeros(len(frames), np.int64)
    grew_at[graph.source] = clock = 1
    steps, settled = 0, False
    while not settled:
        settled = True
        for place, frame in enumerate(frames):
            radio, copy = divmod(as_int(frame), MAX_COPIES)
            if grew_at[graph.radio_node[radio]] <= sent_at[place]:
                continue
            sender, sent_at[place], settled = as_int(graph.radio_node[radio]), clock, False
            clock += 1
            for link in range(graph.link_start[radio], graph.link_start[radio + 1]):
                if _pass_on(samples, as_int(link), copy, has, sender, as_int(graph.hearer[link])):
                    grew_at[graph.hearer[link]] = clock
                steps += 1
    missed = np.zeros(node_count, np.int64)
    for node in range(node_count):
        for word in range(words):
            missed[node] += _ones(~has[node, word])
    return missed, steps


@inlined
def _pass_on(
    samples: LossSamples, link: int, copy: int, has: Words, sender: int, hearer: int
) -> bool:
    """Send one copy over a link, and return whether it was new to the hearer in any trial."""
    row = row_drawn(samples, link, copy)
    if row == NOT_DRAWN:
        if not _trials_in_need(has, sender, hearer):
            return False
        row = draw_row(samples, link, copy)
    theirs, ours, arrivals, news = has[sender], has[hearer], samples.rows[row], np.uint64(0)
    for word in range(len(ours)):
        fresh = theirs[word] & arrivals[word] & ~ours[word]
        ours[word] |= fresh
        news |= fresh
    return bool(news)


@inlined
def _trials_in_need(has: Words, sender: int, hearer: int) -> int:
    """Count the trials in which the sender has the broadcast and the hearer does not."""
    theirs, ours, count = has[sender], has[hearer], 0
    for word in range(len(ours)):
        count += _ones(theirs[word] & ~ours[word])
    return count


@kernel
def _first_hop_gains(
    graph: _Graph, samples: LossSamples, frames: Indices, has: Words, weights: Floats
) -> tuple[Floats, int]:
    """Return each frame's expected weighted gain in one hop, and the number of links visited."""
    gains, steps = np.zeros(len(frames)), 0
    for place, frame in enumerate(frames):
        radio, copy = divmod(as_int(frame), MAX_COPIES)
        for link in range(graph.link_start[radio], graph.link_start[radio + 1]):
            hearer = as_int(graph.hearer[link])
            if weights[hearer]:
                in_need = _trials_in_need(has, as_int(graph.radio_node[radio]), hearer)
                gains[place] += weights[hearer] * chance_of(samples, as_int(link), copy) * in_need
                steps += 1
    return gains, steps
