"""Reads a node's network interfaces from rtnetlink and nl80211, and sets their broadcast rates."""

import errno
import struct
from contextlib import suppress
from typing import Literal, NamedTuple

from mrmc_plugin.testbed.bands import lowest_basic_rate_mbps
from mrmc_plugin.testbed.netlink import GENERIC, ROUTE, Attributes, ask, command, packed

Mode = Literal["mesh", "IBSS", "OCB", "access point", "station", "monitor", "other"]

# From linux/rtnetlink.h, linux/if_link.h and linux/if.h.
_GET_LINK, _LINK = 18, struct.Struct("=4xiI4x")  # index, flags
_ADDRESS, _NAME, _MASTER, _LINK_INFO, _MASTER_KIND = 1, 3, 10, 18, 4
_UP, _CARRIER = 0x1, 0x10000
# From linux/genetlink.h.
_FAMILIES, _GET_FAMILY, _FAMILY_ID, _FAMILY_NAME = 16, 3, 1, 2
# From linux/nl80211.h.
_GET_INTERFACE, _GET_STATION, _GET_MESH_CONFIG, _GET_SCAN = 5, 17, 28, 32
_PHY, _INDEX, _TYPE, _MAC, _FREQUENCY, _POWER, _WIDTH = 1, 3, 5, 6, 38, 98, 159
_SET_MULTICAST_RATE, _MULTICAST_RATE = 92, 107
_MESH_CONFIG, _MESH_TTL, _MESH_FORWARDING = 35, 6, 19
_BSS, _BSS_ELEMENTS, _BSS_STATUS, _IBSS_JOINED = 47, 6, 9, 2
_STATION_INFO, _SIGNAL, _MEAN_SIGNAL = 21, 7, 13
_BROADCAST_QUEUE, _QUEUE_DROPS, _QUEUE_OVERFLOWS = 265, 4, 6
_NARROW_WIDTHS_MHZ = {6: 5, 7: 10}
_MODES: dict[int | None, Mode] = {
    1: "IBSS",
    2: "station",
    3: "access point",
    6: "monitor",
    7: "mesh",
    11: "OCB",
}


class Wifi(NamedTuple):
    """What nl80211 tells of an interface. It does not tell the rate of broadcasts."""

    phy: int
    mode: Mode
    frequency_mhz: int | None = None
    tx_power_dbm: float | None = None
    broadcast_width_mhz: int = 20
    floods: bool = False  # an 802.11s mesh that passes broadcasts on by itself
    queue_drops: int = 0  # of broadcasts, ours or not, since it was made
    basic_rate_mbps: float | None = None  # the lowest. Only an IBSS tells it.


class Interface(NamedTuple):
    """A network interface, as the kernel describes it."""

    name: str
    ifindex: int
    address: bytes = b""
    is_up: bool = True
    has_carrier: bool = True
    master: str = ""  # such as the bridge of which it is a port
    master_kind: str = ""
    wifi: Wifi | None = None


