"""Represents a node's radio on one channel, which outlives the interfaces that serve it."""

import math
import time
from collections import deque
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import NamedTuple

from mrmc_plugin.control.notes import RadioKind
from mrmc_plugin.forwarding.fields import FrameError
from mrmc_plugin.forwarding.frames import CONTROL, DATA, MESSAGES, POLL, PROBES, Frame, FrameType
from mrmc_plugin.forwarding.wire_format import length_of, plan_bytes
from mrmc_plugin.model import airtime
from mrmc_plugin.protocol.counters import RadioCounters
from mrmc_plugin.protocol.messages import RadioDetails, RadioReport
from mrmc_plugin.testbed.counters import EnergyMeter, FrameCount, Neighbours
from mrmc_plugin.testbed.discovery import RadioSetup
from mrmc_plugin.testbed.health import Health
from mrmc_plugin.testbed.interfaces import Kernel
from mrmc_plugin.testbed.loop import Action, Loop
from mrmc_plugin.testbed.port import MAX_ARRIVED, Outgoing, Port
from mrmc_plugin.testbed.rate_setter import RateSetter
from mrmc_plugin.testbed.sealing import sealed, unsealed
from mrmc_plugin.testbed.settings import AgentSettings
from mrmc_plugin.testbed.store import TableStore


class Departure(NamedTuple):
    """The airtime and energy of a frame that the kernel has accepted. Both are estimates."""

    airtime_s: float
    energy_j: float


class Host(NamedTuple):
    """What a node's radios share. `receive` takes a frame of a broadcast, and its airtime."""

    settings: AgentSettings
    frame_key: bytes | None
    loop: Loop
    health: Health
    receive: Callable[[Frame, float], None]


