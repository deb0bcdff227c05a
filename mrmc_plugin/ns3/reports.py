"""Turns what the plugin has counted into the protocol's reports."""

from collections import defaultdict
from collections.abc import Callable, Iterator

from mrmc_plugin.ns3.bindings import Simulation
from mrmc_plugin.ns3.directory import RadioDirectory
from mrmc_plugin.ns3.library import Struct
from mrmc_plugin.protocol.counters import (
    AwakeSpan,
    BroadcastLog,
    Collision,
    Counters,
    DroppedFrame,
    DueTime,
    FirstReception,
    RadioCounters,
    Reply,
    SentFrame,
)
from mrmc_plugin.protocol.messages import FramesHeard, NodeReport, RadioReport, Topology


class Reporter:
    """Makes the topology and counter reports, each for the time since the last."""

    def __init__(
        self, simulation: Simulation, directory: RadioDirectory, show_life: Callable[[], None]
    ) -> None:
        self._simulation, self._directory, self._show_life = simulation, directory, show_life
        self.has_seen_leakage = False  # a frame decoded on another channel than its own
        self._retunes: dict[int, int] = {}  # by radio, at the last report

    def topology(self) -> Topology:
        names = self._directory.radio_names
        counts: list[dict[str, Struct]] = [{} for _ in names]
        for count in self._simulation.take_link_counts():
            sender, channel = names[count.sender]
            if channel == names[count.receiver][1]:  # not leakage from an overlapping channel
                counts[count.receiver][sender] = count
            elif count.short_frames or count.full_frames:
                self.has_seen_leakage = True
        radios_of, no_frames = defaultdict(list), self._simulation.ffi.new("MrmcLinkCount*")
        for radio, (node, channel) in enumerate(names):
            self._show_life()
            if (facts := self._simulation.radio(radio)).state == self._simulation.lib.MRMC_ON:
                sent = counts[radio].pop(node, no_frames)
                has_retuned = facts.retunes != self._retunes.get(radio, 0)
                self._retunes[radio] = facts.retunes
                radios_of[node].append(
                    self._radio_report(channel, facts, sent, counts[radio], has_retuned)
                )
        nodes = []
        for number, name in self._directory.node_names.items():
            position_m, velocity_mps = self._simulation.motion(number)
            report = NodeReport(
                id=name,
                position_m=position_m,
                velocity_mps=velocity_mps,
                radios=radios_of[name],
                down=self._directory.is_down(name),
            )
            nodes.append(report)
        return Topology(nodes=nodes)

    def counters(self, *, radios: bool) -> Counters:
        events_of = defaultdict(list)
        for event in self._simulation.take_events():
            events_of[event.source, event.sequence].append(event)
        numbers = range(len(self._directory.radio_names) if radios else 0)
        return Counters(
            simulator_wall_s=self._simulation.wall_s,
            radios=[self._counters_of(radio) for radio in numbers],
            awake=[
                AwakeSpan(node, channel, span.start_s, span.end_s)
                for span in self._simulation.take_awake_spans()
                for node, channel in [self._directory.radio_names[span.radio]]
            ],
            broadcasts=[self._log(events) for events in events_of.values()],
            flat_after_s={
                name: after_s
                for node, name in self._directory.node_names.items()
                if (after_s := self._simulation.flat_after_s(node)) is not None
            },
        )

    def _radio_report(
        self,
        channel: int,
        facts: Struct,
        sent: Struct,
        arrived: dict[str, Struct],
        has_retuned: bool,
    ) -> RadioReport:
        heard = {}
        for sender, count in arrived.items():
            frames = (
                count.short_frames,
                count.full_frames,
                count.short_collided,
                count.full_collided,
            )
            if any(frames):
                decoded = count.short_frames + count.full_frames
                signal_dbm = round(count.signal_sum_dbm / decoded, 1) if decoded else None
                heard[sender] = FramesHeard(*frames, signal_dbm)
        return RadioReport.model_construct(  # the controller validates it, and links are many
            channel=channel,
            tx_power_dbm=facts.tx_power_dbm,
            tx_supply_w=facts.tx_supply_w,
            frame_airtime_s=facts.frame_airtime_s,
            longest_access_s=facts.longest_access_s,
            short_airtime_s=facts.short_airtime_s,
            short_sent=sent.short_frames,
            full_sent=sent.full_frames,
            heard=heard,
            sensed=[sender for sender in arrived if sender not in heard],
            other_traffic=facts.has_met_other_traffic,
            rate_mbps=facts.rate_mbps,
            was_interrupted=has_retuned,
        )

    def _counters_of(self, radio: int) -> RadioCounters:
        phy = self._simulation.lib.mrmc_take_counters(radio)
        return RadioCounters(
            *self._directory.radio_names[radio],
            self._simulation.radio(radio).tx_power_dbm,
            *(getattr(phy, counter) for counter in RadioCounters._fields[3:]),
        )

    def _log(self, events: list[Struct]) -> BroadcastLog:
        self._show_life()
        lib, names, by_kind = self._simulation.lib, self._directory.radio_names, defaultdict(list)
        for event in events:
            by_kind[event.kind].append(event)

        def rows(kind: int) -> Iterator[tuple[str, int, str, Struct]]:
            """Yield the node and channel of each such event, and the frame's sender."""
            for event in by_kind[kind]:
                node, channel = names[event.radio]
                yield node, channel, names[event.sender][0], event

        def frames(kind: int) -> list[SentFrame]:
            return [
                SentFrame(v, on, e.time_s, e.airtime_s, e.energy_j) for v, on, _, e in rows(kind)
            ]

        def missed(kind: int) -> list[Collision]:
            return [Collision(node, channel, sender) for node, channel, sender, _ in rows(kind)]

        due: dict[DueTime, int] = {
            "declared": lib.MRMC_DUE_DECLARED,
            "estimated": lib.MRMC_DUE_ESTIMATED,
        }
        return BroadcastLog(
            source=self._directory.node_names[events[0].source],
            sequence=events[0].sequence,
            started_s=next((event.time_s for event in by_kind[lib.MRMC_STARTED]), None),
            sent=frames(lib.MRMC_SENT),
            confirmations=frames(lib.MRMC_CONFIRMATION_SENT),
            requests=frames(lib.MRMC_REQUEST_SENT),
            announcements=frames(lib.MRMC_ANNOUNCEMENT_SENT),
            replied=[Reply(v, on, e.time_s) for v, on, _, e in rows(lib.MRMC_REPLIED)],
            due_time=next((name for name, kind in due.items() if by_kind[kind]), None),
            received=[
                FirstReception(v, on, u, e.time_s) for v, on, u, e in rows(lib.MRMC_FIRST_RECEIVED)
            ],
            collided=missed(lib.MRMC_COLLIDED),
            slept_through=missed(lib.MRMC_ASLEEP),
            dropped=[DroppedFrame(*names[event.radio]) for event in by_kind[lib.MRMC_DROPPED]],
            longest_queued_s=max(event.queued_s for event in events),
            down=[names[event.radio][0] for event in by_kind[lib.MRMC_DOWN]],
        )
