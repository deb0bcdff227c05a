"""Carries the frames of real interfaces through ns-3's Wi-Fi, in real time.

It runs in the network namespace that holds the far end of each node's interfaces.
"""

import logging
import select
import struct
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from pydantic import BaseModel

from mrmc_plugin.errors import MrmcError
from mrmc_plugin.ns3.air_figures import AirFigures, AirRadio
from mrmc_plugin.ns3.builder import build_scenario, set_attributes
from mrmc_plugin.ns3.library import Plugin, power_settings
from mrmc_plugin.ns3.scenario import Scenario, Simulated
from mrmc_plugin.sockets import PACKET_LEVEL, socket_on_every_interface
from mrmc_plugin.storage import replace_file

LONGEST_ETHERNET_FRAME_BYTES = 1514  # an MTU of 1500, and the header
FIGURES_PERIOD_S = 1.0  # fresher figures would take time from the frames
NOTABLE_LAG_S = 0.02  # at about this lag, nodes begin to think that they missed a broadcast
WARNING_PERIOD_S = 10.0
READS_AT_ONCE = 64  # so that a flood of frames cannot hold up the figures

# From linux/if_packet.h and time.h.
_PACKET_STATISTICS = 6
_TIMESPEC = struct.Struct("ll")
_STATISTICS = struct.Struct("4xI")  # the frames dropped since the last reading

log = logging.getLogger(__name__)


class AirLaunch(BaseModel):
    """All that the air's process is told. It arrives as JSON on standard input."""

    simulated: Simulated
    ports: list[tuple[str, int, str]]  # a node, a channel, and the interface of that radio
    figures: Path


class Air:
    """Keeps a simulation in step with the clock, and passes frames in and out."""

    def __init__(self, launch: AirLaunch) -> None:
        scenario = launch.simulated.world
        assert isinstance(scenario, Scenario)
        self._launch = launch
        self._plugin = _built(launch.simulated, scenario)
        self._lib, self._ffi = self._plugin.lib, self._plugin.ffi
        nodes = scenario.network.nodes
        self._radios = [(node.id, channel) for node in nodes for channel in sorted(node.channels)]
        ports = {(node, channel): port for node, channel, port in launch.ports}
        self._ports = [ports[radio] for radio in self._radios]
        self._radio_of = {port: radio for radio, port in enumerate(self._ports)}
        self._socket = socket_on_every_interface()
        self._late_frames = 0
        self._lost_frames = 0
        self._longest_lag_s = 0.0
        self._warned_s = -WARNING_PERIOD_S
        self._advance(0)
        self._started_s = time.monotonic()

    def run(self) -> NoReturn:
        """Serve until the process is ended."""
        figures_due_s = 0.0
        while True:
            due_s = min(self._lib.mrmc_next_event(), figures_due_s)
            select.select([self._socket], [], [], max(0, due_s - self._now_s))
            now_s = self._now_s
            if self._take_frames():
                self._advance(now_s)
            if now_s >= figures_due_s:
                self._write_figures()
                figures_due_s = now_s + FIGURES_PERIOD_S

    @property
    def _now_s(self) -> float:
        return time.monotonic() - self._started_s

    def _take_frames(self) -> bool:
        """Give the waiting frames to their radios, and return whether none is left.

        Each enters at the time that the kernel noted. So frames that this process reads late and
        together do not collide for that reason.
        """
        for _ in range(READS_AT_ONCE):
            try:
                frame, notes, _, origin = self._socket.recvmsg(LONGEST_ETHERNET_FRAME_BYTES, 64)
            except BlockingIOError:
                return True
            seconds, nanoseconds = _TIMESPEC.unpack(notes[0][2])
            age_s = max(0, time.time() - seconds - nanoseconds / 1e9)
            if origin[0] in self._radio_of:
                self._advance(self._now_s - age_s)
                self._lib.mrmc_bridged_send(self._radio_of[origin[0]], frame, len(frame))
        return False

    def _advance(self, time_s: float) -> None:
        """Run the simulation up to that time, and hand the nodes what their radios received."""
        while not self._lib.mrmc_run_until(time_s, FIGURES_PERIOD_S):
            pass
        for arrival in self._plugin.borrow(self._lib.mrmc_take_arrivals):
            frame = self._ffi.unpack(arrival.frame, arrival.length)
            with suppress(OSError):  # the node has set its interface down
                self._socket.sendto(frame, (self._ports[arrival.radio], 0))
            self._note_lag(self._now_s - arrival.time_s)

    def _note_lag(self, lag_s: float) -> None:
        self._longest_lag_s = max(self._longest_lag_s, lag_s)
        if lag_s < NOTABLE_LAG_S:
            return
        self._late_frames += 1
        if self._now_s >= self._warned_s + WARNING_PERIOD_S:
            self._warned_s = self._now_s
            log.warning(
                "ns-3 has fallen %.0f ms behind the clock, so nodes get their frames late, and "
                "may ask for them again. Use fewer nodes, less traffic or an idle machine.",
                1000 * lag_s,
            )

    def _write_figures(self) -> None:
        statistics = self._socket.getsockopt(PACKET_LEVEL, _PACKET_STATISTICS, _STATISTICS.size)
        self._lost_frames += _STATISTICS.unpack(statistics)[0]
        figures = AirFigures(
            platform=self._launch.simulated.platform,
            duration_s=self._lib.mrmc_now(),
            late_frames=self._late_frames,
            lost_frames=self._lost_frames,
            longest_lag_s=self._longest_lag_s,
            radios=[self._totals_of(radio) for radio in range(len(self._radios))],
        )
        replace_file(self._launch.figures, figures.model_dump_json().encode(), is_durable=False)

    def _totals_of(self, radio: int) -> AirRadio:
        counters, address = self._lib.mrmc_bridged_counters(radio), self._ffi.new("uint8_t[6]")
        self._lib.mrmc_bridged_address(radio, address)
        node, channel = self._radios[radio]
        counted = AirRadio.model_fields.keys() - {"node", "channel", "address"}
        totals = {name: getattr(counters, name) for name in counted}
        return AirRadio(node=node, channel=channel, address=bytes(address).hex(":"), **totals)


def _built(simulated: Simulated, scenario: Scenario) -> Plugin:
    """Return the plugin, with the scenario built and its movement scheduled."""
    plugin = Plugin(simulated.plugin)
    plugin.lib.mrmc_init(simulated.seed, plugin.ffi.NULL)
    set_attributes(plugin, simulated.attributes, by_path=False)
    # Only the stock channel's radios pass their frames up through the MAC.
    names = build_scenario(plugin, scenario.model_copy(update={"stock_channel": True}))
    set_attributes(plugin, simulated.attributes, by_path=True)
    plugin.lib.mrmc_bridge([power_settings(simulated.energy, simulated.energy_keys)])
    numbers = {name: number for number, name in names.items()}
    for time_s, node, position_m, velocity_mps in scenario.moves:
        plugin.lib.mrmc_move(time_s, numbers[node], position_m, velocity_mps)
    return plugin


if __name__ == "__main__":
    logging.basicConfig(format="warning: %(message)s")
    try:
        Air(AirLaunch.model_validate_json(sys.stdin.buffer.read())).run()
    except (MrmcError, OSError) as error:
        sys.exit(f"error: {error}")