class Kernel:
    """Reads the interfaces over netlink.

    Each method raises OSError if the kernel does not answer.
    """

    def __init__(self) -> None:
        self._nl80211: int | None = None
        self._names: dict[int, str] = {}

    def interfaces(self) -> list[Interface]:
        """Return every network interface, with its Wi-Fi details if it has any."""
        answers = ask(ROUTE, _GET_LINK, bytes(_LINK.size), dump=True)
        links = [(_LINK.unpack_from(one), Attributes(one[_LINK.size :])) for one in answers]
        names = {index: told.text(_NAME) for (index, _), told in links}
        if names != self._names:  # a driver may have been loaded
            self._nl80211 = _family("nl80211")
            self._names = names
        wifi = {told.number(_INDEX): self._wifi(told) for told in self._ask(_GET_INTERFACE)}
        return [
            Interface(
                names[index],
                index,
                address=told.get(_ADDRESS, b""),
                is_up=bool(flags & _UP),
                has_carrier=bool(flags & _CARRIER),
                master=names.get(told.number(_MASTER), ""),
                master_kind=told.nested(_LINK_INFO).text(_MASTER_KIND),
                wifi=wifi.get(index),
            )
            for (index, flags), told in links
        ]

    def peers(self, ifindex: int) -> dict[bytes, int | None]:
        """Return the signal in dBm of each station that the interface hears, by its address."""
        found = {}
        for told in self._ask(_GET_STATION, ifindex):
            info = told.nested(_STATION_INFO)
            kind = _MEAN_SIGNAL if _MEAN_SIGNAL in info else _SIGNAL
            found[told.get(_MAC, b"")] = info.number(kind, signed=True) or None
        return found

    def set_broadcast_rate(self, ifindex: int, rate_mbps: float) -> None:
        """Ask for a rate for all of an interface's broadcasts. That needs CAP_NET_ADMIN.

        The kernel agrees to a rate of any band that the radio has, and the driver may ignore it.
        """
        if self._nl80211 is None:
            raise OSError(errno.EOPNOTSUPP, "the kernel lacks nl80211")
        body = packed({_INDEX: ifindex, _MULTICAST_RATE: round(10 * rate_mbps)})
        command(GENERIC, self._nl80211, _header(_SET_MULTICAST_RATE) + body)

    def _wifi(self, told: Attributes) -> Wifi:
        """Parse nl80211's attributes of one interface."""
        mode = _MODES.get(told.number(_TYPE), "other")
        queue = told.nested(_BROADCAST_QUEUE)
        power_mbm = told.number(_POWER, signed=True) or 0  # hundredths of a dBm
        # Some drivers say 0 dBm when they do not know, and others the least number there is.
        is_power_known = 0 < abs(power_mbm) < 1e4
        return Wifi(
            told.number(_PHY) or 0,
            mode,
            told.number(_FREQUENCY),
            power_mbm / 100 if is_power_known else None,
            _NARROW_WIDTHS_MHZ.get(told.number(_WIDTH) or 0, 20),
            floods=mode == "mesh" and self._mesh_floods(told.number(_INDEX)),
            queue_drops=sum(queue.number(kind) or 0 for kind in (_QUEUE_DROPS, _QUEUE_OVERFLOWS)),
            basic_rate_mbps=self._basic_rate_mbps(told.number(_INDEX)) if mode == "IBSS" else None,
        )

    def _basic_rate_mbps(self, ifindex: int | None) -> float | None:
        """Return the lowest basic rate of the IBSS that an interface is in. It starts no scan."""
        with suppress(OSError):  # it has just been deleted
            for bss in (told.nested(_BSS) for told in self._ask(_GET_SCAN, ifindex)):
                if bss.number(_BSS_STATUS) == _IBSS_JOINED:
                    return lowest_basic_rate_mbps(bss.get(_BSS_ELEMENTS, b""))
        return None

    def _mesh_floods(self, ifindex: int | None) -> bool:
        """Return whether an 802.11s interface forwards broadcasts by itself."""
        with suppress(OSError):  # it has just been deleted
            for told in self._ask(_GET_MESH_CONFIG, ifindex, dump=False):
                config = told.nested(_MESH_CONFIG)
                return bool(config.number(_MESH_FORWARDING)) and config.number(_MESH_TTL) != 1
        return False

    def _ask(self, number: int, ifindex: int | None = None, dump: bool = True) -> list[Attributes]:
        """Send an nl80211 command and return its answers, or none if the kernel lacks nl80211."""
        if self._nl80211 is None:
            return []
        about = b"" if ifindex is None else packed({_INDEX: ifindex})
        return _ask_family(self._nl80211, number, about, dump=dump)


def _family(name: str) -> int | None:
    """Return the number of a generic netlink family, or None if the kernel lacks it.

    It lists them all, as asking for one by name would have the kernel load its module.
    """
    families = _ask_family(_FAMILIES, _GET_FAMILY, b"", dump=True)
    return next((f.number(_FAMILY_ID) for f in families if f.text(_FAMILY_NAME) == name), None)


def _ask_family(family: int, number: int, body: bytes, *, dump: bool) -> list[Attributes]:
    """Send a command to a generic netlink family, and return each answer's attributes."""
    header = _header(number)
    answers = ask(GENERIC, family, header + body, dump=dump)
    return [Attributes(one[len(header) :]) for one in answers]


def _header(command_number: int) -> bytes:
    return bytes([command_number, 1, 0, 0])
