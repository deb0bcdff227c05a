"""A plan: a scheme, and how its losses are made good."""

from typing import NamedTuple

from mrmc_plugin.model.network import Network, Node
from mrmc_plugin.model.scheme import ConfirmedHop, Scheme
from mrmc_plugin.solver.lossy.helpers import Conditions
from mrmc_plugin.solver.lossy.miss_budget import MissBudget
from mrmc_plugin.solver.lossy.model import LossModel
from mrmc_plugin.solver.lossy.prediction import Forecast, forecast_of


class Plan(NamedTuple):
    """A scheme, and how its losses are made good: by confirmed `hops`, or by repair.

    Only a minimal scheme on good links has a `lower_bound`.
    """

    scheme: Scheme
    hops: tuple[ConfirmedHop, ...] = ()
    lower_bound: float | None = None
    is_minimal: bool = True
    budget: MissBudget | None = None  # the misses for which it was made
    counts_on_repair: bool = False
    unrepaired: frozenset[Node] = frozenset()  # a low target does not need them

    def forecast(self, network: Network, conditions: Conditions, seed: int) -> Forecast:
        """Predict how a broadcast by this plan fares on `network`."""
        repairs = self.counts_on_repair
        needed = conditions if repairs or self.hops else None
        model = LossModel(network, self.scheme.source, needed, repairs=repairs)
        return forecast_of(model, model.draft(self.scheme, self.hops, self.unrepaired), seed)
