"""Turns what the plugin has counted into the protocol's reports."""

from collections import defaultdict

from mrmc_plugin.model.energy import PowerProfile
from mrmc_plugin.ns3.bindings import Event, EventKind, Simulation
from mrmc_plugin.ns3.roster import Roster
from mrmc_plugin.protocol.messages import (
    BroadcastLog,
    Counters,
    FirstReception,
    NodeReport,
    RadioCounters,
    RadioReport,
    SentFrame,
    Topology,
)


class Reporter:
    """Each report covers the time since the previous one of its kind."""

    def __init__(self, simulation: Simulation, roster: Roster, power: PowerProfile) -> None:
        self._simulation, self._roster, self._power = simulation, roster, power
        self._counted_until_s = simulation.now_s

    def topology(self) -> Topology:
        names = self._roster.radio_names
        heard: list[dict[str, int]] = [{} for _ in names]
        for count in self._simulation.take_probe_counts():
            heard[count.receiver][names[count.sender][0]] = count.probes
        radios_of = defaultdict(list)
        for radio, (node, channel) in enumerate(names):
            facts = self._simulation.radio(radio)
            report = RadioReport(
                channel=channel,
                tx_power_dbm=facts.tx_power_dbm,
                tx_supply_w=self._power.tx_w(facts.tx_power_dbm),
                rx_supply_w=self._power.rx_w,
                idle_supply_w=self._power.idle_w,
                frame_airtime_s=facts.frame_airtime_s,
                longest_access_s=facts.longest_access_s,
                probes_sent=heard[radio].pop(node, 0),
                probes_heard=heard[radio],
            )
            radios_of[node].append(report)
        nodes = [
            NodeReport(
                id=name, position_m=self._simulation.position_m(node), radios=radios_of[name]
            )
            for node, name in self._roster.node_names.items()
        ]
        return Topology(nodes=nodes)

    def counters(self) -> Counters:
        since_s, self._counted_until_s = self._counted_until_s, self._simulation.now_s
        events_of = defaultdict(list)
        for event in self._simulation.take_events():
            events_of[event.source, event.sequence].append(event)
        return Counters(
            elapsed_s=self._counted_until_s - since_s,
            radios=[self._counters_of(radio) for radio in range(self._simulation.radio_count)],
            broadcasts=[self._log(events) for events in events_of.values()],
        )

    def _counters_of(self, radio: int) -> RadioCounters:
        phy = self._simulation.take_counters(radio)
        return RadioCounters(
            *self._roster.radio_names[radio],
            phy.frames_sent,
            phy.frames_received,
            phy.tx_airtime_s,
            phy.rx_airtime_s,
            phy.probe_airtime_s,
        )

    def _log(self, events: list[Event]) -> BroadcastLog:
        names = self._roster.radio_names
        started_s, sent, received = None, [], []
        for event in events:
            node, channel = names[event.radio]
            match event.kind:
                case EventKind.STARTED:
                    started_s = event.time_s
                case EventKind.SENT:
                    sent.append(SentFrame(node, channel, event.time_s, event.airtime_s))
                case EventKind.FIRST_RECEIVED:
                    sender, _ = names[event.sender]
                    received.append(FirstReception(node, channel, sender, event.time_s))
        return BroadcastLog(
            source=self._roster.node_names[events[0].source],
            sequence=events[0].sequence,
            started_s=started_s,
            sent=sent,
            received=received,
        )
