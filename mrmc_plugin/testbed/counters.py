"""Counts what one radio has sent and heard, for the controller to read."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field

from mrmc_plugin.forwarding.frames import (
    DATA,
    FULL_FRAMES,
    MESSAGES,
    POLL,
    PROBES,
    Frame,
    FrameType,
)
from mrmc_plugin.model.energy import PowerProfile
from mrmc_plugin.protocol.counters import RadioCounters
from mrmc_plugin.protocol.messages import FramesHeard

TIMED = PROBES | {FrameType.CONTROL}  # the frames by which the delay of a link is measured
MAX_NEIGHBOURS = 1024  # so that forged names cannot fill the memory
RECENT_S = 60  # a neighbour that is silent for longer no longer counts as in the way


@dataclass(slots=True)
class FrameCount:
    """One sender's frames since the last report."""

    address: bytes = b""
    by_type: list[int] = field(default_factory=lambda: [0] * len(FrameType))

    @property
    def full(self) -> int:
        return sum(self.by_type[one] for one in FULL_FRAMES)

    @property
    def short(self) -> int:
        return sum(self.by_type) - self.full

    def as_heard(self, signals_dbm: Mapping[bytes, int | None]) -> FramesHeard:
        return FramesHeard(self.short, self.full, signal_dbm=signals_dbm.get(self.address))


class Neighbours:
    """What a radio has heard from each sender."""

    def __init__(self) -> None:
        self._counts: dict[str, FrameCount] = {}
        self._heard_s: dict[str, float] = {}
        self.probe_heard_s: dict[str, float] = {}

    def __len__(self) -> int:
        """Return how many senders have been heard in the last `RECENT_S` seconds."""
        since_s = time.monotonic() - RECENT_S
        return sum(heard_s > since_s for heard_s in self._heard_s.values())

    def count(self, frame: Frame, address: bytes) -> None:
        """Count a frame from its sender, and forget the longest silent if there are too many."""
        sender = frame.sender
        self._heard_s[sender] = time.monotonic()
        if frame.type in TIMED:
            self.probe_heard_s[sender] = self._heard_s[sender]
        if sender not in self._counts:
            self._counts[sender] = FrameCount(address)
            self._make_room()
        self._counts[sender].by_type[frame.type] += 1

    def _make_room(self) -> None:
        if len(self._heard_s) > MAX_NEIGHBOURS:
            oldest = min(self._heard_s, key=self._heard_s.__getitem__)
            for by_sender in (self._heard_s, self._counts, self.probe_heard_s):
                by_sender.pop(oldest, None)

    def take_tallies(self) -> dict[str, FrameCount]:
        """Return each sender's counts since the last call, and reset them."""
        counts = self._counts
        self._counts = {}
        return counts


@dataclass(slots=True)
class _Totals:
    """What a radio has sent and received since its counters were last taken."""

    data_frames_sent: int = 0
    data_frames_received: int = 0
    tx_airtime_s: float = 0.0
    tx_energy_j: float = 0.0
    probes_sent: int = 0
    control_airtime_s: float = 0.0
    probe_energy_j: float = 0.0
    rx_airtime_s: float = 0.0
    tx_bytes: int = 0
    messages_sent: int = 0
    control_bytes: int = 0
    control_energy_j: float = 0.0
    messages_dropped: int = 0


class EnergyMeter:
    """Estimates the energy that a radio uses.

    Each frame is priced at the power and rate that held when it left.
    """

    def __init__(self, profile: PowerProfile) -> None:
        self._profile = profile
        self._totals = _Totals()
        self._on_s = 0.0
        self._on_since_s: float | None = None

    def switch(self, *, on: bool) -> None:
        """Record that the radio is on or off from now, and add up its time on so far."""
        now_s = time.monotonic()
        self._on_s += 0 if self._on_since_s is None else now_s - self._on_since_s
        self._on_since_s = now_s if on else None

    def count_sent(self, frame: Frame, length: int, airtime_s: float, energy_j: float) -> None:
        """Add a sent frame's airtime and energy to the totals."""
        totals = self._totals
        if frame.type in PROBES or frame.type is POLL:  # both only measure
            totals.probes_sent += frame.type is not POLL
            totals.control_airtime_s += airtime_s
            totals.probe_energy_j += energy_j
        elif frame.type in MESSAGES:
            totals.messages_sent += 1
            totals.control_airtime_s += airtime_s
            self.count_control(length, energy_j)
        else:
            totals.tx_bytes += length
            totals.data_frames_sent += frame.type is DATA
            totals.tx_airtime_s += airtime_s
            totals.tx_energy_j += energy_j

    def count_control(self, length: int, energy_j: float) -> None:
        """Add a message, or the part of a data frame that serves a plan."""
        self._totals.control_bytes += length
        self._totals.control_energy_j += energy_j

    def count_dropped_message(self) -> None:
        self._totals.messages_dropped += 1

    def count_received(self, frame: Frame, airtime_s: float) -> None:
        """Add a received frame's airtime to the totals."""
        self._totals.data_frames_received += frame.type is DATA
        self._totals.rx_airtime_s += airtime_s

    def take(self, node: str, channel: int, tx_power_dbm: float) -> RadioCounters | None:
        """Return the counters and reset them, or return None if the radio was off throughout."""
        self.switch(on=self._on_since_s is not None)
        on_s = self._on_s
        totals = self._totals
        self._on_s = 0.0
        self._totals = _Totals()
        if not on_s:
            return None
        busy_s = totals.tx_airtime_s + totals.control_airtime_s + totals.rx_airtime_s
        return RadioCounters(
            node,
            channel,
            tx_power_dbm,
            totals.data_frames_sent,
            totals.data_frames_received,
            totals.tx_airtime_s,
            totals.tx_energy_j,
            totals.probe_energy_j,
            rx_energy_j=self._profile.rx_w * totals.rx_airtime_s,
            idle_energy_j=self._profile.idle_w * max(0, on_s - busy_s),
            on_s=on_s,
            probes_sent=totals.probes_sent,
            tx_bytes=totals.tx_bytes,
            messages_sent=totals.messages_sent,
            control_bytes=totals.control_bytes,
            control_energy_j=totals.control_energy_j,
            messages_dropped=totals.messages_dropped,
        )
