"""The running simulation, through the functions of native/api/api.h."""

import math
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from mrmc_plugin.errors import InputError, RunError
from mrmc_plugin.model.energy import PowerProfile
from mrmc_plugin.ns3.library import Plugin, Struct, power_settings
from mrmc_plugin.ns3.scenario import Vector


class Simulation:
    """The one ns-3 simulation of this process, with the plugin attached to its Wi-Fi radios."""

    def __init__(
        self,
        plugin: Plugin,
        frame_bytes: int,
        power: PowerProfile,
        power_keys: Collection[str],
        seed: int,
    ) -> None:
        """Attach the plugin. The keys in `power_keys` override a program's own energy model."""
        self._plugin, self.lib, self.ffi = plugin, plugin.lib, plugin.ffi
        self._failure: BaseException | None = None  # of a protocol
        self._capture: Path | None = None
        self.wall_s = 0.0  # spent running ns-3
        self.lib.mrmc_attach(frame_bytes, [power_settings(power, power_keys)], seed)

    def scan(self) -> None:
        """Attach to any new device."""
        self.lib.mrmc_scan()

    @property
    def radio_count(self) -> int:
        """How many radios the simulation has ever had."""
        return int(self.lib.mrmc_radio_count())

    @property
    def left_out(self) -> list[str]:
        """The kind of each device or node that the last scan could not use."""
        return self._plugin.text(self.lib.mrmc_left_out()).splitlines()

    @property
    def has_aborted(self) -> bool:
        """Whether ns-3 has given up on a user's program. Its figures can still be read."""
        return bool(self.lib.mrmc_has_aborted())

    @property
    def scenario_seed(self) -> int:
        return int(self.lib.mrmc_scenario_seed())

    @contextmanager
    def capturing(self, path: Path | None) -> Iterator[None]:
        """Write every frame that is sent meanwhile to a pcap file."""
        self._capture = path
        self.capture_afresh()
        yield
        self._close_capture()

    def capture_afresh(self) -> None:
        """Start the capture, if there is one, without the frames that it holds."""
        self._close_capture()
        if self._capture and not self.lib.mrmc_open_capture(bytes(self._capture)):
            raise InputError(f"{self._capture}: cannot write a capture there")

    def _close_capture(self) -> None:
        if not self.lib.mrmc_close_capture():
            raise RunError(f"{self._capture}: the capture is incomplete. Is the disk full?")

    @property
    def now_s(self) -> float:
        return float(self.lib.mrmc_now())

    @property
    def is_quiet(self) -> bool:
        """Whether all of our frames have been sent, and have arrived or been lost."""
        return bool(self.lib.mrmc_is_quiet())

    @property
    def may_repair(self) -> bool:
        """Whether any node may yet send a request or an announcement."""
        return bool(self.lib.mrmc_may_repair())

    @property
    def end_s(self) -> float | None:
        """The time of the program's next `Simulator::Stop`, or None."""
        end_s: float = self.lib.mrmc_scenario_end()
        return end_s if math.isfinite(end_s) else None

    @property
    def has_stopped(self) -> bool:
        return bool(self.lib.mrmc_scenario_has_stopped())

    def run_until(self, time_s: float, wall_budget_s: float) -> bool:
        """Run to `time_s`. Return False if the budget ran out first, and call again to go on."""
        started_s = time.perf_counter()
        arrived = bool(self.lib.mrmc_run_until(time_s, wall_budget_s))
        self.wall_s += time.perf_counter() - started_s
        if failure := self._failure:
            self._failure = None
            raise failure
        return arrived

    def radio(self, radio: int) -> Struct:
        """Return a radio's settings and state, as an MrmcRadio."""
        return self.lib.mrmc_radio(radio)

    def is_on(self, radio: int) -> bool:
        return bool(self.radio(radio).state == self.lib.MRMC_ON)

    def motion(self, node: int) -> tuple[Vector, Vector] | tuple[None, None]:
        """Return a node's position in metres, and its velocity in metres a second."""
        place, speed = self.ffi.new("double[3]"), self.ffi.new("double[3]")
        if not self.lib.mrmc_motion(node, place, speed):
            return None, None
        return tuple(place), tuple(speed)

    def can_move(self, node: int) -> bool:
        return bool(self.lib.mrmc_can_move(node))

    def take_link_counts(self) -> list[Struct]:
        return self._plugin.borrow(self.lib.mrmc_take_link_counts)

    def take_events(self) -> list[Struct]:
        return self._plugin.borrow(self.lib.mrmc_take_events)

    def rates_on(self, channel: int) -> list[Struct]:
        """Return the rates that all radios on a channel have, slowest first."""
        return self._plugin.borrow(self.lib.mrmc_rate_offers, channel)

    def use_rate(self, radio: int, rate_mbps: float | None) -> None:
        """Send our frames at this rate if the radio has it or, given None, at its own."""
        self.lib.mrmc_use_rate(radio, rate_mbps or 0)

    def probe(self, radios: list[int], rounds: int, short: bool) -> float:
        """Start the probes, and return how many seconds they will take."""
        return float(self.lib.mrmc_probe(radios, len(radios), rounds, short))

    def use_plan(
        self, source: int, version: int, slot_s: float, slots_per_cycle: int, jitter_s: float
    ) -> None:
        self.lib.mrmc_use_plan(source, version, slot_s, slots_per_cycle, jitter_s)

    def fail(self, error: BaseException) -> None:
        """Have `run_until` raise an error at once, which could not pass through ns-3 itself."""
        self._failure = self._failure or error
        self.lib.mrmc_pause()

    def carry(self, ports: list[int], frame_bytes: int | None, *, relays: bool) -> None:
        self.lib.mrmc_carry(ports, len(ports), relays, frame_bytes or 0)

    def senders(self) -> list[Struct]:
        return self._plugin.borrow(self.lib.mrmc_senders)

    def period_s(self, node: int) -> float:
        """Return the broadcasts' period on that node's own clock, or 0 unless radios sleep."""
        return float(self.lib.mrmc_period(node))

    def take_awake_spans(self) -> list[Struct]:
        return self._plugin.borrow(self.lib.mrmc_take_awake_spans)

    def use_batteries(self, capacity_j: float) -> None:
        """Give a full battery to every node that has none."""
        self.lib.mrmc_use_batteries(capacity_j)

    def flat_after_s(self, node: int) -> float | None:
        """Return how long a node's battery lasted, or None if it is not flat."""
        after_s: float = self.lib.mrmc_flat_after(node)
        return after_s if math.isfinite(after_s) else None

    def broadcast(self, source: int, payload: bytes, next_in_s: float | None = None) -> int:
        """Start a broadcast, and return its sequence number."""
        return int(
            self.lib.mrmc_broadcast(
                source, payload, len(payload), -1 if next_in_s is None else next_in_s
            )
        )

    def move(self, delay_s: float, node: int, position_m: Vector, velocity_mps: Vector) -> None:
        self.lib.mrmc_move(delay_s, node, position_m, velocity_mps)

    def switch(self, delay_s: float, radio: int, on: bool) -> None:
        self.lib.mrmc_switch(delay_s, radio, on)
