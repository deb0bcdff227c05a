"""Keeps the nodes' latest reports, and makes a map of the links from them.

A node that has not reported is unknown, and not gone. If others have heard it, its links are taken
to work both ways. If not, it keeps the links that it had for a while, so that it is still served
when it returns.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mrmc_plugin.control.naming import Naming
from mrmc_plugin.control.notes import RadioKind, Report, Stray
from mrmc_plugin.model.arrays import Flags, Floats, Indices, indices, starts_from_rows
from mrmc_plugin.model.estimation import estimate_deliveries
from mrmc_plugin.model.network import Links, Network, Radios

# Fewer lost HELLOs than this are put down to other traffic, or to nodes that moved meanwhile.
LOSSY_SHARE = 0.02
ONE_WAY_CHANCE = 0.01  # that a link which is as good as its reverse is taken not to exist


@dataclass
class _Record:
    """What one node has reported."""

    episode: int = -1  # the surveys of one episode add up
    channels: tuple[int, ...] = ()
    kinds: dict[int, RadioKind] = field(default_factory=dict)
    reports: dict[int, tuple[Report, int]] = field(default_factory=dict)  # with rounds, by epoch


class Tally(NamedTuple):
    """The HELLOs on each link that may exist, in the order of a network's links."""

    nodes: tuple[str, ...]
    radios: Radios
    kinds: list[RadioKind]
    radio: Indices
    hearer: Indices
    heard: Floats
    sent: Floats
    signal_dbm: Floats
    is_fresh: Flags  # both its ends have reported in this episode
    heard_back: Floats  # on the reverse link

    @property
    def doubtful(self) -> int:
        """How many links may have lost a HELLO. After one round, that is any that heard none."""
        is_short = (self.heard < self.sent) & ((self.heard > 0) | (self.sent == 1))
        return int((is_short & self.is_fresh).sum())

    @property
    def is_only_a_way_back(self) -> Flags:
        """Whether a link has delivered nothing, and so is clearly unlike its reverse."""
        back = (np.minimum(self.heard_back, self.sent) + 1) / (self.sent + 2)
        is_unlike: Flags = ((1 - back) ** self.sent < ONE_WAY_CHANCE) & (self.heard == 0)
        return is_unlike

    @property
    def lost_share(self) -> float:
        """The share of the HELLOs that were lost, on the links that delivered any."""
        works = (self.heard > 0) & self.is_fresh
        return float(1 - self.heard[works].sum() / self.sent[works].sum()) if works.any() else 0.0


