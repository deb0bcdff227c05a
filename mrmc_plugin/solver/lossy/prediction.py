"""Predicts the coverage that a scheme can expect on lossy links."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mrmc_plugin.model.arrays import Floats, Indices, indices
from mrmc_plugin.model.conversion import as_network
from mrmc_plugin.model.network import Links, Network, Node
from mrmc_plugin.model.scheme import ConfirmedHop, Scheme
from mrmc_plugin.solver.lossy.candidate import frames_of
from mrmc_plugin.solver.lossy.hops import Hops
from mrmc_plugin.solver.lossy.loss_samples import MAX_COPIES, MAX_WORDS_KEPT
from mrmc_plugin.solver.lossy.monte_carlo import MonteCarlo
from mrmc_plugin.solver.lossy.reliability import Reliability
from mrmc_plugin.solver.outcome import RELATIVE_TOLERANCE
from mrmc_plugin.solver.problem import MAX_NODES_WHEN_TINY

if TYPE_CHECKING:
    import networkx as nx

# Words of 64 trials times links. A large network averages over more nodes, and needs fewer trials.
SEARCH_BUDGET = 6_000_000
MIN_WORDS = 2
MAX_WORDS = 256
SCORING_FACTOR = 8
SEARCH_STREAM, CHECK_STREAM, PREDICTION_STREAM = range(3)


@dataclass(frozen=True)
class Prediction:
    """The chance that a broadcast reaches each node.

    Attributes
    ----------
    by_node : dict
        The chance for each node but the source.
    coverage : float
        The mean of those chances.

    Examples
    --------
    >>> lossy = nx.DiGraph([("s", "a", {"delivery": 0.5})])
    >>> prediction = predict_coverage(lossy, Scheme("s", {"s": [1]}))
    >>> prediction.by_node, prediction.coverage
    ({'a': 0.5}, 0.5)
    """

    by_node: dict[Node, float]

    @cached_property
    def coverage(self) -> float:
        """Return the expected share of the nodes, other than the source, that are reached."""
        return float(np.mean(list(self.by_node.values()))) if self.by_node else 1.0

    def worst_served(self, count: int = 5) -> list[tuple[Node, float]]:
        """Return up to `count` nodes that may be missed, with their chances, the worst first.

        Examples
        --------
        >>> lossy = nx.DiGraph([("s", "a", {"delivery": 0.5})])
        >>> prediction = predict_coverage(lossy, Scheme("s", {"s": [1]}))
        >>> prediction.worst_served()
        [('a', 0.5)]
        """
        at_risk = [(node, chance) for node, chance in self.by_node.items() if chance < 1]
        return sorted(at_risk, key=lambda pair: pair[1])[:count]


def meets_target(prediction: Prediction, target: float) -> bool:
    """Return whether the predicted coverage meets `target`.

    A target of 1 allows no chance of a miss at all.
    """
    if target >= 1:
        return not prediction.worst_served(1)
    return prediction.coverage >= target - RELATIVE_TOLERANCE


def search_words(network: Network) -> int:
    """Return how many words of 64 trials the search can afford on this network."""
    return int(np.clip(SEARCH_BUDGET // (len(network.links.hearer) + 1), MIN_WORDS, MAX_WORDS))


def words_for(network: Network, frames: ArrayLike) -> int:
    """Return how many words of 64 trials to use for scoring a scheme.

    That is more than the search uses, but few enough that the samples for all of the scheme's
    frames stay in memory.
    """
    rows = int(np.diff(network.links.start)[indices(frames)].sum())
    return max(
        MIN_WORDS, min(SCORING_FACTOR * search_words(network), MAX_WORDS_KEPT // (2 * rows + 1))
    )


def predict_coverage(network: "Network | nx.Graph", scheme: Scheme, *, seed: int = 0) -> Prediction:
    """Predict a scheme's coverage, assuming that each link loses frames independently.

    It is exact on up to ten nodes, and otherwise comes from trials that no plan saw.

    Parameters
    ----------
    network
        A `Network` or a NetworkX graph.
    scheme
        The channels on which each node relays.
    seed
        Seeds the trials.

    Returns
    -------
    Prediction
        The chance of each node.

    Examples
    --------
    >>> lossy = nx.DiGraph([("s", "a", {"delivery": 0.9})])
    >>> round(predict_coverage(lossy, Scheme("s", {"s": [1, 1]})).coverage, 2)
    0.99
    """
    return predict_with_hops(as_network(network), scheme, (), None, seed)


def predict_with_hops(
    network: Network,
    scheme: Scheme,
    confirmed: Collection[ConfirmedHop],
    reply_cost: Floats | None,
    seed: int,
) -> Prediction:
    """Predict the coverage of a scheme in which some hops may be confirmed."""
    network = network.with_min_delivery(0)
    source = network.number_of(scheme.source)
    radios = scheme.radios_in(network)
    radios = radios[radios >= 0]
    sent = indices(np.bincount(radios, minlength=len(network.radios)))
    copies = indices(np.minimum(sent, MAX_COPIES))
    is_certain = network.with_min_delivery(1).reached(source, copies > 0)
    network = _with_surplus_copies_folded_in(network, sent)
    if network.is_lossless:
        missed = np.ones(len(network.nodes))
    elif len(network.nodes) <= MAX_NODES_WHEN_TINY and not confirmed:
        missed = Reliability(network, source).missed(copies)
    else:
        words = words_for(network, radios)
        used = network.with_links(np.repeat(copies > 0, np.diff(network.links.start)))
        hops = None
        if confirmed and reply_cost is not None:  # replies go by other links
            used = network
            hops = Hops(network, reply_cost)
        trials = MonteCarlo(used, source, words, (seed, PREDICTION_STREAM), hops)
        counts = trials.misses(frames_of(radios.tolist()), hops.links_of(confirmed) if hops else [])
        # Trials that show no miss do not show that there is none: they stand for one in all.
        missed = np.maximum(counts, 1 / max(1, int((~is_certain).sum()))) / trials.count
    chances = np.where(is_certain, 1, np.clip(1 - missed, 0, np.nextafter(1, 0)))
    chances[~network.reached(source, copies > 0)] = 0
    by_node = dict(zip(network.nodes, chances.tolist(), strict=True))
    del by_node[network.nodes[source]]
    return Prediction(by_node)


def _with_surplus_copies_folded_in(network: Network, sent: Indices) -> Network:
    """Return links on which MAX_COPIES frames are missed as seldom as all that a radio sends."""
    if sent.max(initial=0) <= MAX_COPIES:
        return network
    links = network.links
    frames_per_copy = np.repeat(np.maximum(sent / MAX_COPIES, 1), np.diff(links.start))
    delivery = 1 - (1 - links.delivery) ** frames_per_copy
    folded = Links(links.start, links.hearer, delivery, links.evidence)
    return Network(network.nodes, network.radios, folded)
