"""The controller's socket, and who is let through it."""

import errno
import logging
import socket
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import zmq
from zmq.auth.thread import ThreadAuthenticator
from zmq.utils.monitor import recv_monitor_message

from mrmc_controller.inputs.formats.keys import read_controller_key, read_grants
from mrmc_plugin.errors import InputError
from mrmc_plugin.protocol.addresses import host_of, is_ipv6
from mrmc_plugin.protocol.codec import MAX_MESSAGE_BYTES
from mrmc_plugin.protocol.connection import FAREWELL_MS
from mrmc_plugin.protocol.security import Grant, require_protection

# ZeroMQ cuts off, without a word, a peer that goes past this many times the limit.
HARD_LIMIT_FACTOR = 2
GRANTS_HOLD_S = 2.0  # so that a key which is removed also loses the connection that it has
_HANDSHAKE_FAILED = zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL

log = logging.getLogger(__name__)


class AirPeer(NamedTuple):
    """An agent that has no connection, and is reached through a gateway."""

    node: str


Peer = bytes | AirPeer


@dataclass(frozen=True)
class Endpoint:
    """Where the controller listens, and under which keys and limits."""

    address: str = "tcp://127.0.0.1:*"
    keys: Path | None = None
    insecure: bool = False
    max_message_bytes: int = MAX_MESSAGE_BYTES
    silence_limit_s: float | None = None


class Arrival(NamedTuple):
    """A message as it came in, with its sender's rights."""

    peer: Peer
    frames: list[bytes]
    grant: Grant | None  # None where there are no keys, and so anyone may do anything


class RouterSocket:
    """The controller's ZeroMQ socket, which admits only known keys."""

    def __init__(self, endpoint: Endpoint) -> None:
        require_protection(
            endpoint.address, has_key=bool(endpoint.keys), insecure=endpoint.insecure
        )
        _require_free(endpoint.address)
        secret = read_controller_key(endpoint.keys).secret if endpoint.keys else None
        self._keys = endpoint.keys
        self._grants: dict[str, Grant] = {}
        self._faults: list[str] = []
        self._read_grants()
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._socket = self._context.socket(zmq.ROUTER)
        self._socket.setsockopt(zmq.LINGER, FAREWELL_MS)
        self._socket.setsockopt(zmq.ROUTER_MANDATORY, 1)
        self._socket.setsockopt(
            zmq.IPV6, is_ipv6(endpoint.address) or host_of(endpoint.address) == "*"
        )
        if endpoint.silence_limit_s:
            # Else a connection that died unseen would keep its node's name taken.
            limit_ms = round(1000 * endpoint.silence_limit_s)
            self._socket.setsockopt(zmq.HEARTBEAT_IVL, limit_ms)
            self._socket.setsockopt(zmq.HEARTBEAT_TIMEOUT, 2 * limit_ms)
        self._socket.setsockopt(zmq.MAXMSGSIZE, HARD_LIMIT_FACTOR * endpoint.max_message_bytes)
        self._events = self._socket.get_monitor_socket(_HANDSHAKE_FAILED | zmq.EVENT_DISCONNECTED)
        self._authenticator = ThreadAuthenticator(self._context) if secret else None
        if secret and self._authenticator:
            self._authenticator.start()
            self._authenticator.configure_curve_callback("*", self)
            self._socket.setsockopt(zmq.CURVE_SECRETKEY, secret.encode())
            self._socket.setsockopt(zmq.CURVE_SERVER, 1)
        try:
            self._socket.bind(endpoint.address.replace("//localhost:", "//127.0.0.1:"))
        except zmq.ZMQError as error:
            self.close()
            reason = zmq.strerror(error.errno or 0)
            raise InputError(f"cannot listen on {endpoint.address}: {reason}") from None
        self.address: str = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def close(self) -> None:
        if self._authenticator:
            self._authenticator.stop()
        self._socket.disable_monitor()
        self._context.destroy()

    def callback(self, _domain: str, public: bytes) -> bool:
        """Tell pyzmq whether a key may connect. Grants are read again, so keys can come and go."""
        self._read_grants()
        if public.decode() not in self._grants:
            log.warning("Refused a connection with an unknown key.")
        return public.decode() in self._grants

    def has_waiting(self, timeout_ms: int = 0) -> bool:
        while self._events.poll(0):
            if recv_monitor_message(self._events)["event"] & _HANDSHAKE_FAILED:
                log.warning("Refused a connection whose handshake failed: a wrong key, or none.")
            else:
                log.debug("A connection ended.")
        return bool(self._socket.poll(timeout_ms))

    def receive(self) -> Arrival:
        peer, *frames = self._socket.recv_multipart(copy=False)
        grant = None
        if self._keys:
            self._refresh_grants()
            public = str(frames[0].get("User-Id"))
            grant = self._grants.get(public) or Grant(public=public, role="agent")  # revoked
        return Arrival(peer.bytes, [frame.bytes for frame in frames], grant)

    def knows(self, node: str) -> bool:
        """Return whether some key speaks for a node, or no keys are needed."""
        self._refresh_grants()
        return not self._keys or any(node in one.nodes for one in self._grants.values())

    def send(self, peer: bytes, frames: Sequence[bytes]) -> bool:
        """Send a message, and return False if the peer has gone or takes no more."""
        try:
            self._socket.send_multipart([peer, *frames], zmq.DONTWAIT)
        except zmq.ZMQError:
            return False
        return True

    def _refresh_grants(self) -> None:
        if time.monotonic() > self._grants_read_s + GRANTS_HOLD_S:
            self._read_grants()

    def _read_grants(self) -> None:
        """Read the folder again. A file that cannot be read grants nothing, and spoils no other."""
        self._grants_read_s = time.monotonic()
        if self._keys:
            self._grants, faults = read_grants(self._keys)
            for fault in faults:
                if fault not in self._faults:
                    log.warning("%s. Its key is refused until that is mended.", fault)
            self._faults = faults


def _require_free(address: str) -> None:
    """Refuse a Unix socket's path that is in use, since ZeroMQ would delete what is there."""
    if host_of(address) is not None or not (path := Path(address.partition("://")[2])).exists():
        return
    if not path.is_socket():
        raise InputError(f"cannot listen on {address}: {path} exists, and is no socket")
    with socket.socket(socket.AF_UNIX) as caller:
        caller.settimeout(1)
        if caller.connect_ex(str(path)) != errno.ECONNREFUSED:
            raise InputError(f"cannot listen on {address}: Address already in use")
