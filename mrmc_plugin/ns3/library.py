"""Loads the plugin, with the signatures of native/api/api.h, and users' programs."""

import ctypes
import os
from collections.abc import Callable, Collection, Sequence
from ctypes import (
    POINTER,
    Structure,
    byref,
    c_bool,
    c_char_p,
    c_double,
    c_int32,
    c_uint16,
    c_uint32,
    c_uint64,
)
from pathlib import Path
from typing import Any, TypeVar

from mrmc_plugin.errors import RunError
from mrmc_plugin.model.energy import PowerProfile
from mrmc_plugin.ns3.structs import (
    ArrivalRow,
    AwaitRow,
    AwakeRow,
    ConfirmRow,
    Event,
    ForwardRow,
    LinkCount,
    OwnFlowsRow,
    PhyCounters,
    PowerSetting,
    RadioFacts,
    RateRow,
    RepairRow,
    SenderRow,
    SleepRow,
    WindowRow,
)

Vector = c_double * 3
_Row = TypeVar("_Row", bound=Structure)
HAND_OVER = ctypes.CFUNCTYPE(None, c_int32)
DECIDE = ctypes.CFUNCTYPE(c_int32, c_uint32, POINTER(c_int32), c_uint32, POINTER(POINTER(c_int32)))
POWER_KEYS = "supply_v", "idle_current_a", "rx_current_a", "sleep_current_a", "amplifier_efficiency"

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
    "mrmc_has_aborted": (c_bool,),
    "mrmc_scenario_seed": (c_uint64,),
    "mrmc_open_capture": (c_bool, c_char_p),
    "mrmc_close_capture": (c_bool,),
    "mrmc_radio": (None, c_uint32, POINTER(RadioFacts)),
    "mrmc_motion": (c_bool, c_uint32, Vector, Vector),
    "mrmc_can_move": (c_bool, c_uint32),
    "mrmc_take_counters": (None, c_uint32, POINTER(PhyCounters)),
    "mrmc_take_link_counts": (c_uint64, POINTER(POINTER(LinkCount))),
    "mrmc_take_events": (c_uint64, POINTER(POINTER(Event))),
    "mrmc_rate_offers": (c_uint64, c_int32, POINTER(POINTER(RateRow))),
    "mrmc_use_rate": (None, c_uint32, c_double),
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
    "mrmc_use_rule": (None, c_double, DECIDE, c_bool),
    "mrmc_add_repair_to_rule": (None, c_uint32, c_uint32, POINTER(RepairRow)),
    "mrmc_carry": (None, POINTER(c_uint16), c_uint32, c_bool, c_uint32),
    "mrmc_senders": (c_uint64, POINTER(POINTER(SenderRow))),
    "mrmc_own_flows": (None, POINTER(OwnFlowsRow)),
    "mrmc_bridge": (None, POINTER(PowerSetting)),
    "mrmc_bridged_address": (None, c_uint32, c_char_p),
    "mrmc_bridged_send": (None, c_uint32, c_char_p, c_uint32),
    "mrmc_take_arrivals": (c_uint64, POINTER(POINTER(ArrivalRow))),
    "mrmc_bridged_counters": (None, c_uint32, POINTER(PhyCounters)),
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
    "mrmc_use_batteries": (None, c_double),
    "mrmc_flat_after": (c_double, c_uint32),
    "mrmc_now": (c_double,),
    "mrmc_run_until": (c_bool, c_double, c_double),
    "mrmc_next_event": (c_double,),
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


def power_settings(power: PowerProfile, set_keys: Collection[str]) -> Any:
    """Return a power profile as the plugin takes it."""
    settings = [PowerSetting(getattr(power, key), key in set_keys) for key in POWER_KEYS]
    return counted(PowerSetting, settings)[0]


def counted(row_type: Any, rows: Sequence[object]) -> tuple[Any, int]:
    """Return a C array of these rows, and its length."""
    return (row_type * len(rows))(*rows), len(rows)


def copy_rows(take: Callable[[Any], int], row_type: type[_Row]) -> Sequence[_Row]:
    """Return a copy of the rows that one of the plugin's functions lends."""
    first = POINTER(row_type)()
    rows = (row_type * take(byref(first)))()
    ctypes.memmove(rows, first, ctypes.sizeof(rows))
    return list(rows)
