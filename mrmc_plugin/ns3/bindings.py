"""The functions of native/api/api.h."""

import ctypes
import math
import os
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from ctypes import (
    POINTER,
    Structure,
    byref,
    c_bool,
    c_char_p,
    c_double,
    c_int32,
    c_uint32,
    c_uint64,
)
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from mrmc_plugin.errors import InputError, MrmcError, RunError
from mrmc_plugin.model.energy import PowerProfile
from mrmc_plugin.ns3.structs import (
    AwaitRow,
    AwakeRow,
    ConfirmRow,
    Event,
    ForwardRow,
    LinkCount,
    NativeTable,
    PhyCounters,
    PowerSetting,
    RadioFacts,
    RepairRow,
    SleepRow,
    WindowRow,
)

Vector = c_double * 3
Xyz = tuple[float, float, float]
Decide = Callable[[int, list[int]], list[int] | None]  # as MrmcDecide in native/api/api.h
UNDECIDED = -1
_Row = TypeVar("_Row", bound=Structure)
HAND_OVER = ctypes.CFUNCTYPE(None, c_int32)
POWER_KEYS = "supply_v", "idle_current_a", "rx_current_a", "sleep_current_a", "amplifier_efficiency"
_DECIDE = ctypes.CFUNCTYPE(c_int32, c_uint32, POINTER(c_int32), c_uint32, POINTER(POINTER(c_int32)))

# The result's type, then the arguments'.
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "mrmc_init": (None, c_uint64, HAND_OVER),
    "mrmc_simulator_kind": (c_char_p,),
    "mrmc_set_default": (c_bool, c_char_p, c_char_p),
    "mrmc_set_path": (c_bool, c_char_p, c_char_p),
    "mrmc_begin_scenario": (None, c_int32, c_char_p, c_bool),
    "mrmc_add_node": (c_uint32, c_double, c_double, c_double, c_double, c_bool),
    "mrmc_add_medium": (c_uint32, c_int32),
    "mrmc_add_radio": (None, c_uint32, c_uint32, c_double),
    "mrmc_add_link": (None, c_uint32, c_uint32, c_uint32, c_double),
    "mrmc_move": (None, c_double, c_uint32, Vector, Vector),
    "mrmc_switch": (None, c_double, c_uint32, c_bool),
    "mrmc_attach": (None, c_uint32, POINTER(PowerSetting), c_uint64),
    "mrmc_scan": (None,),
    "mrmc_radio_count": (c_uint32,),
    "mrmc_left_out": (c_char_p,),
    "mrmc_scenario_resends_our_frames": (c_bool,),
    "mrmc_scenario_seed": (c_uint64,),
    "mrmc_open_capture": (c_bool, c_char_p, c_bool),
    "mrmc_close_capture": (c_bool,),
    "mrmc_radio": (None, c_uint32, POINTER(RadioFacts)),
    "mrmc_motion": (c_bool, c_uint32, Vector, Vector),
    "mrmc_can_move": (c_bool, c_uint32),
    "mrmc_take_counters": (None, c_uint32, POINTER(PhyCounters)),
    "mrmc_take_link_counts": (c_uint64, POINTER(POINTER(LinkCount))),
    "mrmc_take_events": (c_uint64, POINTER(POINTER(Event))),
    "mrmc_probe": (c_double, POINTER(c_uint32), c_uint32, c_uint32, c_bool),
    "mrmc_install_table": (
        None,
        c_uint32,
        c_uint32,
        c_uint32,
        POINTER(ForwardRow),
        c_uint32,
        POINTER(AwaitRow),
        c_uint32,
        POINTER(ConfirmRow),
        POINTER(RepairRow),
    ),
    "mrmc_use_plan": (None, c_uint32, c_uint32, c_double, c_uint32, c_double),
    "mrmc_use_rule": (None, c_double, _DECIDE, c_bool),
    "mrmc_add_repair_to_rule": (None, c_uint32, c_uint32, POINTER(RepairRow)),
    "mrmc_use_sleep": (None, POINTER(SleepRow)),
    "mrmc_install_listening": (
        None,
        *[c_uint32] * 3,
        POINTER(WindowRow),
        c_uint32,
        c_double,
        c_uint32,
    ),
    "mrmc_period": (c_double, c_uint32),
    "mrmc_take_awake_spans": (c_uint64, POINTER(POINTER(AwakeRow))),
    "mrmc_broadcast": (c_uint32, c_uint32, c_double),
    "mrmc_now": (c_double,),
    "mrmc_run_until": (c_bool, c_double, c_double),
    "mrmc_is_quiet": (c_bool,),
    "mrmc_may_repair": (c_bool,),
    "mrmc_scenario_end": (c_double,),
    "mrmc_scenario_has_stopped": (c_bool,),
    "mrmc_ignore_scenario_stop": (None,),
}


def load_plugin(library: Path) -> ctypes.CDLL:
    try:
        plugin = ctypes.CDLL(str(library))
    except OSError as error:
        raise RunError(f"cannot load the plugin: {error}. Delete {library} to rebuild it") from None
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(plugin, name)
        function.restype, function.argtypes = result, arguments
    return plugin


