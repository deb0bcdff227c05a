"""Checks each thing that a node's agent depends on.

It sends no frame, and may run beside an agent.
"""

import os
import time
from collections.abc import Iterator
from contextlib import closing
from functools import partial

from mrmc_plugin import sockets
from mrmc_plugin.errors import InputError
from mrmc_plugin.findings import Finding, attempt
from mrmc_plugin.protocol import AIR
from mrmc_plugin.protocol.addresses import needs_ipv6
from mrmc_plugin.protocol.security import ClientKey
from mrmc_plugin.testbed.control_link import UNREACHABLE, ConnectionAttempt
from mrmc_plugin.testbed.discovery import RadioSetup, discover
from mrmc_plugin.testbed.interfaces import Kernel
from mrmc_plugin.testbed.settings import AgentSettings, require_keys
from mrmc_plugin.testbed.store import read_tables, table_path
from mrmc_plugin.testbed.tap_device import CLONE_DEVICE


def check_node(settings: AgentSettings, key: ClientKey | None) -> Iterator[Finding]:
    """Yield findings on the node's radios, socket buffers, stored tables and controller."""
    try:
        radios, faults = discover(settings, Kernel().interfaces())
    except OSError as error:
        radios = {}
        faults = [f"cannot read the interfaces: {error.strerror or error}"]
    for setup in radios.values():
        yield attempt("radio", partial(_describe, setup))
    yield from (Finding("radio", False, fault) for fault in faults)
    yield attempt("buffers", _check_buffers)
    if settings.tap:
        yield attempt("tap", _check_tap)
    yield attempt("tables", lambda: _check_tables(settings))
    yield attempt("controller", lambda: _shake_hands(settings, key))


def _describe(setup: RadioSetup) -> str:
    """Describe a radio, or raise InputError if its interface cannot be opened."""
    if setup.interface:
        try:
            sockets.packet_socket(setup.interface.name, is_bridged=setup.is_bridged).close()
        except OSError as error:
            raise InputError(f"cannot use {setup.interface.name}: {error.strerror}") from None
    return f"channel {setup.channel}: {setup.details}"


def _check_buffers() -> str:
    """Check that a socket's receive buffer has room for a burst, or raise InputError."""
    with closing(sockets.local_port(0)) as opened:
        if not sockets.has_room_for_a_burst(opened):
            raise InputError(sockets.SMALL_BUFFER)
    return "there is room for a burst"


def _check_tap() -> str:
    """Check that the device which makes TAP interfaces can be opened, or raise InputError."""
    if not os.access(CLONE_DEVICE, os.R_OK | os.W_OK):
        raise InputError(f"cannot open {CLONE_DEVICE}. Load the tun module, and allow access to it")
    return f"{CLONE_DEVICE} can be opened"


def _check_tables(settings: AgentSettings) -> str:
    """Check that the stored tables can be read and written, or raise InputError."""
    path = table_path(settings.state_dir, settings.node)
    held = read_tables(path)
    folder = next(one for one in path.absolute().parents if one.exists())
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write in {folder}")
    if not os.statvfs(folder).f_bavail:
        raise InputError(f"the disk of {folder} is full")
    return f"{len(held.tables)} in {path}"


def _shake_hands(settings: AgentSettings, key: ClientKey | None) -> str:
    """Time one handshake with the controller, or raise InputError if it fails."""
    require_keys(settings, key)
    if settings.controller == AIR:
        return "over the air, which was not tried. 'mrmc status' shows whether the node has joined"
    started_s = time.monotonic()
    with closing(
        ConnectionAttempt(settings, key, as_ipv6=needs_ipv6(settings.controller))
    ) as dialler:
        if not dialler.events.poll(round(1000 * settings.silence_limit_s)):
            raise InputError(UNREACHABLE.format(settings.controller))
        if failure := dialler.next_event():
            raise InputError(failure)
    return f"{settings.controller} shook hands in {1000 * (time.monotonic() - started_s):.0f} ms"
