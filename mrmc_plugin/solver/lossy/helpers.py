"""Chooses the neighbours that each node asks for a broadcast that it has missed."""

import math
from typing import NamedTuple

import numpy as np

from mrmc_plugin.model.arrays import Flags, Floats, Indices, indices, row_of_each, starts_from_rows
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.paths import cheapest_paths
from mrmc_plugin.model.table import MAX_HELPERS, MAX_TRIES, SIDEWAYS_CHANCE
from mrmc_plugin.solver.outcome import RELATIVE_TOLERANCE

HELPER_COUNT = 5  # and up to MAX_HELPERS in bursts, where today's best links may all fade together
WEAKEST_ROUND_TRIP_TO_ASK = 0.005  # even MAX_TRIES requests then fail more often than not
DEAREST_HELPER = 3  # against the best one nearer the source. A dearer one mostly wastes its turn
# In long bursts, one that is usually served through the node may have got it some other way,
# if it hears enough links.
BACKWARDS_CHANCE = 0.2
MIN_LINKS_FOR_ANOTHER_WAY = 4
SAME_NEIGHBOUR_PENALTY = 2  # on a further channel, which is no help if it lacks the broadcast
ONE_WAY_PENALTY = 3  # such a link needs blind repeats
TOLERATED_QUICK_FAILURE = 0.002  # more quick requests spare a slow one, and cost more in an outage


class Conditions(NamedTuple):
    """What a plan must allow for, besides the network's links."""

    short_cost: Floats  # of a short frame, by radio
    # The correlation between the fates of successive frames on a link. The planner takes it as
    # the chance that a frame simply shares the fate of the last one.
    persistence: float = 0.0
    deadline_retries: float = math.inf  # the deadline for a repair, in multiples of `retry_s`


class Helpers:
    """Each node's helpers for one source. They depend on the links alone, and not on the relays.

    `chosen` lists the links on which replies come, by asking node and then best first, and `start`
    gives each node's part of it. `back` and the other arrays go by link.
    """

    def __init__(self, network: Network, source: int, conditions: Conditions) -> None:
        self.network = network = network.with_min_delivery(0)
        self.source = source
        self.conditions = conditions
        links = network.links
        self.radio = row_of_each(links.start)
        self.sender = network.radios.node[self.radio]
        self.back = _reverse_links(network, self.radio)
        self.round_trip = links.delivery * np.where(self.back >= 0, links.delivery[self.back], 0)

        is_two_way = self.round_trip >= WEAKEST_ROUND_TRIP_TO_ASK
        reply_cost = network.radios.cost[self.radio] / links.delivery
        self.short_cost = np.minimum(conditions.short_cost, network.radios.cost)
        request_cost = self.short_cost[self.radio[self.back]] / self.round_trip.clip(1e-9)
        self.hop_cost: Floats = np.where(
            is_two_way,
            reply_cost + (1 - links.delivery) * request_cost,
            ONE_WAY_PENALTY * reply_cost,
        )
        self.distance, _ = cheapest_paths(network, self.hop_cost, source)

        theirs = self.distance[self.sender]
        own = self.distance[links.hearer] * (1 - RELATIVE_TOLERANCE)
        self._is_upstream = theirs < own
        is_served_through_node = theirs >= own + self.hop_cost[self.back] * (1 - RELATIVE_TOLERANCE)
        has_another_way = (
            np.bincount(links.hearer, minlength=len(network.nodes))[self.sender]
            >= MIN_LINKS_FOR_ANOTHER_WAY
        )
        chance = np.select(
            [
                ~is_two_way | (links.hearer == source),
                self._is_upstream,
                ~is_served_through_node,
                has_another_way,
            ],
            [0, 1, SIDEWAYS_CHANCE, BACKWARDS_CHANCE * conditions.persistence],
        )
        # The cost of one repair over each link. It is infinite where the link cannot serve.
        self.price: Floats = np.where(chance, reply_cost + request_cost / chance.clip(1e-9), np.inf)
        self.chosen = self._best_links()
        self.start = starts_from_rows(links.hearer[self.chosen], len(network.nodes))
        self.tries = self._tries()

    @property
    def can_all_ask(self) -> bool:
        """Return whether every node that the source can reach has a helper."""
        has_none = np.isfinite(self.distance) & (np.diff(self.start) == 0)
        return bool(has_none.sum() == 1)  # the source itself

    def _best_links(self) -> Indices:
        """Return each node's cheapest few links, of which one leads from nearer the source."""
        hearer = self.network.links.hearer
        persistence = self.conditions.persistence
        count = round(HELPER_COUNT + persistence * (MAX_HELPERS - HELPER_COUNT))
        links = np.flatnonzero(np.isfinite(self.price))
        links = links[np.lexsort((self.distance[self.sender[links]], self.price[links]))]
        pairs = hearer[links].astype(np.int64) << 32 | self.sender[links]
        price = self.price[links] * np.where(_is_first(pairs), 1, SAME_NEIGHBOUR_PENALTY)

        is_lifeline = self._is_upstream[links]
        is_lifeline[is_lifeline] = _is_first(hearer[links[is_lifeline]])
        dearest = np.full(len(self.network.nodes), np.inf)
        dearest[hearer[links[is_lifeline]]] = (
            DEAREST_HELPER * price[is_lifeline] / max(1 - persistence, 0.01)
        )
        order = np.lexsort((price, ~is_lifeline, hearer[links]))
        asker = hearer[links[order]]
        rank = np.arange(len(order)) - np.searchsorted(asker, asker)
        kept = order[(rank < count) & (price[order] <= dearest[asker])]
        return indices(links[kept[np.lexsort((price[kept], hearer[links[kept]]))]])

    def _tries(self) -> Indices:
        """Return how often each chosen helper is asked in quick succession.

        Only those nearer the source are asked again, and less so where losses come in bursts.
        """
        asker = self.network.links.hearer[self.chosen]
        is_upstream = self._is_upstream[self.chosen]
        log_failure = np.log1p(-self.round_trip[self.chosen].clip(max=1 - 1e-9)) * is_upstream
        per_turn = np.bincount(asker, log_failure)[asker].clip(max=-1e-9)
        needed = np.log(TOLERATED_QUICK_FAILURE) / per_turn
        turns = np.ceil(needed * (1 - self.conditions.persistence))
        most = MAX_TRIES // np.bincount(asker)[asker]
        return indices(np.where(is_upstream, turns.clip(1, most), 1))


def _reverse_links(network: Network, radio: Indices) -> Indices:
    """Return for each link the one that leads back on the same channel, or -1."""
    radios = network.radios
    hearer = network.links.hearer
    keys = radio.astype(np.int64) << 32 | hearer
    wanted = radios.find(hearer, radios.channel[radio]).astype(np.int64) << 32 | radios.node[radio]
    places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return indices(np.where(keys[places] == wanted, places, -1))


def _is_first(keys: np.ndarray) -> Flags:
    """Flag the first occurrence of each key."""
    flags = np.zeros(len(keys), dtype=bool)
    flags[np.unique(keys, return_index=True)[1]] = True
    return flags
