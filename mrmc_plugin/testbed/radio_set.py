"""Keeps a node's radios in step with its interfaces, which come, go and retune."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import suppress

from mrmc_plugin.protocol.counters import RadioCounters
from mrmc_plugin.protocol.messages import RadioDetails, RadioReport
from mrmc_plugin.testbed.discovery import discover
from mrmc_plugin.testbed.interfaces import Kernel
from mrmc_plugin.testbed.radio import Host, Radio
from mrmc_plugin.testbed.store import TableStore

log = logging.getLogger(__name__)


class RadioSet:
    """Keeps a Radio open on each interface that works.

    `up` holds the radios that work now, by channel. `changes` counts how often any changed.
    """

    def __init__(self, host: Host, store: TableStore) -> None:
        self._host = host
        self._store = store
        self._kernel = Kernel()
        self._wanted_mbps: Mapping[int, float] = {}  # by channel
        self._all: dict[int, Radio] = {}
        self._details: dict[int, RadioDetails] = {}
        self.up: dict[int, Radio] = {}
        self.changes = 0

    def use_rates(self, rates_mbps: Mapping[int, float]) -> None:
        """Try these rates on the radios of these channels, and give the others the operator's."""
        self._wanted_mbps = rates_mbps
        self.refresh()

    @property
    def is_trying_rates(self) -> bool:
        return any(one.rate_setter and one.rate_setter.is_trying for one in self.up.values())

    def put_rates_back(self) -> None:
        """Give every interface the operator's rate at once."""
        # Those that are up go first, as a closed radio may know its interface by an old index.
        for radio in (*self.up.values(), *self._all.values()):
            if radio.rate_setter:
                radio.rate_setter.put_back()

    def refresh(self) -> None:
        """Read the interfaces again, and open, update or close radios to match them."""
        settings = self._host.settings
        health = self._host.health
        needs_kernel = settings.radios is None or any(one.interface for one in settings.radios)
        try:
            setups, faults = discover(settings, self._kernel.interfaces() if needs_kernel else [])
        except OSError as error:
            health.set_faults("kernel", [f"Cannot read the interfaces: {error.strerror or error}."])
            return
        health.set_faults("kernel", [])
        for channel in self.up.keys() - setups.keys():
            self.up.pop(channel).close()
        for channel, setup in setups.items():
            radio = self._all.get(channel) or Radio(setup, self._host, self._kernel, self._store)
            self.up[channel] = self._all[channel] = radio
            try:
                radio.follow(setup)
            except OSError as error:
                faults.append(f"Cannot use {setup.given.interface}: {error.strerror or error}.")
                self.up.pop(channel).close()
                continue
            if radio.rate_setter:
                radio.rate_setter.want(self._wanted_mbps.get(channel))
                faults += radio.rate_setter.faults
        health.set_faults("radios", [*faults, *self._forwarding_nearby()])
        self._note_changes()

    @property
    def queued(self) -> int:
        return sum(radio.port.queued for radio in self.up.values() if radio.port)

    @property
    def control_frames(self) -> int:
        return sum(radio.control_frames for radio in self._all.values())

    @property
    def control_bytes(self) -> int:
        return sum(radio.control_bytes for radio in self._all.values())

    @property
    def poll_frames(self) -> int:
        return sum(radio.poll_frames for radio in self._all.values())

    @property
    def poll_bytes(self) -> int:
        return sum(radio.poll_bytes for radio in self._all.values())

    @property
    def has_uncounted_copies(self) -> bool:
        return any(r.setup.has_uncounted_copies or r.hears_non_peers for r in self.up.values())

    @property
    def assumptions(self) -> list[str]:
        """Return notes on the assumed rates and powers behind the Wi-Fi radios' energy.

        The notes name no node, so that other nodes give the same words.
        """
        wifi = [one for one in self._details.values() if one.frequency_mhz]
        return [
            *(
                f"Broadcasts at {one.frequency_mhz} MHz are assumed to leave at {one.rate_mbps:g} "
                "Mb/s. To measure the rate, add a monitor interface. Or give it as rate_mbps in "
                "the agents' files."
                for one in wifi
                if one.rate_origin == "assumed"
            ),
            *(
                f"Radios that tell no power are assumed to send at {one.tx_power_dbm:.0f} dBm."
                for one in wifi
                if one.power_origin == "assumed"
            ),
        ]

    def take_reports(self) -> list[RadioReport]:
        """Refresh the radios, and take a link report from each one that is up."""
        self.refresh()
        return [radio.take_report(self._peers_of(radio)) for radio in self.up.values()]

    def take_counters(self) -> list[RadioCounters]:
        """Take the energy counters of every radio that was on since the last reading."""
        return [counted for radio in self._all.values() if (counted := radio.take_counters())]

    def _peers_of(self, radio: Radio) -> dict[bytes, int | None] | None:
        """Return the signals of a radio's Wi-Fi peers by address, or None if they are unknown."""
        with suppress(OSError):
            interface = radio.setup.interface
            if interface and interface.wifi:
                return self._kernel.peers(interface.ifindex)
        return None

    def _forwarding_nearby(self) -> Iterator[str]:
        """Yield a fault for each radio that hears frames flooded by another node's mesh."""
        for radio in self.up.values():
            if radio.hears_non_peers and not radio.setup.has_uncounted_copies:
                yield (
                    f"Another node's mesh floods our frames to {radio.setup.given.interface}, so "
                    "links, frames and energy are false. Set mesh_fwding=0 on every node."
                )

    def _note_changes(self) -> None:
        """Count and log any change in the radios since the last call."""
        before = self._details
        self._details = {on: radio.details for on, radio in self.up.items()}
        self.changes += before != self._details
        for channel in before.keys() - self._details.keys():
            log.info("Channel %d: no radio.", channel)
        for channel, details in self._details.items():
            if details != before.get(channel):
                log.info("Channel %d: %s.", channel, details)
