"""The network as the agents' frames have measured it."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mrmc_controller.links.history import Estimates, LinkHistory
from mrmc_controller.links.motion import MotionModel, has_all_positions
from mrmc_controller.links.reading import LinkKeys, RadioName, Reading, ends_of
from mrmc_plugin.model.arrays import Floats, Indices, starts_from_rows
from mrmc_plugin.model.calibration import collision_rates
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.model.network import Links, Network, Radios
from mrmc_plugin.protocol.messages import NodeReport

# Collisions come in bursts, so a frame that was lost to one says something of the next.
MAX_EVIDENCE_AMID_COLLISIONS = 20
# Of a full frame's cost, for a radio that has yet to measure a short one.
MIN_SHORT_SHARE = 0.02


@dataclass(frozen=True)
class Survey:
    """The network at one moment, as the agents' frames have measured it.

    `network` holds every link that was sensed. Its costs are joules per frame.
    """

    time_s: float
    nodes: Sequence[NodeReport]
    network: Network
    clear_delivery: Floats  # by link: what it would deliver without collisions
    link_keys: LinkKeys
    radio_ids: Indices
    is_foreseen: bool  # from the nodes' movement

    @property
    def radio_count(self) -> int:
        return len(self.network.radios)

    @cached_property
    def heard(self) -> Network:
        """Only the links that deliver anything."""
        return self.network.with_min_delivery(0)

    @cached_property
    def by_signal(self) -> Network:
        """The same links, as they would be without collisions. Link thresholds apply to this."""
        network, links = self.network, self.network.links
        return Network(
            network.nodes, network.radios, Links(links.start, links.hearer, self.clear_delivery)
        )

    @cached_property
    def down(self) -> set[str]:
        return {node.id for node in self.nodes if node.down}

    @property
    def has_other_traffic(self) -> bool:
        return any(radio.other_traffic for node in self.nodes for radio in node.radios)

    @property
    def slot_s(self) -> float:
        """Long enough for any radio to get the medium and send one frame."""
        radios = (radio for node in self.nodes for radio in node.radios)
        return max((r.longest_access_s + r.frame_airtime_s for r in radios), default=1.0)

    @property
    def longest_access_s(self) -> float:
        """The longest that a MAC waits on an idle medium."""
        return max((r.longest_access_s for node in self.nodes for r in node.radios), default=0)

    @cached_property
    def reply_cost(self) -> Floats:
        """By radio: the joules of a confirmation. Infinite where its agent cannot confirm."""
        radios = (r for node in self.nodes for r in sorted(node.radios, key=lambda r: r.channel))
        cost = [
            np.inf if r.short_airtime_s is None else r.short_airtime_s * r.tx_supply_w
            for r in radios
        ]
        return np.maximum(cost, MIN_SHORT_SHARE * self.network.radios.cost)

    def described(self) -> NetworkDescription:
        """As a network file would hold it."""
        positions = {node.id: list(node.position_m) for node in self.nodes if node.position_m}
        return self.heard.described(positions)


class LinkEstimator:
    """Turns successive readings into surveys. Among moving nodes it looks `horizon_s` ahead."""

    def __init__(self, memory_s: float | None = None, horizon_s: float = 0.0) -> None:
        self.history, self.motion = LinkHistory(memory_s), MotionModel(horizon_s)
        self.radio_ids: dict[RadioName, int] = {}
        self.reading: Reading | None = None
        self.latest: Survey | None = None
        self.new_radios: set[int] = set()  # they have yet to hear their channel's probes
        self._follows_motion = True

    @property
    def is_moving(self) -> bool:
        return self._follows_motion and self.motion.has_moved

    def absorb(
        self,
        time_s: float,
        nodes: Sequence[NodeReport],
        *,
        probed: bool = True,
        mobile: bool = False,
        spread_s: float | None = None,
    ) -> None:
        """`probed` readings hold what was sent in answer to a request for probes.

        Real agents report at different moments, up to `spread_s` apart.
        """
        before, reading = self.reading, Reading(time_s, nodes, self.radio_ids)
        was_up = reading.is_up & probed
        if before:
            was_up = np.pad(before.is_up, (0, len(reading.is_up) - len(before.is_up)))
        was_up[[i for i, radio in reading.radios.items() if radio.was_interrupted]] = False
        self.new_radios |= set(np.flatnonzero(reading.is_up & ~was_up).tolist())
        if before:  # a change of power changes every link of the radio
            lasting = before.radios.keys() & reading.radios.keys()
            self.history.in_doubt |= {
                i
                for i in lasting
                if before.radios[i].tx_power_dbm != reading.radios[i].tx_power_dbm
            }
        skew = None
        if before and spread_s is not None:
            skew = min(1, spread_s / max(time_s - before.time_s, 1e-9))
        self.history.add(
            reading,
            was_up,
            probed=probed and not self.is_moving,
            skew=skew,
        )
        self._follows_motion &= mobile and has_all_positions(reading)
        if before and self._follows_motion:
            self.motion.add(before, reading, self.history.exponent)
        self.reading = reading

    def survey(self) -> Survey:
        reading = self.reading
        assert reading, "nothing has been read"
        if self.is_moving:
            estimates = self.motion.estimate(reading)
        else:
            estimates = self.history.estimate(reading, reading.time_s)
        self.latest = self._assembled(reading, estimates)
        return self.latest

    def resumed_at(self, time_s: float) -> "LinkEstimator":
        """A copy that carries on under another clock, on which the last reading was at `time_s`."""
        resumed = copy.deepcopy(self)
        assert resumed.reading
        assert resumed.latest
        resumed.history.shift_clock(time_s - resumed.reading.time_s)
        resumed.reading.time_s, resumed.latest = time_s, replace(resumed.latest, time_s=time_s)
        return resumed

    def _assembled(self, reading: Reading, estimates: Estimates) -> Survey:
        longest_s = max((r.frame_airtime_s for r in reading.radios.values()), default=0)
        radios = Radios(
            {r.channel: (r.frame_airtime_s or longest_s) * r.tx_supply_w for r in node.radios}
            for node in reading.nodes
        )
        number_of = np.zeros(len(reading.is_up), dtype=np.int32)
        number_of[reading.ids] = np.arange(len(reading.ids))
        senders, hearers = (number_of[ids] for ids in ends_of(estimates.keys))
        order = np.lexsort((hearers, senders))
        keys, clear = estimates.keys[order], estimates.delivery[order]
        evidence = estimates.evidence[order]
        hearers = hearers[order]
        other_traffic = any(radio.other_traffic for radio in reading.radios.values())
        collisions = collision_rates(self.history.counts(keys), hearers, other_traffic)
        if collisions.any():
            evidence = np.minimum(evidence, MAX_EVIDENCE_AMID_COLLISIONS)
        links = Links(
            starts_from_rows(senders, len(radios)),
            radios.node[hearers],
            clear * (1 - collisions),
            evidence,
        )
        network = Network(tuple(node.id for node in reading.nodes), radios, links)
        return Survey(
            reading.time_s, reading.nodes, network, clear, keys, reading.ids, self.is_moving
        )
