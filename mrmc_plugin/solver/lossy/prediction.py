"""Predicts the coverage that a scheme can expect on lossy links."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mrmc_plugin.model.conversion import as_network
from mrmc_plugin.model.network import Network, Node
from mrmc_plugin.model.scheme import Scheme
from mrmc_plugin.solver.lossy.model import Draft, LossModel
from mrmc_plugin.solver.lossy.reliability import Reliability
from mrmc_plugin.solver.lossy.simulator import PREDICTION_STREAM, Simulator, scoring_words
from mrmc_plugin.solver.outcome import RELATIVE_TOLERANCE
from mrmc_plugin.solver.problem import MAX_NODES_WHEN_TINY

if TYPE_CHECKING:
    import networkx as nx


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


class Forecast(NamedTuple):
    """What one broadcast is expected to cost, with all that its losses add, and whom it reaches."""

    cost: float
    prediction: Prediction


def meets_target(prediction: Prediction, target: float) -> bool:
    """Return whether the predicted coverage meets `target`.

    A target of 1 allows no chance of a miss at all.
    """
    if target >= 1:
        return not prediction.worst_served(1)
    return prediction.coverage >= target - RELATIVE_TOLERANCE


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
    model = LossModel(as_network(network), scheme.source)
    return forecast_of(model, model.draft(scheme), seed).prediction


def forecast_of(model: LossModel, draft: Draft, seed: int) -> Forecast:
    """Predict how a draft fares: exactly where that is quick, and otherwise on fresh trials."""
    network, source = model.network, model.source
    cost = float(draft.copies @ network.radios.cost)
    is_blind = not (model.helpers or draft.confirmed_links)
    is_certain = network.with_min_delivery(1).reached(source, draft.copies > 0)
    if is_blind and network.is_lossless:
        missed = np.ones(len(network.nodes))
    elif is_blind and len(network.nodes) <= MAX_NODES_WHEN_TINY:
        exact = Reliability(network, source, draft.copies.max()).missed(draft.copies)
        missed = np.where(network.reached(source, draft.copies > 0), exact, 1)
        missed = missed.clip(np.finfo(float).epsneg, 1)  # rounding must not make a node certain
    else:
        simulator = Simulator(model, scoring_words(model, draft), (seed, PREDICTION_STREAM))
        outlook = simulator.outlook(draft)
        cost, missed = outlook.cost, outlook.missed_by_node
        if not model.helpers:
            # Trials that show no miss do not show that there is none: they stand for one in all.
            missed = missed.clip(1 / simulator.count / max(1, int((~is_certain).sum())))
    chances = np.where(is_certain, 1, 1 - missed)
    by_node = dict(zip(network.nodes, chances.tolist(), strict=True))
    del by_node[network.nodes[source]]
    return Forecast(cost, Prediction(by_node))
