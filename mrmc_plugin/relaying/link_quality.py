"""Judges the links on which one node hears its neighbours, from the HELLOs that it has heard.

A few HELLOs cannot tell a link of 80% from one of 95%. Their strength can, wherever signals fade.
"""

import math
from dataclasses import dataclass, field
from statistics import NormalDist

from mrmc_plugin.relaying.hellos import ROUNDS

ROUNDS_REMEMBERED = 32
# Only the frames that arrive show their strength, so fades are deeper than the spread that is seen.
# With this factor, mcsp under fading on seeds 1 and 2 does as well as when it is told every link.
UNSEEN_FADING_FACTOR = 1.5
# Factors of 1.5 to 5 gave the same curve there, and larger ones send fewer HELLOs.
KEPT_LOSS_FACTOR = 2  # a link that is in use may lose this many times what a new one may
LEAST_FADING_DB = 1.0  # a smaller spread shows only rounding or movement

_cdf = NormalDist().cdf


@dataclass(slots=True)
class Reception:
    """What has arrived of one neighbour's HELLOs. Bit i of a channel stands for i rounds ago."""

    round: int
    rounds: int  # in which it could have been heard
    by_channel: dict[int, int] = field(default_factory=dict)
    signal_dbm: float = 0.0  # the mean
    signals: int = 0

    def advance_to(self, round_: int) -> None:
        """Count the rounds since the last that was heard."""
        passed = (round_ - self.round) % ROUNDS
        self.round = round_
        self.rounds = min(self.rounds + passed, ROUNDS_REMEMBERED)
        for channel, bits in self.by_channel.items():
            self.by_channel[channel] = bits << passed & (1 << ROUNDS_REMEMBERED) - 1


class LinkQuality:
    """Learns how one node's signals fade, and so estimates what each of its links delivers."""

    def __init__(self, min_delivery: float) -> None:
        self._min_delivery = min_delivery
        self._weakest_dbm = math.inf  # about the least that its radios decode
        self._squares_db2 = 0.0
        self._deviations = 0

    def note(self, link: Reception, round_: int, channel: int, signal_dbm: float | None) -> None:
        """Count one HELLO."""
        if round_ != link.round:
            link.advance_to(round_)
        link.by_channel[channel] = link.by_channel.get(channel, 0) | 1
        if signal_dbm is None or not self._min_delivery:
            return
        self._weakest_dbm = min(self._weakest_dbm, signal_dbm)
        deviation_db = signal_dbm - link.signal_dbm
        link.signals = min(link.signals + 1, ROUNDS_REMEMBERED)
        link.signal_dbm += deviation_db / link.signals
        if link.signals > 1:  # Welford's sum of squares, pooled over the links
            self._squares_db2 += deviation_db * (signal_dbm - link.signal_dbm)
            self._deviations += 1

    def delivery(self, link: Reception, channel: int) -> float:
        """Return the share of a neighbour's frames that arrive on a channel where some have."""
        spread_db = math.sqrt(self._squares_db2 / self._deviations) if self._deviations else 0
        if spread_db >= LEAST_FADING_DB:
            return _cdf((link.signal_dbm - self._weakest_dbm) / (UNSEEN_FADING_FACTOR * spread_db))
        counts = [bits.bit_count() for bits in link.by_channel.values() if bits]
        heard, sent = sum(counts), link.rounds * len(counts)
        # The neighbour's other channels tell of this one too, but may differ from it.
        own_weight = link.rounds / sent
        return (1 - own_weight) * heard / sent + link.by_channel[channel].bit_count() / sent

    def good_channels(self, link: Reception, in_use: frozenset[int]) -> frozenset[int]:
        """Return the channels on which a neighbour counts as heard."""
        heard = [channel for channel, bits in link.by_channel.items() if bits]
        if not self._min_delivery:
            return frozenset(heard)
        loss = 1 - self._min_delivery
        return frozenset(
            channel
            for channel in heard
            if 1 - self.delivery(link, channel)
            <= loss * (KEPT_LOSS_FACTOR if channel in in_use else 1)
        )
