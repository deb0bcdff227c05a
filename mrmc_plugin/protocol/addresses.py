"""What a ZeroMQ address, such as tcp://[::1]:7399, says of its host."""

import re
import socket
from ipaddress import IPv4Address, IPv6Address, ip_address

from mrmc_plugin.errors import InputError
from mrmc_plugin.protocol import DEFAULT_ADDRESS


def host_of(address: str) -> IPv4Address | IPv6Address | str | None:
    """An IP address or a name. None for a Unix socket."""
    transport, found, place = address.partition("://")
    if not found or transport not in ("tcp", "ipc"):
        raise InputError(f"{address!r} is not an address such as {DEFAULT_ADDRESS}")
    if transport == "ipc":
        return None
    host, _ = host_and_port(re.sub(r":\*$", ":0", place), repr(address))  # either is any free port
    try:
        return ip_address(host)
    except ValueError:
        return host


def host_and_port(place: str, origin: str) -> tuple[str, int]:
    """Split HOST:PORT, or raise InputError. ZeroMQ would read :99999 as some other port."""
    host, _, port = place.rpartition(":")
    if not (host and re.fullmatch("[0-9]{1,5}", port) and int(port) <= 65535):
        raise InputError(f"{origin}: write HOST:PORT, with a port from 1 to 65535, not {place!r}")
    return host.strip("[]"), int(port)


def is_local(address: str) -> bool:
    host = host_of(address)
    return host is None or (host == "localhost" if isinstance(host, str) else host.is_loopback)


def is_host_name(address: str) -> bool:
    return isinstance(host_of(address), str)


def is_ipv6(address: str) -> bool:
    return isinstance(host_of(address), IPv6Address)


def needs_ipv6(address: str) -> bool:
    """Whether the host has only IPv6 addresses. It may take a while to look up."""
    if not isinstance(host := host_of(address), str):
        return is_ipv6(address)
    try:
        return all(one[0] == socket.AF_INET6 for one in socket.getaddrinfo(host, None))
    except (OSError, UnicodeError):
        return False