class LinkBook:
    """The reports of the latest episode of surveys, and of nodes that were missing from it."""

    def __init__(self, naming: Naming, keep_s: float) -> None:
        """Keep the links of a silent node for `keep_s`."""
        self._naming = naming
        self._keep_s = keep_s
        self._records: dict[str, _Record] = defaultdict(_Record)
        self._strays: dict[str, tuple[str, Stray]] = {}  # with who heard it
        self._silent_since_s: dict[str, float] = {}
        self._episode = 0

    @property
    def members(self) -> frozenset[str]:
        """The nodes that have reported in this episode."""
        return frozenset(v for v, one in self._records.items() if one.episode == self._episode)

    @property
    def silent(self) -> set[str]:
        """The former members that, at the last tally, had neither reported nor been heard."""
        return set(self._silent_since_s)

    @property
    def lacks_radios(self) -> bool:
        """Whether the radios of some node have yet to be described."""
        records = self._records.values()
        return not records or any(set(one.channels) - one.kinds.keys() for one in records)

    def next_expiry_s(self, now_s: float) -> float:
        """Return when the links of a silent node are next dropped."""
        ends_s = (since_s + self._keep_s for since_s in self._silent_since_s.values())
        return min((one for one in ends_s if one > now_s), default=np.inf)

    def start_episode(self) -> None:
        """Have the next reports replace the earlier ones, as the links may have changed."""
        self._episode += 1

    def forget(self, node: str) -> None:
        for by_node in (self._records, self._strays, self._silent_since_s):
            by_node.pop(node, None)

    def take(self, node: str, report: Report, rounds: int) -> None:
        """Add a node's report of a survey of so many rounds. One that makes no sense is ignored."""
        size = len(report.neighbours)
        if len(report.counts) != size * len(report.channels) or len(report.signals_dbm) not in (
            0,
            size,
        ):
            return
        record = self._records[node]
        if record.episode != self._episode:
            record.reports = {}
        record.episode, record.channels = self._episode, report.channels
        record.reports[report.epoch] = report, rounds
        kinds = report.radios * len(report.channels) if len(report.radios) == 1 else report.radios
        record.kinds |= {
            on: kind for on, kind in zip(report.channels, kinds, strict=False) if kind.rate_mbps
        }
        self._strays.pop(node, None)
        self._silent_since_s.pop(node, None)

    def take_stray(self, hearer: str, stray: Stray) -> None:
        """Take note of the only link that is known to a node."""
        self._strays[stray.node] = hearer, stray

    def tally(self, now_s: float, expected: Iterable[str], *, only_fresh: bool = False) -> Tally:
        """Return what has been counted on each link. An `expected` node may have no known radio.

        With `only_fresh`, it leaves out what was heard before this episode, as at another rate.
        """
        members = self.members
        channels = {node: set[int]() for node in expected} | self._channels(members)
        nodes = tuple(self._naming.ordered(channels))
        numbers = {node: number for number, node in enumerate(nodes)}
        kinds = [self._kind(node, on) for node in nodes for on in sorted(channels[node])]
        costs = (one.frame_airtime_s * one.supply_w for one in kinds)
        radios = Radios({on: next(costs) for on in sorted(channels[node])} for node in nodes)
        took_part = self._took_part(numbers)
        fresh = [row for node in members for row in self._rows(node, numbers, took_part)]
        were_heard = {nodes[v] for row in fresh for v in row[0, row[3] > 0].astype(int).tolist()}
        kept: list[Floats] = []
        for node in self._records.keys() - members - were_heard:
            if now_s < self._silent_since_s.setdefault(node, now_s) + self._keep_s:
                kept += self._rows(node, numbers, took_part)
        called = [
            np.array([[numbers[node], numbers[hearer], stray.channel, 1, stray.calls, np.nan]]).T
            for node, (hearer, stray) in self._strays.items()
            if node not in were_heard and hearer in members
        ]
        is_member = np.array([node in members for node in nodes], dtype=bool)
        rows = np.hstack([np.zeros((6, 0)), *fresh, *([] if only_fresh else kept + called)])
        return Tally(nodes, radios, kinds, *_by_link(rows, radios, is_member))

    def _channels(self, members: frozenset[str]) -> dict[str, set[int]]:
        """Return the channels of every known node. Those of a stranger are where it was heard."""
        channels = {node: set(record.channels) for node, record in self._records.items()}
        for node, (_, stray) in self._strays.items():
            channels.setdefault(node, set()).add(stray.channel)
        for report, _ in (one for node in members for one in self._records[node].reports.values()):
            if report.neighbours <= members:
                continue
            names = self._naming.ordered(report.neighbours)
            pairs = ((name, on) for on in report.channels for name in names)
            for (name, on), count in zip(pairs, report.counts, strict=True):
                if count and name not in members:
                    channels.setdefault(name, set()).add(on)
        return channels

    def _kind(self, node: str, channel: int) -> RadioKind:
        """Return a radio's kind or, if that has not been told, the first that has."""
        known = self._records[node].kinds if node in self._records else {}
        others = (kind for record in self._records.values() for kind in record.kinds.values())
        return known.get(channel) or next(others, RadioKind(1, 1, 1e-3, 1e-4, 0))

    def _took_part(self, numbers: dict[str, int]) -> dict[int, Flags]:
        """Return, by epoch, which nodes are known to have heard the call and sent HELLOs."""
        names: dict[int, set[str]] = defaultdict(set)
        for node, record in self._records.items():
            for epoch, (report, _) in record.reports.items():
                names[epoch].update(report.neighbours, [node])
        return {epoch: np.array([v in some for v in numbers]) for epoch, some in names.items()}

    def _rows(
        self, node: str, numbers: dict[str, int], took_part: dict[int, Flags]
    ) -> Iterator[Floats]:
        """Yield a node's counts, in rows of senders, hearers, channels, heard, sent and signals."""
        record = self._records[node]
        for report, _ in record.reports.values():
            senders = [numbers.get(v, -1) for v in self._naming.ordered(report.neighbours)]
            rows = np.empty((6, len(report.channels), len(senders)))
            rows[0], rows[1] = senders, numbers[node]
            rows[4] = sum(n * took_part[epoch][senders] for epoch, (_, n) in record.reports.items())
            rows[2] = np.array(report.channels)[:, None]
            rows[3] = np.reshape(report.counts, rows.shape[1:])
            rows[5] = report.signals_dbm or np.nan
            yield rows.reshape(6, -1)[:, rows[0].ravel() >= 0]


