"""Decides which interfaces are the node's radios, and says what is wrong with any of them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mrmc_plugin.model.airtime import DSSS_RATES_MBPS
from mrmc_plugin.model.energy import DEFAULT_TX_POWER_DBM
from mrmc_plugin.protocol.messages import Origin, RadioDetails
from mrmc_plugin.testbed.bands import (
    band_rates_mbps,
    channel_label,
    default_rate_mbps,
)
from mrmc_plugin.testbed.interfaces import Interface
from mrmc_plugin.testbed.settings import AgentSettings, RadioSettings

PEER_MODES = ("mesh", "IBSS", "OCB")  # the best first
HARMLESS_MASTERS = ("", "batadv")  # these leave frames of other protocols alone
NO_RADIO = "There is no radio. Bring a mesh or ad hoc interface up, or list [[radios]]."


class RadioSetup(NamedTuple):
    """One radio as it is now. What the kernel tells prevails over the agent's file."""

    channel: int
    given: RadioSettings
    interface: Interface | None  # None for a loopback port
    tx_power_dbm: float
    power_origin: Origin
    rate_mbps: float
    rate_origin: Origin
    band_rates_mbps: tuple[float, ...]
    monitor: Interface | None  # which shows what this one sends

    @property
    def given_rate_mbps(self) -> float | None:
        """The rate in the agent's file, if it gives one that this radio can have."""
        return self.rate_mbps if self.rate_origin == "set" else None

    @property
    def mode(self) -> str:
        if self.interface is None:
            return "loopback"
        return self.interface.wifi.mode if self.interface.wifi else "Ethernet"

    @property
    def frequency_mhz(self) -> int | None:
        return self.interface.wifi.frequency_mhz if self.interface and self.interface.wifi else None

    @property
    def details(self) -> RadioDetails:
        """Return the description of this radio that is reported to the controller."""
        return RadioDetails(
            interface=self.given.interface,
            mode=self.mode,
            frequency_mhz=self.frequency_mhz,
            rate_mbps=self.rate_mbps,
            rate_origin=self.rate_origin,
            tx_power_dbm=self.tx_power_dbm,
            power_origin=self.power_origin,
        )

    @property
    def has_air(self) -> bool:
        """Whether frames take airtime. They do not on a cable whose rate nobody has given."""
        return bool(self.interface and self.interface.wifi) or self.rate_origin == "set"

    @property
    def is_bridged(self) -> bool:
        """Return whether the interface is a port of a bridge, or of a master that acts like one."""
        return self.interface is not None and self.interface.master_kind not in HARMLESS_MASTERS

    @property
    def has_uncounted_copies(self) -> bool:
        """Return whether the kernel forwards our frames by itself, where nothing counts them."""
        wifi = self.interface and self.interface.wifi
        return self.is_bridged or bool(wifi and wifi.floods)


class Discovery(NamedTuple):
    """The radios that were found, and what is wrong with the other interfaces."""

    radios: dict[int, RadioSetup]  # by channel
    faults: list[str]


def discover(settings: AgentSettings, interfaces: Sequence[Interface]) -> Discovery:
    """Decide which of the kernel's interfaces are the node's radios."""
    by_name = {one.name: one for one in interfaces}
    found = Discovery({}, [])
    listed = (
        _default_radios(interfaces, found.faults) if settings.radios is None else settings.radios
    )
    for given in listed:
        interface = by_name.get(given.interface or "")
        why = given.interface and _why_unusable(given, interface)
        if why:
            found.faults.append(f"{given.interface} {why}, and is left out until that changes.")
            continue
        setup = _setup(settings, given, interface, interfaces)
        if first := found.radios.get(setup.channel):
            found.faults.append(
                f"{given.interface} is on channel {setup.channel} with {first.given.interface}, "
                "and is left out. Tune it to another."
            )
            continue
        found.radios[setup.channel] = setup
        found.faults.extend(_faults_of(setup, given.rate_mbps or settings.rate_mbps))
    if not found.radios and settings.radios is None:
        found.faults.append(NO_RADIO)
    return found


