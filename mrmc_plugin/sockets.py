"""Opens sockets with room for a burst, and reads the kernel's counts of their overflows."""

import ctypes
import socket
import struct
from contextlib import suppress
from pathlib import Path

from mrmc_plugin.errors import InputError

ETHER_TYPE = 0x88B5  # reserved by the IEEE for local experiments
EVERY_TYPE = 0x0003
LOOPBACK = "127.0.0.1"
BUFFER_BYTES = 4 * 2**20  # Linux doubles it, and then fits some 3,600 full datagrams
SMALL_BUFFER = (
    "The kernel limits receive buffers, so a burst may be dropped. Give the agent CAP_NET_ADMIN, "
    f"or run: sysctl net.core.rmem_max={BUFFER_BYTES}"
)

Instruction = tuple[int, int, int, int]  # of classic BPF: a code, two jumps and a constant

# From asm/socket.h and linux/if_packet.h.
PACKET_LEVEL = 263
_ATTACH_FILTER = 26
_FORCE_RECEIVE_BUFFER = 33
_TIMESTAMP_NS = 35
_MEMORY_INFO = 55
_IGNORE_OUTGOING = 23
_DROPS = struct.Struct("=32xI")
# Classic BPF: load the EtherType; if it is ours, keep the whole frame; otherwise keep nothing.
_ONLY_OURS = [(0x28, 0, 0, 0xFFFFF000), (0x15, 0, 1, ETHER_TYPE), (6, 0, 0, 0xFFFF), (6, 0, 0, 0)]


def local_port(port: int) -> socket.socket:
    """Open a UDP socket on a loopback port, or raise InputError."""
    opened = _buffered_socket(socket.AF_INET)
    try:
        opened.bind((LOOPBACK, port))
    except OSError as error:
        opened.close()
        raise InputError(f"cannot use UDP port {port}: {error.strerror}") from None
    return opened


def packet_socket(interface: str, *, is_bridged: bool) -> socket.socket:
    """Open a packet socket for our frames. Raises OSError if the interface has gone."""
    try:
        opened = _buffered_socket(socket.AF_PACKET)
    except PermissionError:
        raise InputError(f"sending on {interface} needs root, or CAP_NET_RAW") from None
    try:
        if is_bridged:  # a bridge takes each frame before any socket that waits for one type
            attach_filter(opened, _ONLY_OURS)
        opened.bind((interface, EVERY_TYPE if is_bridged else ETHER_TYPE))
    except OSError:
        opened.close()
        raise
    return opened


def socket_on_every_interface() -> socket.socket:
    """Open a packet socket for all incoming frames, each with its header and time of arrival."""
    opened = _buffered_socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(EVERY_TYPE))
    opened.setsockopt(socket.SOL_SOCKET, _TIMESTAMP_NS, 1)
    opened.setsockopt(PACKET_LEVEL, _IGNORE_OUTGOING, 1)
    return opened


def has_room_for_a_burst(opened: socket.socket) -> bool:
    """Return whether the kernel granted the socket its full receive buffer."""
    return opened.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) >= BUFFER_BYTES


def overflows_of(opened: socket.socket) -> int:
    """Return how many datagrams have found the socket's buffer full since it was opened."""
    count: int = _DROPS.unpack(opened.getsockopt(socket.SOL_SOCKET, _MEMORY_INFO, _DROPS.size))[0]
    return count


def overflows_at(port: int) -> int:
    """Return how many datagrams were dropped by any process's UDP sockets on `port`."""
    rows: list[list[str]] = []
    for table in ("udp", "udp6"):
        with suppress(OSError):
            rows += map(str.split, Path("/proc/thread-self/net", table).read_text().splitlines())
    return sum(int(row[-1]) for row in rows if row[1].endswith(f":{port:04X}"))


def _buffered_socket(
    family: socket.AddressFamily, kind: socket.SocketKind = socket.SOCK_DGRAM, protocol: int = 0
) -> socket.socket:
    """Open a non-blocking socket with a large receive buffer, as far as permitted."""
    opened = socket.socket(family, kind | socket.SOCK_NONBLOCK, protocol)
    try:
        opened.setsockopt(socket.SOL_SOCKET, _FORCE_RECEIVE_BUFFER, BUFFER_BYTES)
    except PermissionError:
        opened.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, BUFFER_BYTES)
    return opened


def attach_filter(opened: socket.socket, instructions: list[Instruction]) -> None:
    """Make the kernel pass a packet socket only the incoming frames that a BPF program keeps."""
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *one) for one in instructions))
    program = struct.pack("HP", len(instructions), ctypes.addressof(code))
    opened.setsockopt(socket.SOL_SOCKET, _ATTACH_FILTER, program)
    opened.setsockopt(PACKET_LEVEL, _IGNORE_OUTGOING, 1)
