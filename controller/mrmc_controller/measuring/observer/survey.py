"""Turns the agents' reports into surveys, which describe the network as it was measured."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mrmc_controller.control.link_map import LinkMap
from mrmc_controller.measuring.observer.delay import LinkDelays
from mrmc_controller.measuring.observer.history import Estimates, LinkHistory
from mrmc_controller.measuring.observer.motion import MotionModel, has_all_positions
from mrmc_controller.measuring.observer.reading import LinkKeys, RadioName, Reading, ends_of
from mrmc_controller.measuring.observer.restless import RestlessRadios
from mrmc_plugin.control.notes import RadioKind
from mrmc_plugin.model.arrays import Floats, Indices, starts_from_rows
from mrmc_plugin.model.calibration import collision_rates
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.model.network import Links, Network, Radios
from mrmc_plugin.protocol.messages import NodeReport, RadioReport

# Collisions come in bursts, so a frame that was lost to one says something of the next.
MAX_EVIDENCE_AMID_COLLISIONS = 20


@dataclass(frozen=True, kw_only=True)
class Survey(LinkMap):
    """The network at one moment, by the agents' counts, with every link that was sensed."""

    time_s: float
    nodes: Sequence[NodeReport]
    clear_delivery: Floats  # by link: what it would deliver without collisions
    link_keys: LinkKeys
    radio_ids: Indices
    restless_radios: Sequence[int] = ()  # by id

    @property
    def radio_count(self) -> int:
        return len(self.network.radios)

    @cached_property
    def by_signal(self) -> Network:
        """Return the network with the deliveries that its links would have without collisions.

        Link thresholds apply to these deliveries.
        """
        network = self.network
        links = self.network.links
        return Network(
            network.nodes, network.radios, Links(links.start, links.hearer, self.clear_delivery)
        )

    @property
    def radio_reports(self) -> list[RadioReport]:
        """Return the radios' reports, in the order of the network's radios."""
        return [r for node in self.nodes for r in sorted(node.radios, key=lambda r: r.channel)]

    def described(self) -> NetworkDescription:
        """Return the heard links and the positions, as a network file would hold them."""
        positions = {node.id: list(node.position_m) for node in self.nodes if node.position_m}
        return self.heard.described(positions)


class LinkEstimator:
    """Turns successive readings into surveys."""

    def __init__(self) -> None:
        self.history = LinkHistory()
        self.motion = MotionModel()
        self.radio_ids: dict[RadioName, int] = {}
        self.reading: Reading | None = None
        self.latest: Survey | None = None
        self._follows_motion = True
        self._may_change = False
        self._restless = RestlessRadios()
        self.delays = LinkDelays()

    @property
    def is_moving(self) -> bool:
        """Return whether links are predicted from movement rather than from their history."""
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
        """Add one round of reports to the link history and, if `mobile`, to the motion model.

        `probed` says that the reports hold what was sent in answer to a request for probes. Real
        agents report at different moments, up to `spread_s` apart.
        """
        before = self.reading
        reading = Reading(time_s, nodes, self.radio_ids)
        was_up = reading.is_up & probed
        if before:
            was_up = np.pad(before.is_up, (0, len(reading.is_up) - len(before.is_up)))
        was_up[[i for i, radio in reading.radios.items() if radio.was_interrupted]] = False
        self._may_change = mobile
        if before:
            self._restless.note(reading, was_up)

        skew = None
        if before and spread_s is not None:
            self.delays.note(nodes, spread_s)
            apart_s = spread_s + self.delays.longest_s
            skew = min(1, apart_s / max(time_s - before.time_s, 1e-9))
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
        """Estimate the links as of the last reading, and return the survey, kept as `latest`."""
        reading = self.reading
        assert reading, "nothing has been read"
        if self.is_moving:
            estimates = self.motion.estimate(reading)
        else:
            estimates = self.history.estimate(reading)
        self.latest = self._build_survey(reading, estimates)
        return self.latest

    def resumed_at(self, time_s: float) -> "LinkEstimator":
        """Return a copy that runs on another clock, on which the last reading was at `time_s`."""
        resumed = copy.deepcopy(self)
        assert resumed.reading
        assert resumed.latest
        resumed.reading.time_s = time_s
        resumed.latest = replace(resumed.latest, time_s=time_s)
        return resumed

    def _build_survey(self, reading: Reading, estimates: Estimates) -> Survey:
        """Build a survey from the radios' costs and the links' estimates and collision rates."""
        longest_s = max((r.frame_airtime_s for r in reading.radios.values()), default=0)
        radios = Radios(
            {r.channel: (r.frame_airtime_s or longest_s) * r.tx_supply_w for r in node.radios}
            for node in reading.nodes
        )
        number_of = np.zeros(len(reading.is_up), dtype=np.int32)
        number_of[reading.ids] = np.arange(len(reading.ids))
        senders, hearers = (number_of[ids] for ids in ends_of(estimates.keys))
        order = np.lexsort((hearers, senders))
        keys = estimates.keys[order]
        clear = estimates.delivery[order]
        evidence = estimates.evidence[order]
        hearers = hearers[order]
        counts = self.history.counts(keys)
        collisions = collision_rates(counts, hearers)
        if collisions.any():
            evidence = np.minimum(evidence, MAX_EVIDENCE_AMID_COLLISIONS)
        links = Links(
            starts_from_rows(senders, len(radios)),
            radios.node[hearers],
            clear * (1 - collisions),
            evidence,
        )
        network = Network(tuple(node.id for node in reading.nodes), radios, links)
        reports = reading.radios.values()
        return Survey(
            network=network,
            kinds=[
                RadioKind(
                    r.rate_mbps,
                    r.tx_supply_w,
                    r.frame_airtime_s,
                    r.short_airtime_s,
                    r.longest_access_s,
                )
                for r in reports
            ],
            signal_dbm=counts.mean_signal_dbm,
            down={node.id for node in reading.nodes if node.down},
            may_change=self._may_change,
            has_other_traffic=any(one.other_traffic for one in reports),
            persistence=self.history.bursts.persistence,
            delay_s=self.delays.longest_s,
            time_s=reading.time_s,
            nodes=reading.nodes,
            clear_delivery=clear,
            link_keys=keys,
            radio_ids=reading.ids,
            restless_radios=self._restless.on_probation(reading.time_s),
        )
