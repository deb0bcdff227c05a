"""All that planning needs to know of a network, however that was learnt."""

import math
from collections.abc import Sequence
from collections.abc import Set as AbstractSet
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mrmc_plugin.control.notes import RadioKind
from mrmc_plugin.model.arrays import Floats
from mrmc_plugin.model.network import Network
from mrmc_plugin.solver.lossy.helpers import Conditions

MIN_SHORT_SHARE = 0.02  # of a full frame's cost, for a radio that has yet to measure a short one
PLAN_BYTES = 24  # that a plan adds to a frame: its timing, a due time, and an opening or an age


@dataclass(frozen=True, kw_only=True)
class LinkMap:
    """The links at one moment. The costs in `network` are joules per frame."""

    network: Network
    kinds: Sequence[RadioKind]  # by radio
    signal_dbm: Floats  # by link, or not a number
    down: AbstractSet[str]  # the nodes of which there is no word
    may_change: bool = False
    has_other_traffic: bool = False
    persistence: float = 0.0  # the correlation between the fates of successive frames on a link
    delay_s: float = 0.0  # by which frames arrive late on the slowest link

    @cached_property
    def heard(self) -> Network:
        """The network with only the links that deliver anything."""
        return self.network.with_min_delivery(0)

    @cached_property
    def slot_s(self) -> float:
        """The whole microseconds in which any radio can get the medium and send one frame."""
        times_s = (
            one.longest_access_s + one.frame_airtime_s + 8e-6 * PLAN_BYTES / one.rate_mbps
            for one in set(self.kinds)
        )
        return math.ceil(1e6 * max(times_s, default=1.0)) / 1e6

    @property
    def longest_access_s(self) -> float:
        """The longest time that any radio's MAC waits on an idle medium."""
        return max((one.longest_access_s for one in self.kinds), default=0)

    @property
    def may_lose_frames(self) -> bool:
        """Whether any loss has been measured, or the network may change."""
        return self.may_change or not self.network.is_lossless

    @property
    def conditions(self) -> Conditions:
        """What a plan must allow for, besides the links: short frames, and bursts."""
        return Conditions(self.short_cost, self.persistence)

    @cached_property
    def short_cost(self) -> Floats:
        """The joules of a short frame, by radio."""
        cost = [one.short_airtime_s * one.supply_w for one in self.kinds]
        return np.maximum(cost, MIN_SHORT_SHARE * self.network.radios.cost)

    @property
    def rates_mbps(self) -> Floats:
        """Each radio's rate."""
        return np.array([one.rate_mbps for one in self.kinds])
