"""Counts what one radio has sent and heard, for the controller to read."""

import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from mrmc_plugin.forwarding.frames import Frame, FrameType
from mrmc_plugin.model.energy import PowerProfile
from mrmc_plugin.protocol.counters import RadioCounters
from mrmc_plugin.protocol.messages import FramesHeard

MAX_NEIGHBOURS = 1024
RECENT_S = 60


@dataclass(slots=True)
class FrameCount:
    """One sender's frames since the last report. Probes are counted by their length too."""

    probes: int = 0  # and confirmations, which an agent of release 0.1 takes for probes
    short: int = 0
    full: int = 0
    address: bytes = b""

    def count(self, frame: Frame) -> None:
        self.probes += frame.type != FrameType.DATA
        self.short += frame.is_short
        self.full += not frame.is_short

    def as_heard(self, signals_dbm: Mapping[bytes, int | None]) -> FramesHeard:
        return FramesHeard(self.short, self.full, signal_dbm=signals_dbm.get(self.address))


class Neighbours:
    """What a radio has heard from each sender.

    It remembers those that have fallen silent, of which a new controller could not know.
    """

    def __init__(self) -> None:
        self._counts: dict[str, FrameCount] = {}
        self._heard_s: dict[str, float] = {}  # the longest silent first
        self.probe_heard_s: dict[str, float] = {}

    def __len__(self) -> int:
        """Return how many senders have been heard in the last `RECENT_S` seconds."""
        since_s = time.monotonic() - RECENT_S
        return sum(heard_s > since_s for heard_s in self._heard_s.values())

    def count(self, frame: Frame, address: bytes) -> None:
        """Count a frame from its sender, and forget the longest silent if there are too many."""
        self._heard_s.pop(frame.sender, None)
        self._heard_s[frame.sender] = time.monotonic()
        if len(self._heard_s) > MAX_NEIGHBOURS:
            oldest = next(iter(self._heard_s))
            del self._heard_s[oldest]
            self._counts.pop(oldest, None)
            self.probe_heard_s.pop(oldest, None)
        if frame.is_probe:
            self.probe_heard_s[frame.sender] = time.monotonic()
        if frame.sender not in self._counts:
            self._counts[frame.sender] = FrameCount(address=address)
        self._counts[frame.sender].count(frame)

    def take_tallies(self) -> dict[str, FrameCount]:
        """Return each sender's counts since the last call, and reset them."""
        counts = self._counts
        self._counts = {}
        return counts

    @property
    def silent_for_s(self) -> dict[str, float]:
        """Return the time since each remembered sender was last heard."""
        now_s = time.monotonic()
        return {name: round(now_s - heard_s, 2) for name, heard_s in self._heard_s.items()}


class EnergyMeter:
    """Estimates the energy that a radio uses.

    Each frame is priced at the power and rate that held when it left.
    """

    def __init__(self, profile: PowerProfile) -> None:
        self._profile = profile
        self._frames: Counter[str] = Counter()
        self._airtime_s = dict.fromkeys(("data", "probe", "received"), 0.0)
        self._energy_j = dict.fromkeys(("data", "probe"), 0.0)
        self._on_s = 0.0
        self._on_since_s: float | None = None

    def switch(self, *, on: bool) -> None:
        """Record that the radio is on or off from now, and add up its time on so far."""
        now_s = time.monotonic()
        self._on_s += 0 if self._on_since_s is None else now_s - self._on_since_s
        self._on_since_s = now_s if on else None

    def count_sent(self, frame: Frame, airtime_s: float, energy_j: float) -> None:
        """Add a sent frame's airtime and energy to the totals for probes or for data."""
        account = "probe" if frame.is_probe else "data"
        self._frames["sent"] += frame.type == FrameType.DATA
        self._airtime_s[account] += airtime_s
        self._energy_j[account] += energy_j

    def count_received(self, frame: Frame, airtime_s: float) -> None:
        self._frames["received"] += frame.type == FrameType.DATA
        self._airtime_s["received"] += airtime_s

    def take(self, node: str, channel: int, tx_power_dbm: float) -> RadioCounters | None:
        """Return the counters and reset them, or return None if the radio was off throughout."""
        self.switch(on=self._on_since_s is not None)
        on_s = self._on_s
        frames = self._frames
        airtime_s = self._airtime_s
        energy_j = self._energy_j
        self._on_s = 0.0
        self._frames = Counter()
        self._airtime_s = dict.fromkeys(airtime_s, 0.0)
        self._energy_j = dict.fromkeys(energy_j, 0.0)
        if not on_s:
            return None
        return RadioCounters(
            node,
            channel,
            tx_power_dbm,
            frames["sent"],
            frames["received"],
            airtime_s["data"],
            tx_energy_j=energy_j["data"],
            probe_energy_j=energy_j["probe"],
            rx_energy_j=self._profile.rx_w * airtime_s["received"],
            idle_energy_j=self._profile.idle_w * max(0, on_s - sum(airtime_s.values())),
            on_s=on_s,
        )