class Radio:
    """One of a node's radios: it sends frames, and counts what it hears."""

    def __init__(self, setup: RadioSetup, host: Host, kernel: Kernel, store: TableStore) -> None:
        self.channel = setup.channel
        self.setup = setup
        self._host = host
        self._kernel = kernel
        self._store = store
        self._has_air = setup.has_air
        self._departure_of = cache(self._estimate_departure)  # until the setup or the rate changes
        self.port: Port | None = None
        self.rate_setter: RateSetter | None = None  # for Wi-Fi
        self.neighbours = Neighbours()
        self.hears_non_peers = False  # senders that are no peers of its mesh
        self.control_frames = self.control_bytes = 0  # that it has ever sent
        self.poll_frames = self.poll_bytes = 0
        self._was_interrupted = True
        self._non_peers: set[bytes] = set()
        self._sent = FrameCount()
        self._probed_s = -math.inf
        self._reports_s = deque([-math.inf], maxlen=2)  # the times of the last two
        self._energy = EnergyMeter(host.settings.energy)
        self._short_probe = Frame(FrameType.SHORT_PROBE, setup.channel, host.settings.node)
        self._full_probe = self._short_probe._replace(
            type=FrameType.FULL_PROBE, padded_bytes=host.settings.frame_bytes
        )

    def follow(self, setup: RadioSetup) -> None:
        """Apply the current setup, and reopen the socket if that is needed.

        Raises OSError if the interface has just gone.
        """
        before = self.setup
        self.setup = setup
        self._has_air = setup.has_air
        self._departure_of.cache_clear()
        host = self._host
        has_same_sockets = _socket_settings(before) == _socket_settings(setup)
        if self.port and self.port.is_bound and has_same_sockets:
            self.port.count_overflows()
            cause = f"The driver's queue of {setup.given.interface} drops broadcasts."
            host.health.drop("driver queue", cause, _queue_drops(setup) - _queue_drops(before))
            return
        self.close()
        self.port = Port(setup, host.loop, host.health, self._take)
        self.rate_setter = None
        if setup.interface and setup.interface.wifi:
            probe = partial(self.probe, short=True)
            reprice = self._departure_of.cache_clear
            self.rate_setter = RateSetter(
                setup, host.loop, self._kernel, self._store, probe, reprice
            )
        self._energy.switch(on=True)
        self._was_interrupted = True

    def close(self) -> None:
        """Close the socket and stop counting idle energy. `follow` opens the radio again."""
        if self.port:
            self.port.close()
        if self.rate_setter:
            self.rate_setter.close()
        self.port = None
        self._energy.switch(on=False)

    @property
    def details(self) -> RadioDetails:
        """Return the radio's description, with its measured rate if there is one."""
        measured = {"rate_mbps": self._rate_mbps, "rate_origin": "measured"}
        is_measured = self.rate_setter and self.rate_setter.seen_mbps
        return self.setup.details.model_copy(update=measured if is_measured else {})

    @property
    def kind(self) -> RadioKind:
        """What its frames cost now."""
        settings = self._host.settings
        # These frames have no names, so that a node with a long name does not look dearer.
        data = Frame(channel=self.channel, padded_bytes=settings.frame_bytes)
        confirmation = Frame(FrameType.CONFIRMATION, self.channel, sequence=2**51)
        full_s, short_s = (self.airtime_s(len(self._bytes_of(one))) for one in (data, confirmation))
        return RadioKind(self._rate_mbps, self._tx_w, full_s, short_s, settings.slot_guard_s)

    def airtime_s(self, frame_bytes: int) -> float:
        return self._departure_of(frame_bytes).airtime_s

    def energy_j(self, frame_bytes: int) -> float:
        return self._departure_of(frame_bytes).energy_j

    def send(
        self,
        frame: Frame,
        on_done: Callable[[Departure | None], None],
        on_left: Action | None = None,
    ) -> None:
        """Queue a frame. Probes and short frames pass any data that is waiting.

        `on_done` gets a Departure when the kernel takes the frame, or None if it is dropped.
        `on_left` is called when the frame has also left the kernel.
        """
        assert self.port
        data = self._bytes_of(frame)
        own_bytes = len(data) - (plan_bytes(frame, length_of(data)) if frame.type is DATA else 0)

        def count(was_accepted: bool) -> None:
            departure = self._departure_of(own_bytes)  # the rate may have changed while it waited
            if was_accepted:
                self._sent.by_type[frame.type] += 1
                self._energy.count_sent(frame, own_bytes, *departure)
                if frame.type is CONTROL:
                    self.control_frames += 1
                    self.control_bytes += own_bytes
                elif frame.type is POLL:
                    self.poll_frames += 1
                    self.poll_bytes += own_bytes
                elif own_bytes < len(data):
                    whole_j = self._departure_of(len(data)).energy_j
                    self._energy.count_control(len(data) - own_bytes, whole_j - departure.energy_j)
            elif frame.type in MESSAGES and frame.type is not POLL:
                self._energy.count_dropped_message()
            on_done(departure if was_accepted else None)

        busy_s = self.airtime_s(len(data)) if self._has_air else 0
        self.port.send(Outgoing(data, busy_s, count, on_left), is_urgent=frame.type is not DATA)

    def probe(self, *, short: bool) -> None:
        """Send one short or full-length probe, if the radio is open."""
        self.send_timed(self._short_probe if short else self._full_probe)

    def send_timed(self, frame: Frame) -> None:
        """Send a probe or a frame of control, if the radio is open, and note when it left."""
        if self.port:
            self.send(frame, self._note_probe)

    @property
    def has_heard_a_probe(self) -> bool:
        """Whether the radio has heard a probe or a frame of control since its last report."""
        return max(self.neighbours.probe_heard_s.values(), default=-math.inf) > self._reports_s[-1]

    def take_report(self, peers: Mapping[bytes, int | None] | None) -> RadioReport:
        """Return what the radio has sent and heard since the last report, and reset the counts.

        `peers` has the signal of each Wi-Fi station in range, if the kernel reported them.
        """
        if self.port:  # a frame that has arrived must not look lost
            self.port.read(MAX_ARRIVED)
        sent = self._sent
        heard = self.neighbours.take_tallies()
        self._sent = FrameCount()
        was_interrupted = self._was_interrupted
        self._was_interrupted = False
        if heard and peers is not None and self.setup.mode == "mesh":
            # Twice running, as a peer may have left just before the kernel was asked.
            non_peers = {tally.address for tally in heard.values()} - peers.keys()
            self.hears_non_peers = bool(non_peers & self._non_peers)
            self._non_peers = non_peers
        kind = self.kind
        # A late probe misses the report that follows it, so each probe is told of in two reports.
        now_s = time.monotonic()
        lately_s = self._reports_s[0]
        self._reports_s.append(now_s)
        probes_heard_s = self.neighbours.probe_heard_s.items()
        return RadioReport(
            channel=self.channel,
            tx_power_dbm=self.setup.tx_power_dbm,
            tx_supply_w=kind.supply_w,
            frame_airtime_s=kind.frame_airtime_s,
            longest_access_s=kind.longest_access_s,
            short_airtime_s=kind.short_airtime_s,
            short_sent=sent.short,
            full_sent=sent.full,
            heard={sender: tally.as_heard(peers or {}) for sender, tally in heard.items()},
            probed_ago_s=round(now_s - self._probed_s, 3) if self._probed_s > lately_s else None,
            probe_heard_ago_s={v: round(now_s - t, 3) for v, t in probes_heard_s if t > lately_s},
            rate_mbps=self._rate_mbps,
            details=self.details,
            was_interrupted=was_interrupted,
        )

    def take_counters(self) -> RadioCounters | None:
        """Return and reset the energy counters, or return None if the radio was off throughout."""
        return self._energy.take(self._host.settings.node, self.channel, self.setup.tx_power_dbm)

    @property
    def _rate_mbps(self) -> float:
        return (self.rate_setter and self.rate_setter.seen_mbps) or self.setup.rate_mbps

    @property
    def _tx_w(self) -> float:
        return self._host.settings.energy.tx_w(self.setup.tx_power_dbm)

    def _estimate_departure(self, frame_bytes: int) -> Departure:
        airtime_s = airtime.airtime_s(
            frame_bytes, self._rate_mbps, is_mesh=self.setup.mode == "mesh"
        )
        return Departure(airtime_s, airtime_s * self._tx_w)

    def _note_probe(self, _departure: Departure | None) -> None:
        self._probed_s = time.monotonic()

    def _bytes_of(self, frame: Frame) -> bytes:
        return sealed(frame, self._host.frame_key)

    def _take(self, data: bytes, address: bytes) -> None:
        """Check and count a received frame, and pass it to the node unless it is a probe."""
        host = self._host
        try:
            frame = unsealed(data, host.frame_key)
        except FrameError as error:
            host.health.drop(
                "refused frame", f"Refused a frame on channel {self.channel}: {error}."
            )
            return
        if not frame or frame.sender == host.settings.node:  # as from another of its own radios
            return
        if frame.channel != self.channel:
            host.health.drop(
                "other channel",
                f"Frames of {frame.sender!r} for channel {frame.channel} arrive on channel "
                f"{self.channel}, and are dropped. They leak from a channel nearby, or its agent "
                "has the channel wrong.",
            )
            return
        airtime_s, _ = self._departure_of(len(data))
        self.neighbours.count(frame, address)
        self._energy.count_received(frame, airtime_s)
        if frame.type not in PROBES:
            host.receive(frame, airtime_s)


def _socket_settings(setup: RadioSetup) -> object:
    """Return the parts of a setup whose change means that the sockets must be reopened."""
    interface = setup.interface and (setup.interface.ifindex, setup.interface.address)
    monitor = setup.monitor and setup.monitor.ifindex
    return setup.given, interface, setup.is_bridged, setup.band_rates_mbps, monitor


def _queue_drops(setup: RadioSetup) -> int:
    return setup.interface.wifi.queue_drops if setup.interface and setup.interface.wifi else 0
