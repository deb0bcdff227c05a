"""The enums and structs of native/api/api.h."""

from collections.abc import Sequence
from ctypes import POINTER, Structure, c_bool, c_double, c_int32, c_uint32, c_uint64, c_void_p
from enum import IntEnum
from typing import NamedTuple


class Propagation(IntEnum):
    DISK = 0
    LOG_DISTANCE = 1
    NAKAGAMI = 2
    LINKS = 3


class EventKind(IntEnum):
    STARTED = 0
    SENT = 1
    FIRST_RECEIVED = 2
    COLLIDED = 3
    DOWN = 4
    CONFIRMATION_SENT = 5
    DROPPED = 6
    ASLEEP = 7
    REQUEST_SENT = 8
    ANNOUNCEMENT_SENT = 9
    REPLIED = 10
    DUE_DECLARED = 11
    DUE_ESTIMATED = 12


class WindowKind(IntEnum):
    FOR_THE_BROADCAST = 0
    FOR_REPLIES = 1
    FOR_REPEATS = 2


class RadioState(IntEnum):
    ON = 0
    OFF = 1
    TUNED_AWAY = 2
    IP_DOWN = 3
    FLAT = 4
    FLAT_BUT_ON = 5


class SimulatorCall(IntEnum):
    """What a user's program has called, when the plugin hands over to Python."""

    RUN = 0
    DESTROY = 1


class RadioFacts(Structure):
    """A radio's settings and state."""

    _fields_ = (
        ("node", c_uint32),
        ("channel", c_int32),
        ("channel_object", c_uint32),
        ("tuning", c_double),
        ("channel_number", c_uint32),
        ("frequency_mhz", c_double),
        ("width_mhz", c_double),
        ("state", c_int32),
        ("tx_power_dbm", c_double),
        ("tx_supply_w", c_double),
        ("rate_mbps", c_double),
        ("frame_airtime_s", c_double),
        ("short_airtime_s", c_double),
        ("longest_access_s", c_double),
        ("retunes", c_uint32),
        ("has_met_other_traffic", c_bool),
        ("has_own_energy_model", c_bool),
    )

    @property
    def is_on(self) -> bool:
        return bool(self.state == RadioState.ON)


class RateRow(Structure):
    _fields_ = (("rate_mbps", c_double), ("frame_airtime_s", c_double), ("width_mhz", c_double))


class PowerSetting(Structure):
    """One figure of a power profile, and whether the experiment set it."""

    _fields_ = (("value", c_double), ("is_set", c_bool))


class PhyCounters(Structure):
    _fields_ = (
        ("frames_sent", c_uint64),
        ("frames_received", c_uint64),
        ("tx_airtime_s", c_double),
        ("tx_energy_j", c_double),
        ("probe_energy_j", c_double),
        ("rx_energy_j", c_double),
        ("idle_energy_j", c_double),
        ("sleep_energy_j", c_double),
        ("other_traffic_energy_j", c_double),
        ("on_s", c_double),
        ("probes_sent", c_uint64),
    )


class LinkCount(Structure):
    _fields_ = (
        ("sender", c_uint32),
        ("receiver", c_uint32),
        ("probes", c_uint32),
        ("short_frames", c_uint32),
        ("full_frames", c_uint32),
        ("short_collided", c_uint32),
        ("full_collided", c_uint32),
        ("signal_sum_dbm", c_double),
    )


class Event(Structure):
    """Something that happened to one broadcast at one radio."""

    _fields_ = (
        ("kind", c_int32),
        ("source", c_uint32),
        ("sequence", c_uint32),
        ("radio", c_uint32),
        ("sender", c_uint32),
        ("time_s", c_double),
        ("airtime_s", c_double),
        ("queued_s", c_double),
        ("energy_j", c_double),
    )


class SenderRow(Structure):
    _fields_ = (
        ("node", c_uint32),
        ("port", c_uint32),
        ("first_s", c_double),
        ("last_s", c_double),
        ("datagrams", c_uint32),
        ("most_frames", c_uint32),
        ("longest_part_bytes", c_uint32),
    )


class OwnFlowsRow(Structure):
    _fields_ = (
        ("sent", c_uint64),
        ("received", c_uint64),
        ("delay_sum_s", c_double),
        ("last_sent_s", c_double),
    )


class ArrivalRow(Structure):
    _fields_ = (
        ("radio", c_uint32),
        ("time_s", c_double),
        ("frame", c_void_p),
        ("length", c_uint32),
    )


class ForwardRow(Structure):
    _fields_ = (("channel", c_int32), ("slot", c_uint32))


class AwaitRow(Structure):
    _fields_ = (
        ("channel", c_int32),
        ("slot", c_uint32),
        ("child", c_uint32),
        ("repeat_limit", c_uint32),
    )


class ConfirmRow(Structure):
    _fields_ = (("parent", c_uint32), ("channel", c_int32), ("slot", c_uint32), ("at_once", c_bool))


class HelperRow(Structure):
    _fields_ = (("node", c_uint32), ("channel", c_int32), ("tries", c_uint32))


class RepairRow(Structure):
    _fields_ = (
        ("helpers", POINTER(HelperRow)),
        ("helper_count", c_uint32),
        ("wait_s", c_double),
        ("retry_s", c_double),
        ("deadline_s", c_double),
        ("announce_on", POINTER(c_int32)),
        ("channel_count", c_uint32),
        ("announcements", c_uint32),
        ("patience_s", c_double),
    )


class SleepRow(Structure):
    _fields_ = (
        ("period_s", c_double),
        ("drift_ppm", c_double),
        ("guard_s", c_double),
        ("wake_s", c_double),
        ("wake_energy_j", c_double),
        ("power_up_s", c_double),
        ("switches_off_unused", c_bool),
    )


class WindowRow(Structure):
    _fields_ = (("kind", c_int32), ("radio", c_uint32), ("start_s", c_double), ("end_s", c_double))


class AwakeRow(Structure):
    _fields_ = (("radio", c_uint32), ("start_s", c_double), ("end_s", c_double))


class NativeTable(NamedTuple):
    """A forwarding table, in the simulation's numbers."""

    node: int
    source: int
    version: int
    forward: Sequence[ForwardRow]
    awaits: Sequence[AwaitRow]
    confirm: ConfirmRow | None
    repair: RepairRow | None