def _by_link(
    rows: Floats, radios: Radios, is_member: Flags
) -> tuple[Indices, Indices, Floats, Floats, Floats, Flags, Floats]:
    """Add the rows up by link, and add the reverse of each link where it has no row."""
    sender, hearer, channel = map(indices, rows[:3])
    radio, back = radios.find(sender, channel), radios.find(hearer, channel)
    exists = (radio >= 0) & (back >= 0) & (sender != hearer)
    heard, sent, signal_dbm = rows[3:, exists]
    keys = radio[exists].astype(np.int64) << 32 | hearer[exists]
    reverse_keys = back[exists].astype(np.int64) << 32 | sender[exists]
    all_keys, places = np.unique(np.append(keys, reverse_keys), return_inverse=True)
    own, reverse = np.split(indices(places), 2)

    def sums(at: Indices, values: Floats) -> Floats:
        return np.bincount(at, values, len(all_keys)).astype(float)

    def most(at: Indices, values: Floats) -> Floats:
        found = np.zeros(len(all_keys))
        np.maximum.at(found, at, values)
        return found

    link_hearer = indices(all_keys & 0xFFFFFFFF)
    has_row = sums(own, sent) > 0
    is_mirrored = ~has_row & ~is_member[link_hearer]
    link_heard = np.where(is_mirrored, sums(reverse, heard), sums(own, heard))
    link_sent = np.where(has_row, most(own, sent), most(reverse, sent))
    # Signals are taken both ways, which halves the noise that fading leaves in their mean.
    weights = np.where(np.isnan(signal_dbm), 0, heard)
    signals = np.nan_to_num(signal_dbm) * weights
    total = sums(own, weights) + sums(reverse, weights)
    mean_dbm = (sums(own, signals) + sums(reverse, signals)) / np.where(total > 0, total, np.nan)
    link_heard = np.minimum(link_heard, link_sent)
    link_radio = indices(all_keys >> 32)
    is_fresh = is_member[link_hearer] & is_member[radios.node[link_radio]]
    return link_radio, link_hearer, link_heard, link_sent, mean_dbm, is_fresh, sums(reverse, heard)


def estimated(tally: Tally, *, is_lossy: bool) -> Network:
    """Return the network of a tally. Unless it `is_lossy`, a link that was heard is perfect."""
    delivery = np.where(tally.is_fresh, tally.heard > 0, tally.heard / tally.sent)
    evidence = None
    if is_lossy:
        senders = tally.radios.node[tally.radio]
        delivery, evidence = estimate_deliveries(
            tally.heard, tally.sent, senders, tally.hearer, tally.signal_dbm
        )
        delivery[~tally.is_fresh & (tally.heard == 0)] = 0  # so that no plan rests on a dead node
        delivery[tally.is_only_a_way_back] = 0  # so that none counts on requests that cannot arrive
    start = starts_from_rows(tally.radio, len(tally.radios))
    return Network(tally.nodes, tally.radios, Links(start, tally.hearer, delivery, evidence))
