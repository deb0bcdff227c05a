"""What one node has heard of its neighbours in a survey, and its routes to the controller."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

BEST_QUALITY = 0.9  # that is counted on, as a few HELLOs cannot show that one try will do
NO_ROUTE = 2**20
HOP_COST = 8  # of a perfect link, so that costs in whole numbers still tell links apart
# Where signals differ, a link at the edge of reception counts as this good, and one that is this
# much stronger as good as its HELLOs show. Nakagami fading's spread is 4 to 6 dB.
EDGE_QUALITY, SAFE_MARGIN_DB = 0.5, 8.0


class Link(NamedTuple):
    """The best way to a neighbour. Its `quality` is about the share of frames that arrive."""

    node: str
    channel: int
    quality: float
    route_cost: int  # from that neighbour to the controller

    @property
    def total_cost(self) -> int:
        """The cost of the route through it, by the expected tries of a frame and its receipt."""
        return self.route_cost + round(HOP_COST / self.quality**2)


@dataclass(slots=True)
class Heard:
    """One neighbour's HELLOs."""

    counts: Counter[int] = field(default_factory=Counter)  # by channel
    rounds: int = 0  # that it had sent by the last one
    signal_sum_dbm: float = 0.0
    route_cost: int = NO_ROUTE
    parent: str | None = None

    @property
    def signal_dbm(self) -> float:
        return self.signal_sum_dbm / self.counts.total()


class Neighbours(dict[str, Heard]):
    """The neighbours that one survey has shown, by name."""

    def links(self, rounds: int) -> Iterator[Link]:
        """Yield a link to each neighbour, once each should have sent so many rounds."""
        signals_dbm = [one.signal_dbm for one in self.values()]
        weakest_dbm = min(signals_dbm, default=0)
        are_alike = math.isclose(weakest_dbm, max(signals_dbm, default=0))
        for (node, one), signal_dbm in zip(self.items(), signals_dbm, strict=True):
            [(channel, count)] = one.counts.most_common(1)
            mean_count = (count + one.counts.total() / len(one.counts)) / 2  # the best was lucky
            quality = min(1, mean_count / max(rounds, one.rounds))
            if not are_alike:
                safety = min(1, (signal_dbm - weakest_dbm) / SAFE_MARGIN_DB)
                quality *= EDGE_QUALITY + (1 - EDGE_QUALITY) * safety
            yield Link(node, channel, quality, one.route_cost)