def _default_radios(interfaces: Sequence[Interface], faults: list[str]) -> list[RadioSettings]:
    """Choose the radios of an agent whose file lists none, adding to `faults` for those left out.

    Each phy gives one radio, as its interfaces share a channel. An interface that belongs to a WLAN
    is never chosen.
    """
    by_phy: dict[int, list[tuple[bool, int, str]]] = {}
    for one in interfaces:
        if one.wifi and one.wifi.mode in PEER_MODES:
            rank = not (one.has_carrier and one.wifi.frequency_mhz), PEER_MODES.index(one.wifi.mode)
            by_phy.setdefault(one.wifi.phy, []).append((*rank, one.name))
    faults += [
        f"{one.name} is in {one.wifi.mode} mode, and is left out so that its WLAN gets no probes. "
        "To use its radio, add a mesh or IBSS interface."
        for one in interfaces
        if one.is_up and one.wifi and one.wifi.phy not in by_phy
        if one.wifi.mode in ("access point", "station")
    ]
    return [RadioSettings(interface=min(some)[-1]) for some in by_phy.values()]


def _why_unusable(given: RadioSettings, interface: Interface | None) -> str:
    """Return why an interface cannot serve as a radio, or an empty string if it can."""
    if interface is None:
        return "does not exist"
    if not interface.is_up:
        return "is down"
    if not interface.has_carrier:
        return "has joined no mesh or network" if interface.wifi else "has no carrier"
    if given.channel is None and not (interface.wifi and interface.wifi.frequency_mhz):
        return "tells no frequency and has no 'channel' in the agent's file"
    return ""


def _setup(
    settings: AgentSettings,
    given: RadioSettings,
    interface: Interface | None,
    interfaces: Sequence[Interface],
) -> RadioSetup:
    """Work out a radio's channel, power and rate from the kernel and the agent's file."""
    wifi = interface.wifi if interface else None
    channel = channel_label(wifi.frequency_mhz) if wifi and wifi.frequency_mhz else given.channel
    assert channel is not None
    told_dbm = wifi.tx_power_dbm if wifi else None
    rate_mbps = given.rate_mbps or settings.rate_mbps
    power: tuple[float, Origin] = DEFAULT_TX_POWER_DBM, "assumed"
    if told_dbm is not None:
        power = told_dbm, "measured"
    elif given.tx_power_dbm is not None:
        power = given.tx_power_dbm, "set"
    usual_mbps = default_rate_mbps(None)
    band_mbps: tuple[float, ...] = ()
    if wifi:
        band_mbps = band_rates_mbps(wifi.frequency_mhz, wifi.broadcast_width_mhz)
        of_the_band_mbps = default_rate_mbps(wifi.frequency_mhz, wifi.broadcast_width_mhz)
        usual_mbps = wifi.basic_rate_mbps or of_the_band_mbps
    if band_mbps and rate_mbps in DSSS_RATES_MBPS and rate_mbps not in band_mbps:
        rate_mbps = None  # Linux takes a rate of another band, and sends at the usual one
    rate: tuple[float, Origin] = (rate_mbps, "set") if rate_mbps else (usual_mbps, "assumed")
    monitors = (
        one
        for one in interfaces
        if wifi
        and band_mbps
        and one.is_up
        and one.wifi
        and (one.wifi.phy, one.wifi.mode) == (wifi.phy, "monitor")
    )
    return RadioSetup(channel, given, interface, *power, *rate, band_mbps, next(monitors, None))


def _faults_of(setup: RadioSetup, given_mbps: float | None) -> Iterator[str]:
    """Yield the faults of a radio that do not keep it from being used."""
    interface = setup.interface
    if not interface:
        return
    name = interface.name
    given = setup.given
    if setup.is_bridged:
        yield (
            f"{name} is a port of the {interface.master_kind} {interface.master}, which passes our "
            f"frames on uncounted. Run: ip link set {name} nomaster"
        )
    wifi = interface.wifi
    if not wifi:
        return
    if wifi.floods:
        yield (
            f"The mesh on {name} floods our frames by itself, so links, frames and energy are "
            f"false. Run: iw dev {name} set mesh_param mesh_fwding=0"
        )
    if wifi.mode not in PEER_MODES:
        yield (
            f"{name} is in {wifi.mode} mode. It reaches only its own WLAN, whose access point "
            "repeats frames uncounted. Use a mesh or IBSS interface."
        )
    if wifi.frequency_mhz and given.channel not in (None, setup.channel):
        yield f"{name} is on channel {setup.channel}. The agent's file says {given.channel}."
    if given_mbps and not setup.given_rate_mbps:
        yield f"{name} is in a band without {given_mbps:g} Mb/s, which the agent's file gives."
    if given.tx_power_dbm not in (None, setup.tx_power_dbm):
        told = f"{name} sends at {setup.tx_power_dbm:g} dBm"
        yield f"{told}. The agent's file says {given.tx_power_dbm:g}."
