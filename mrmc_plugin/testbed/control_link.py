"""Connects an agent to its controller, and reconnects whenever the connection fails."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress

import zmq
from zmq.utils.monitor import recv_monitor_message

from mrmc_plugin.errors import MrmcError
from mrmc_plugin.protocol import AIR, MAX_TESTBED_MESSAGE_BYTES
from mrmc_plugin.protocol.addresses import is_host_name, is_ipv6
from mrmc_plugin.protocol.codec import VersionError, decode, encode
from mrmc_plugin.protocol.connection import connected
from mrmc_plugin.protocol.messages import Alive, Hello, Message, Refusal, Stop, Welcome
from mrmc_plugin.protocol.security import ClientKey
from mrmc_plugin.testbed.loop import Loop
from mrmc_plugin.testbed.settings import AgentSettings

HELLO_PERIOD_S = REDIAL_S = 0.5  # less would join sooner, and pester a controller that refuses
HEARTBEATS_PER_LIMIT = 5  # so that a few may be lost before the connection is given up
UNREACHABLE = "Cannot reach the controller at {}."
GONE = "The controller has gone."
MISMATCH = "One side may have no key, or another controller's."
FAILURES: dict[int, str] = {
    zmq.EVENT_CONNECT_RETRIED: UNREACHABLE,
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: "The controller at {} has no grant for this node's key.",
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: f"The handshake with {{}} failed. {MISMATCH}",
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL: f"{{}} hung up. Is it the controller? {MISMATCH}",
    zmq.EVENT_DISCONNECTED: GONE,
}

log = logging.getLogger(__name__)


class ConnectionAttempt:
    """One attempt to connect. ZeroMQ's own retries end for good at a refused handshake."""

    def __init__(self, settings: AgentSettings, key: ClientKey | None, *, as_ipv6: bool) -> None:
        self._address = settings.controller
        limit_ms = round(1000 * settings.silence_limit_s)
        options = {
            zmq.IPV6: as_ipv6,
            zmq.IMMEDIATE: True,
            zmq.SNDTIMEO: 0,
            zmq.MAXMSGSIZE: MAX_TESTBED_MESSAGE_BYTES,
            zmq.CONNECT_TIMEOUT: limit_ms,
            zmq.HANDSHAKE_IVL: 3 * limit_ms,
            zmq.HEARTBEAT_IVL: limit_ms // HEARTBEATS_PER_LIMIT,
            zmq.HEARTBEAT_TIMEOUT: limit_ms,
        }
        events = sum(FAILURES) | zmq.EVENT_HANDSHAKE_SUCCEEDED
        self.socket, self.events = connected(self._address, key, options, events)

    def next_event(self) -> str | None:
        """Read one event. Return why the attempt failed, or None if its handshake succeeded."""
        failure = FAILURES.get(recv_monitor_message(self.events)["event"])
        return failure and failure.format(self._address)

    def close(self) -> None:
        self.socket.disable_monitor()
        self.events.close()
        self.socket.close()


class ControlLink:
    """An agent's connection to the controller, and the lease under which its tables hold."""

    def __init__(
        self,
        settings: AgentSettings,
        key: ClientKey | None,
        loop: Loop,
        hello: Callable[[], Hello],
        answer: Callable[[Message], None],
    ) -> None:
        self._settings = settings
        self._key = key
        self._loop = loop
        self._hello = hello
        self._answer = answer
        self._attempt: ConnectionAttempt | None = None
        self._attempts = 0
        self.is_welcome = False
        self._said: Hello | None = None
        self._heard_s = self._leased_s = time.monotonic()
        self._logged: set[str] = set()  # since it last joined
        if settings.controller != AIR:
            self._dial()
            loop.every(HELLO_PERIOD_S, self._greet)

    @property
    def has_lease(self) -> bool:
        """Return whether the controller has renewed the lease within `flood_after_s`."""
        return time.monotonic() - self._leased_s < self._settings.flood_after_s

    def renew_lease(self) -> None:
        self._leased_s = time.monotonic()

    def send(self, message: Message) -> None:
        """Send a message to the controller. The message is lost if the controller is away."""
        if self._attempt:
            with suppress(zmq.Again):
                self._attempt.socket.send_multipart(encode(message))
            self._loop.look_again(self._attempt.socket)

    def _dial(self) -> None:
        """Start a new attempt to connect."""
        # A name may stand for either kind of address. Looking it up would halt the loop.
        address = self._settings.controller
        as_ipv6 = is_ipv6(address) or (is_host_name(address) and self._attempts % 2 == 1)
        self._attempt = ConnectionAttempt(self._settings, self._key, as_ipv6=as_ipv6)
        self._loop.watch(self._attempt.socket, self._read)
        self._loop.watch(self._attempt.events, self._read_event)

    def _read_event(self) -> None:
        """Greet the controller after a handshake, or schedule a new attempt after a failure."""
        assert self._attempt
        failure = self._attempt.next_event()
        if failure is None:
            self._greet()
            return
        self._loop.forget(self._attempt.socket)
        self._loop.forget(self._attempt.events)
        self._attempt.close()
        self._attempt = None
        self._attempts += 1
        self._note_failure(f"{failure} Forwarding goes on.")
        self._loop.after(REDIAL_S, self._dial)

    def _greet(self) -> None:
        """Send a hello if it has changed, has not been welcomed, or the controller is silent."""
        is_forgotten = time.monotonic() - self._heard_s > self._settings.silence_limit_s
        hello = self._hello()
        if hello != self._said or not self.is_welcome or is_forgotten:
            self._said = hello
            self.send(hello)

    def _read(self) -> None:
        """Receive one message from the controller, and act on it."""
        assert self._attempt
        try:
            message = decode(self._attempt.socket.recv_multipart(zmq.NOBLOCK))
        except VersionError as error:
            self._note_failure(f"Cannot join: {error}.")
            return
        except (MrmcError, zmq.Again) as error:
            log.warning("Refused a message: %s.", error)
            return
        self._heard_s = time.monotonic()
        match message:
            case Welcome():
                if not self.is_welcome:
                    log.info("Joined the controller at %s.", self._settings.controller)
                    self._logged.clear()
                self.is_welcome = True
            case Refusal() | Stop():
                self._note_failure(f"The controller says: {getattr(message, 'reason', 'stop')}.")
            case Alive():
                self.renew_lease()
            case _:
                self._leased_s = self._heard_s if self.has_lease else self._leased_s
                self._answer(message)

    def _note_failure(self, cause: str) -> None:
        """Mark the agent as not joined, and log the cause once until it joins again."""
        self.is_welcome = False
        if cause not in self._logged:
            self._logged.add(cause)
            log.warning("%s", cause)
