"""Gives protocols the simulated nodes' radios and timers, in values that can cross a pipe."""

import math

from mrmc_plugin.ns3.bindings import Simulation


class ProtocolPort:
    """The functions of native/api/api.h that serve a protocol. Nodes go by their ns-3 ids."""

    def __init__(self, simulation: Simulation) -> None:
        self._lib, self._ffi = simulation.lib, simulation.ffi
        self._bytes = self._ffi.new("char**")
        self._channels = self._ffi.new("int32_t**")
        self.now_s = self._lib.mrmc_now
        self.start_timer = self._lib.mrmc_start_timer
        self.set_busy = self._lib.mrmc_set_busy

    def offered_frame(self) -> bytes:
        length = self._lib.mrmc_offered_frame(self._bytes)
        return bytes(self._ffi.unpack(self._bytes[0], length))

    def channels(self, node: int) -> tuple[int, ...]:
        count = self._lib.mrmc_channels(node, self._channels)
        return tuple(self._ffi.unpack(self._channels[0], count)) if count else ()

    def frame_energy_j(self, node: int, channel: int) -> float:
        kind = self._lib.mrmc_radio_kind(node, channel)
        return float(kind.frame_airtime_s * kind.supply_w)

    def battery_j(self, node: int) -> float | None:
        left_j: float = self._lib.mrmc_battery_left(node)
        return left_j if math.isfinite(left_j) else None

    def send(self, node: int, frame: bytes) -> None:
        self._lib.mrmc_send(node, frame, len(frame))

    def take_rebuilt(self, node: int, frame: bytes) -> None:
        self._lib.mrmc_take_rebuilt(node, frame, len(frame))
