"""Opens a TAP interface: a virtual Ethernet port whose frames a program reads and writes."""

import fcntl
import os
import socket
import struct
from contextlib import suppress
from io import FileIO

from mrmc_plugin.errors import InputError

MTU_BYTES = 1280  # the least that IPv6 needs, which leaves room for mrmc's header and seal
CLONE_DEVICE = "/dev/net/tun"

# From linux/if_tun.h, linux/sockios.h and linux/if.h.
_ATTACH = 0x400454CA
_GET_FLAGS, _SET_FLAGS, _SET_MTU, _SET_ADDRESS = 0x8913, 0x8914, 0x8922, 0x8924
_TAP_WITHOUT_PREFIX = 0x0002 | 0x1000
_UP = 0x1
_ETHERNET = 1
_WITH_FLAGS = struct.Struct("16sH22x")
_WITH_NUMBER = struct.Struct("16si20x")
_WITH_ADDRESS = struct.Struct("16sH6s16x")


def open_tap(name: str, address: bytes) -> FileIO:
    """Attach to the interface, and make it first if there is none. Raises InputError.

    One that is made here has that Ethernet address, is up, and goes when the file is closed. One
    that an operator has made is left as it is.
    """
    is_new = name not in dict(socket.if_nameindex()).values()
    try:
        device = FileIO(os.open(CLONE_DEVICE, os.O_RDWR | os.O_NONBLOCK), "r+")
    except OSError as error:
        raise InputError(f"cannot open {CLONE_DEVICE} for {name}: {error.strerror}") from None
    try:
        fcntl.ioctl(device, _ATTACH, _WITH_FLAGS.pack(name.encode(), _TAP_WITHOUT_PREFIX))
        if is_new:
            _set_up(name.encode(), address)
    except OSError as error:
        with suppress(OSError):
            device.close()
        raise InputError(f"cannot use {name} as a TAP interface: {_cause(error, is_new)}") from None
    return device


def _set_up(name: bytes, address: bytes) -> None:
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as control:
        fcntl.ioctl(control, _SET_MTU, _WITH_NUMBER.pack(name, MTU_BYTES))
        fcntl.ioctl(control, _SET_ADDRESS, _WITH_ADDRESS.pack(name, _ETHERNET, address))
        _, flags = _WITH_FLAGS.unpack(fcntl.ioctl(control, _GET_FLAGS, _WITH_FLAGS.pack(name, 0)))
        fcntl.ioctl(control, _SET_FLAGS, _WITH_FLAGS.pack(name, flags | _UP))


def _cause(error: OSError, is_new: bool) -> str:
    if isinstance(error, PermissionError):
        return "that needs CAP_NET_ADMIN, or an interface that was made for this user"
    return str(error.strerror) if is_new else "it is of another kind, or another program has it"
