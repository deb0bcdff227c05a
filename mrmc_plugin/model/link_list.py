"""The links that a file lists, as one array, since there may be millions."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from mrmc_plugin.model.airtime import FASTEST_MBPS, STRONGEST_DBM, WEAKEST_DBM
from mrmc_plugin.model.arrays import Flags, Indices, indices

ANY_CHANNEL = 2**35  # beyond the ten digits that a reader takes for a channel
LINKS_CONVERTED_AT_ONCE = 10_000  # as Python's objects take far more memory than rows

_LINK_ROW = np.dtype(
    [
        ("source", "i4"),
        ("target", "i4"),
        ("channel", "i8"),
        ("delivery", "f8"),
        ("rate_mbps", "f4"),  # these two are not a number where they are not given
        ("signal_dbm", "f4"),
    ]
)
_NOT_GIVEN = None, None


class Link(NamedTuple):
    source: str
    target: str
    channel: int | None  # None for every channel that both ends have
    delivery: float
    rate_mbps: float | None = None  # at which it delivers that
    signal_dbm: float | None = None


PlainLink = tuple[str, str, int | None, float]
RatedLink = tuple[str, str, int | None, float, float | None, float | None]


@dataclass(frozen=True, eq=False)
class LinkList:
    """Links in the order of their file. In `rows`, their ends are places in `names`."""

    names: list[str]
    rows: NDArray[Any]

    @classmethod
    def of(cls, links: Iterable[PlainLink | RatedLink]) -> Self:
        """List links that are given as the fields of Link, with or without the last two."""
        number = defaultdict[str, int](count().__next__)

        def row_of(link: PlainLink | RatedLink) -> tuple[Any, ...]:
            channel = ANY_CHANNEL if link[2] is None else link[2]
            return number[link[0]], number[link[1]], channel, link[3], *(link[4:] or _NOT_GIVEN)

        rows = np.fromiter(map(row_of, links), _LINK_ROW)
        return cls(list(number), rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, place: int) -> Link:
        return self._named(*self.rows[place].item())

    def __iter__(self) -> Iterator[Link]:
        for first in range(0, len(self), LINKS_CONVERTED_AT_ONCE):
            yield from (
                self._named(*r) for r in self.rows[first : first + LINKS_CONVERTED_AT_ONCE].tolist()
            )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LinkList) and list(self) == list(other)

    def _named(self, source: int, target: int, channel: int, delivery: float, *rest: float) -> Link:
        ends = self.names[source], self.names[target]
        given = (None if math.isnan(value) else round(value, 3) for value in rest)
        return Link(*ends, _channel_or_none(channel), delivery, *given)

    @property
    def rates_mbps(self) -> list[float]:
        """The rates that links are listed at, in rising order."""
        rates = self.rows["rate_mbps"]
        return [round(rate, 3) for rate in np.unique(rates[~np.isnan(rates)]).tolist()]

    @property
    def has_signals(self) -> bool:
        return not np.isnan(self.rows["signal_dbm"]).all()

    @property
    def delivery(self) -> NDArray[np.float64]:
        return self.rows["delivery"]

    @property
    def is_loop(self) -> Flags:
        return np.asarray(self.rows["source"] == self.rows["target"])

    def is_in_bounds(self) -> bool:
        """Return whether every delivery, channel, rate and signal is one that a radio can have."""
        channel = self.rows["channel"]
        fits = (channel == ANY_CHANNEL) | (channel == indices(channel))
        # A link that states no rate or signal has NaN, which fails every comparison.
        fits &= ~((self.rows["rate_mbps"] <= 0) | (self.rows["rate_mbps"] > FASTEST_MBPS))
        signal_dbm = self.rows["signal_dbm"]
        fits &= ~((signal_dbm < WEAKEST_DBM) | (signal_dbm > STRONGEST_DBM))
        return bool((fits & (self.delivery >= 0) & (self.delivery <= 1)).all())

    def where(self, keep: Flags) -> "LinkList":
        return LinkList(self.names, self.rows[keep])

    def slowest_first(self) -> "LinkList":
        """Return the links in the order of their rates, after those that state none."""
        if not self.rates_mbps:
            return self
        order = np.argsort(np.nan_to_num(self.rows["rate_mbps"]), kind="stable")
        return LinkList(self.names, self.rows[order])

    def ends(self) -> Iterator[tuple[int, str, int | None]]:
        """Yield each node and channel that links use, after the place of the first to do so."""
        keys = np.column_stack([self._key_of("source"), self._key_of("target")])
        places, sides = np.divmod(np.sort(np.unique(keys, return_index=True)[1]), 2)
        rows = self.rows[places]
        nodes = np.where(sides, rows["target"], rows["source"])
        names = map(self.names.__getitem__, nodes.tolist())
        channels = map(_channel_or_none, rows["channel"].tolist())
        return zip(places.tolist(), names, channels, strict=True)

    def first_alike(self, *, by_rate: bool = True) -> Indices:
        """Return, for each link, the first with the same source, target, channel and rate."""
        senders = np.unique(self._key_of("source"), return_inverse=True)[1]
        keys = senders << 32 | self.rows["target"]
        if by_rate and self.rates_mbps:
            rates = np.unique(self.rows["rate_mbps"], return_inverse=True)[1]
            keys = np.unique(keys, return_inverse=True)[1] << 32 | rates
        _, firsts, group = np.unique(keys, return_index=True, return_inverse=True)
        return indices(firsts[group])

    def _key_of(self, end: Literal["source", "target"]) -> NDArray[np.int64]:
        """Return one end of each link and its channel, as one number."""
        return np.asarray(self.rows[end].astype(np.int64) * 4 * ANY_CHANNEL + self.rows["channel"])

    def both_ways(self, among: Flags | None = None) -> "LinkList":
        """Return these links, and then the reverse of each whose reverse is not listed."""
        chosen = self.rows if among is None else self.rows[among]
        reverse = chosen.copy()
        reverse["source"], reverse["target"] = chosen["target"], chosen["source"]
        firsts = LinkList(self.names, np.append(chosen, reverse)).first_alike()
        is_new = firsts[len(chosen) :] >= len(chosen)
        return LinkList(self.names, np.append(self.rows, reverse[is_new]))


def _channel_or_none(channel: int) -> int | None:
    return None if channel == ANY_CHANNEL else channel
