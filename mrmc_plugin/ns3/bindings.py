"""The running simulation, through the functions of native/api/api.h."""

import ctypes
import math
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from ctypes import (
    byref,
    c_int32,
    c_uint16,
    c_uint32,
)
from functools import partial
from pathlib import Path
from typing import Any

from mrmc_plugin.errors import InputError, MrmcError, RunError
from mrmc_plugin.model.energy import PowerProfile
from mrmc_plugin.ns3.library import DECIDE, Vector, copy_rows, counted, power_settings
from mrmc_plugin.ns3.structs import (
    AwaitRow,
    AwakeRow,
    Event,
    ForwardRow,
    LinkCount,
    NativeTable,
    OwnFlowsRow,
    PhyCounters,
    RadioFacts,
    RateRow,
    RepairRow,
    SenderRow,
    SleepRow,
    WindowRow,
)

Xyz = tuple[float, float, float]
Decide = Callable[[int, list[int]], list[int] | None]  # as MrmcDecide in native/api/api.h
UNDECIDED = -1


class Simulation:
    """The one ns-3 simulation of this process, with the plugin attached to its Wi-Fi radios."""

    def __init__(
        self,
        plugin: ctypes.CDLL,
        frame_bytes: int,
        power: PowerProfile,
        power_keys: Collection[str],
        seed: int,
    ) -> None:
        """The `power_keys` of `power` prevail over a scenario's own energy model."""
        self._plugin = plugin
        self._decide = DECIDE()  # held here for as long as the plugin may call it
        self._chosen: Any = None  # its latest answer, which the plugin reads
        self._failure: MrmcError | None = None  # of a relay rule
        self.wall_s = 0.0  # spent running ns-3
        plugin.mrmc_attach(frame_bytes, power_settings(power, power_keys), seed)

    def scan(self) -> None:
        """Attach to any new device."""
        self._plugin.mrmc_scan()

    @property
    def radio_count(self) -> int:
        """How many radios the simulation has ever had."""
        return int(self._plugin.mrmc_radio_count())

    @property
    def left_out(self) -> list[str]:
        """For each device or node that the last scan could not use, its kind."""
        return list(self._plugin.mrmc_left_out().decode().splitlines())

    @property
    def has_aborted(self) -> bool:
        """Whether ns-3 has given up on a user's program. Its figures can still be read."""
        return bool(self._plugin.mrmc_has_aborted())

    @property
    def scenario_seed(self) -> int:
        return int(self._plugin.mrmc_scenario_seed())

    @contextmanager
    def capturing(self, path: Path | None) -> Iterator[None]:
        """Write every frame that is sent meanwhile to a pcap file."""
        if path and not self._plugin.mrmc_open_capture(bytes(path)):
            raise InputError(f"{path}: cannot write a capture there")
        yield
        if not self._plugin.mrmc_close_capture():
            raise RunError(f"{path}: the capture is incomplete. Is the disk full?")

    @property
    def now_s(self) -> float:
        return float(self._plugin.mrmc_now())

    @property
    def is_quiet(self) -> bool:
        """Whether all of our frames have been sent, and have arrived or been lost."""
        return bool(self._plugin.mrmc_is_quiet())

    @property
    def may_repair(self) -> bool:
        """Whether any node may yet send a request or an announcement."""
        return bool(self._plugin.mrmc_may_repair())

    @property
    def end_s(self) -> float | None:
        """When the scenario has said that it will stop next."""
        end_s: float = self._plugin.mrmc_scenario_end()
        return end_s if math.isfinite(end_s) else None

    @property
    def has_stopped(self) -> bool:
        return bool(self._plugin.mrmc_scenario_has_stopped())

    def run_until(self, time_s: float, wall_budget_s: float) -> bool:
        """Run to `time_s`. Return False if the budget ran out first, and call again to go on."""
        started_s = time.perf_counter()
        arrived = bool(self._plugin.mrmc_run_until(time_s, wall_budget_s))
        self.wall_s += time.perf_counter() - started_s
        if failure := self._failure:
            self._failure = None
            raise failure
        return arrived

    def radio(self, radio: int) -> RadioFacts:
        facts = RadioFacts()
        self._plugin.mrmc_radio(radio, byref(facts))
        return facts

    def motion(self, node: int) -> tuple[Xyz, Xyz] | tuple[None, None]:
        """The position in metres, and the velocity in metres a second."""
        place, speed = Vector(), Vector()
        if not self._plugin.mrmc_motion(node, place, speed):
            return None, None
        return (place[0], place[1], place[2]), (speed[0], speed[1], speed[2])

    def can_move(self, node: int) -> bool:
        return bool(self._plugin.mrmc_can_move(node))

    def take_counters(self, radio: int) -> PhyCounters:
        counters = PhyCounters()
        self._plugin.mrmc_take_counters(radio, byref(counters))
        return counters

    def take_link_counts(self) -> Sequence[LinkCount]:
        return copy_rows(self._plugin.mrmc_take_link_counts, LinkCount)

    def take_events(self) -> Sequence[Event]:
        return copy_rows(self._plugin.mrmc_take_events, Event)

    def rates_on(self, channel: int) -> Sequence[RateRow]:
        """Return the rates that all radios on a channel have, slowest first."""
        return copy_rows(partial(self._plugin.mrmc_rate_offers, channel), RateRow)

    def use_rate(self, radio: int, rate_mbps: float | None) -> None:
        """Send our frames at this rate if the radio has it or, given None, at its own."""
        self._plugin.mrmc_use_rate(radio, rate_mbps or 0)

    def probe(self, radios: Sequence[int], rounds: int, short: bool) -> float:
        """Start the probes, and return how many seconds they will take."""
        return float(self._plugin.mrmc_probe(*counted(c_uint32, radios), rounds, short))

    def install_table(self, table: NativeTable) -> None:
        rows = *counted(ForwardRow, table.forward), *counted(AwaitRow, table.awaits)
        self._plugin.mrmc_install_table(
            table.node, table.source, table.version, *rows, table.confirm, table.repair
        )

    def use_plan(
        self, source: int, version: int, slot_s: float, slots_per_cycle: int, jitter_s: float
    ) -> None:
        self._plugin.mrmc_use_plan(source, version, slot_s, slots_per_cycle, jitter_s)

    def use_rule(self, backoff_s: float, decide: Decide | None, *, only_prunes: bool) -> None:
        """Set the rule for the broadcasts that no table covers. With no `decide`, nodes flood."""
        self._decide = DECIDE(partial(self._decide_natively, decide)) if decide else DECIDE()
        self._plugin.mrmc_use_rule(backoff_s, self._decide, only_prunes)

    def add_repair_to_rule(self, node: int, source: int, repair: RepairRow) -> None:
        self._plugin.mrmc_add_repair_to_rule(node, source, repair)

    def _decide_natively(
        self, decide: Decide, node: int, copies: Any, length: int, chosen: Any
    ) -> int:
        started_s = time.perf_counter()
        try:
            channels = decide(node, copies[:length])
        except MrmcError as error:  # it could not pass through ns-3
            self._failure = self._failure or error
            channels = []
        self._chosen, count = counted(c_int32, channels or ())
        chosen[0] = self._chosen
        self.wall_s -= time.perf_counter() - started_s
        return UNDECIDED if channels is None else count

    def carry(self, ports: Sequence[int], frame_bytes: int | None, *, relays: bool) -> None:
        self._plugin.mrmc_carry(*counted(c_uint16, ports), relays, frame_bytes or 0)

    def senders(self) -> Sequence[SenderRow]:
        return copy_rows(self._plugin.mrmc_senders, SenderRow)

    def own_flows(self) -> OwnFlowsRow:
        totals = OwnFlowsRow()
        self._plugin.mrmc_own_flows(byref(totals))
        return totals

    def use_sleep(self, settings: SleepRow) -> None:
        self._plugin.mrmc_use_sleep(byref(settings))

    def install_listening(
        self,
        node: int,
        source: int,
        version: int,
        windows: Sequence[WindowRow],
        cycle_s: float,
        cycles: int,
    ) -> None:
        rows = counted(WindowRow, windows)
        self._plugin.mrmc_install_listening(node, source, version, *rows, cycle_s, cycles)

    def period_s(self, node: int) -> float:
        """Return the broadcasts' period on that node's own clock, or 0 unless radios sleep."""
        return float(self._plugin.mrmc_period(node))

    def take_awake_spans(self) -> Sequence[AwakeRow]:
        return copy_rows(self._plugin.mrmc_take_awake_spans, AwakeRow)

    def use_batteries(self, capacity_j: float) -> None:
        """Give a full battery to every node that has none."""
        self._plugin.mrmc_use_batteries(capacity_j)

    def flat_after_s(self, node: int) -> float | None:
        """Return how long a node's battery lasted, or None if it is not flat."""
        after_s: float = self._plugin.mrmc_flat_after(node)
        return after_s if math.isfinite(after_s) else None

    def broadcast(self, source: int, next_in_s: float | None = None) -> int:
        """Start a broadcast, and return its sequence number."""
        return int(self._plugin.mrmc_broadcast(source, -1 if next_in_s is None else next_in_s))

    def move(
        self, delay_s: float, node: int, position_m: Sequence[float], velocity_mps: Sequence[float]
    ) -> None:
        self._plugin.mrmc_move(delay_s, node, Vector(*position_m), Vector(*velocity_mps))

    def switch(self, delay_s: float, radio: int, on: bool) -> None:
        self._plugin.mrmc_switch(delay_s, radio, on)