def load_program(library: Path) -> ctypes.CDLL:
    """Load a user's program as a library.

    ctypes would bind every symbol at once, and the wheel's config-store leaves GTK's unbound.
    """
    libc = ctypes.CDLL(None)
    libc.dlopen.restype, libc.dlerror.restype = ctypes.c_void_p, c_char_p
    if not (handle := libc.dlopen(bytes(library), os.RTLD_LAZY)):
        raise RunError(f"cannot load the scenario: {libc.dlerror().decode()}")
    return ctypes.CDLL(str(library), handle=handle)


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
        self._decide = _DECIDE()  # held here for as long as the plugin may call it
        self._chosen: Any = None  # its latest answer, which the plugin reads
        self._failure: MrmcError | None = None  # of a relay rule
        self.wall_s = 0.0  # spent running ns-3
        settings = [PowerSetting(getattr(power, key), key in power_keys) for key in POWER_KEYS]
        plugin.mrmc_attach(frame_bytes, _counted(PowerSetting, settings)[0], seed)

    def scan(self) -> None:
        """Attach to any new device."""
        self._plugin.mrmc_scan()

    @property
    def radio_count(self) -> int:
        """How many there have ever been."""
        return int(self._plugin.mrmc_radio_count())

    @property
    def left_out(self) -> list[str]:
        """For each device or node that the last scan could not use, its kind."""
        return list(self._plugin.mrmc_left_out().decode().splitlines())

    @property
    def resends_our_frames(self) -> bool:
        return bool(self._plugin.mrmc_scenario_resends_our_frames())

    @property
    def scenario_seed(self) -> int:
        return int(self._plugin.mrmc_scenario_seed())

    @contextmanager
    def capturing(self, path: Path | None, *, is_as_on_the_air: bool) -> Iterator[None]:
        """Write every frame that is sent meanwhile to a pcap file."""
        if path and not self._plugin.mrmc_open_capture(bytes(path), is_as_on_the_air):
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
        """Returns False if the budget ran out first; call again with the same time to go on."""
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
        return _copy_rows(self._plugin.mrmc_take_link_counts, LinkCount)

    def take_events(self) -> Sequence[Event]:
        return _copy_rows(self._plugin.mrmc_take_events, Event)

    def probe(self, radios: Sequence[int], rounds: int, short: bool) -> float:
        """Start the probes, and return how many seconds they will take."""
        return float(self._plugin.mrmc_probe(*_counted(c_uint32, radios), rounds, short))

    def install_table(self, table: NativeTable) -> None:
        rows = *_counted(ForwardRow, table.forward), *_counted(AwaitRow, table.awaits)
        self._plugin.mrmc_install_table(
            table.node, table.source, table.version, *rows, table.confirm, table.repair
        )

    def use_plan(
        self, source: int, version: int, slot_s: float, slots_per_cycle: int, jitter_s: float
    ) -> None:
        self._plugin.mrmc_use_plan(source, version, slot_s, slots_per_cycle, jitter_s)

    def use_rule(self, backoff_s: float, decide: Decide | None, *, only_prunes: bool) -> None:
        """For the frames that no table covers. With no `decide`, nodes flood."""
        self._decide = _DECIDE(partial(self._decide_natively, decide)) if decide else _DECIDE()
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
        self._chosen, count = _counted(c_int32, channels or ())
        chosen[0] = self._chosen
        self.wall_s -= time.perf_counter() - started_s
        return UNDECIDED if channels is None else count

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
        rows = _counted(WindowRow, windows)
        self._plugin.mrmc_install_listening(node, source, version, *rows, cycle_s, cycles)

    def period_s(self, node: int) -> float:
        """Of the broadcasts, on that node's own clock. 0 unless radios sleep."""
        return float(self._plugin.mrmc_period(node))

    def take_awake_spans(self) -> Sequence[AwakeRow]:
        return _copy_rows(self._plugin.mrmc_take_awake_spans, AwakeRow)

    def broadcast(self, source: int, next_in_s: float | None = None) -> int:
        """Start one, and return its sequence number."""
        return int(self._plugin.mrmc_broadcast(source, -1 if next_in_s is None else next_in_s))

    def move(
        self, delay_s: float, node: int, position_m: Sequence[float], velocity_mps: Sequence[float]
    ) -> None:
        self._plugin.mrmc_move(delay_s, node, Vector(*position_m), Vector(*velocity_mps))

    def switch(self, delay_s: float, radio: int, on: bool) -> None:
        self._plugin.mrmc_switch(delay_s, radio, on)


def _counted(row_type: Any, rows: Sequence[object]) -> tuple[Any, int]:
    """A C array, and its length."""
    return (row_type * len(rows))(*rows), len(rows)


def _copy_rows(take: Callable[[Any], int], row_type: type[_Row]) -> Sequence[_Row]:
    first = POINTER(row_type)()
    rows = (row_type * take(byref(first)))()
    ctypes.memmove(rows, first, ctypes.sizeof(rows))
    return list(rows)
