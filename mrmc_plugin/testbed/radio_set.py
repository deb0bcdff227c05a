"""Keeps a node's radios in step with its interfaces, which come, go and retune."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import suppress

from mrmc_plugin.protocol.counters import RadioCounters
from mrmc_plugin.protocol.messages import RadioDetails, RadioReport
from mrmc_plugin.testbed.discovery import discover
from mrmc_plugin.testbed.interfaces import Kernel
from mrmc_plugin.testbed.radio import Host, Radio
from mrmc_plugin.testbed.rate_setter import RateSetter

log = logging.getLogger(__name__)


class RadioSet:
    """Keeps a Radio open on each interface that works.

    `up` holds the radios that work now, by channel. `changes` counts how often any changed.
    """

    def __init__(self, host: Host) -> None:
        self._host = host
        self._kernel = Kernel()
        self._rate_setter = RateSetter(self._kernel)
        self._all: dict[int, Radio] = {}
        self._details: dict[int, RadioDetails] = {}
        self.up: dict[int, Radio] = {}
        self.changes = 0
        self.advises_on_rates = True  # where it cannot set one itself

    def use_rates(self, rates_mbps: Mapping[int, float]) -> None:
        """Have the radios on these channels send at these rates, and the others at their own."""
        self._rate_setter.wanted = rates_mbps
        self.refresh()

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
        for channel, found in setups.items():
            setup, advice = self._rate_setter.apply(found)
            if advice and self.advises_on_rates:
                faults.append(advice)
            radio = self.up[channel] = self._all.get(channel) or Radio(setup, self._host)
            self._all[channel] = radio
            try:
                radio.follow(setup)
            except OSError as error:
                faults.append(f"Cannot use {setup.given.interface}: {error.strerror or error}.")
                del self.up[channel]
        health.set_faults("radios", [*faults, *self._forwarding_nearby()])
        self._note_changes()

    @property
    def queued(self) -> int:
        return sum(radio.port.queued for radio in self.up.values() if radio.port)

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
                "Mb/s. If you set a multicast rate, or a mesh's basic rates, give the rate as "
                "rate_mbps in the agents' files."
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
