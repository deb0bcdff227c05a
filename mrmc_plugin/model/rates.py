"""A network whose radios can each send at one of several rates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from mrmc_plugin.model.airtime import airtime_s
from mrmc_plugin.model.arrays import Floats, Indices, indices, row_of_each
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.model.link_list import LinkList
from mrmc_plugin.model.network import Links, Network

# The weakest signal that IEEE 802.11 asks a receiver to decode at each OFDM rate, in 20 MHz.
SENSITIVITY_DBM = {6: -82, 9: -81, 12: -79, 18: -77, 24: -74, 36: -70, 48: -66, 54: -65}
MAX_RATES = 12  # as many as 802.11g has
# The frame that a network file's costs are for.
PRICED_RATE_MBPS = 6
PRICED_BYTES = 512


def sensitivity_dbm(rate_mbps: ArrayLike, at_6_mbps_dbm: float | None = None) -> Floats:
    """Return a signal that suffices for a rate, by the standard or for a better receiver.

    A rate between the standard's needs what the next faster does. None suffices beyond the last.

    >>> sensitivity_dbm([24, 27, 300]).tolist(), sensitivity_dbm(24, at_6_mbps_dbm=-90).tolist()
    ([-74.0, -70.0, inf], -82.0)
    """
    steps_dbm = np.array([*SENSITIVITY_DBM.values(), np.inf])
    standard_dbm = steps_dbm[np.searchsorted([*SENSITIVITY_DBM], np.asarray(rate_mbps))]
    offset_db = 0 if at_6_mbps_dbm is None else at_6_mbps_dbm - SENSITIVITY_DBM[6]
    return np.asarray(standard_dbm + offset_db)


def in_words(rates_mbps: Iterable[float]) -> str:
    """List rates for a message, slowest first.

    >>> in_words({11.0, 5.5})
    '5.5, 11 Mb/s'
    """
    return ", ".join(f"{rate_mbps:g}" for rate_mbps in sorted(rates_mbps)) + " Mb/s"


@dataclass(frozen=True)
class RatedNetwork:
    """What each radio costs, and what its links deliver, at each rate (or option) that it has.

    The arrays have a row for each option, slowest first, and a column for each radio or link of
    `network`. No link delivers more at a faster rate. A radio that cannot change its rate has the
    same one in every row.
    """

    network: Network
    rate_mbps: Floats
    cost: Floats
    delivery: Floats

    @classmethod
    def of(cls, network: Network, rate_mbps: Floats, cost: Floats, delivery: Floats) -> Self:
        """Sort each radio's options by rate, and cap each delivery by those at slower rates."""
        order = np.argsort(rate_mbps, axis=0, kind="stable")
        by_link = order[:, row_of_each(network.links.start)]
        return cls(
            network,
            np.take_along_axis(rate_mbps, order, axis=0),
            np.take_along_axis(cost, order, axis=0),
            np.minimum.accumulate(np.take_along_axis(delivery, by_link, axis=0)),
        )

    @classmethod
    def from_description(
        cls,
        description: NetworkDescription,
        rates_mbps: Sequence[float],
        sensitivity_at_6_mbps_dbm: float | None = None,
    ) -> Self:
        """Build it from a network file's listed links, with their rates or signal strengths."""
        assert description.links
        networks = []
        for rate_mbps in rates_mbps:
            links = links_at(description.links, rate_mbps, sensitivity_at_6_mbps_dbm)
            networks.append(
                Network.from_description(description.model_copy(update={"links": links}))
            )
        radios = networks[0].radios
        airtimes_s = np.array([airtime_s(PRICED_BYTES, rate) for rate in rates_mbps])
        return cls.of(
            networks[0],
            np.outer(rates_mbps, np.ones(len(radios))),
            np.outer(airtimes_s / airtime_s(PRICED_BYTES, PRICED_RATE_MBPS), radios.cost),
            np.array([network.links.delivery for network in networks]),
        )

    @property
    def option_count(self) -> int:
        return len(self.cost)

    def all_at(self, option: int) -> Indices:
        """Return the choice in which every radio takes this option."""
        return indices(np.full(len(self.network.radios), option))

    def at(self, options: Indices) -> Network:
        """Return the plain network in which each radio takes its entry in `options`."""
        links = self.network.links
        delivery = picked(self.delivery, options[row_of_each(links.start)])
        return Network(
            self.network.nodes,
            self.network.radios.with_costs(picked(self.cost, options)),
            Links(links.start, links.hearer, delivery),
        )


def picked(by_option: Floats, options: Indices) -> Floats:
    """Return each column's value in the row of its option."""
    return by_option[options, np.arange(len(options))]


def links_at(
    listed: LinkList, rate_mbps: float, sensitivity_at_6_mbps_dbm: float | None
) -> LinkList:
    """Return each link once, with what it delivers at a rate.

    That is its delivery at the slowest listed rate that is at least as fast, or else at no stated
    rate. It is 0 if there is neither. A link at no stated rate also needs a signal that suffices.
    """
    rows = listed.rows
    holds_up_to_mbps = np.nan_to_num(rows["rate_mbps"], nan=np.inf)
    holds = holds_up_to_mbps >= np.float32(rate_mbps)
    link = listed.first_alike(by_rate=False)
    order = np.lexsort((holds_up_to_mbps, ~holds, link))
    best = order[np.unique(link[order], return_index=True)[1]]
    chosen = rows[best]
    is_weak = chosen["signal_dbm"] < sensitivity_dbm(rate_mbps, sensitivity_at_6_mbps_dbm)
    chosen["delivery"] *= holds[best] & ~(is_weak & np.isnan(chosen["rate_mbps"]))
    return LinkList(listed.names, chosen)
