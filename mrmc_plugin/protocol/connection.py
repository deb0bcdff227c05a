"""Connects a simulator or an operator's tool to the controller."""

import itertools
import math
import time
from collections.abc import Callable, Mapping

import zmq

from mrmc_plugin.errors import InputError, MrmcError, RunError
from mrmc_plugin.protocol.addresses import is_local, needs_ipv6
from mrmc_plugin.protocol.codec import MAX_MESSAGE_BYTES, decode, encode
from mrmc_plugin.protocol.messages import Alive, Hello, Message, Refusal, Stop, Welcome
from mrmc_plugin.protocol.security import ClientKey

ALIVE_PERIOD_S = 0.1  # often enough to move a progress bar
SEND_TIMEOUT_S = 10.0
WELCOME_TIMEOUT_S = 30.0
FAREWELL_MS = 200  # for the last message to leave
HEARTBEAT_MS = 2000  # less would notice a lost controller sooner, and give up on slow links
IDLE_POLL_S = 1.0

_socket_numbers = itertools.count()


def connected(
    address: str, key: ClientKey | None, options: Mapping[zmq.SocketOption, int], events: int
) -> "tuple[zmq.Socket[bytes], zmq.Socket[bytes]]":
    """Start to connect to the controller. Return the socket, and one that reports `events`."""
    socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
    for option, value in {zmq.LINGER: 0, **options}.items():
        socket.setsockopt(option, int(value))
    if key:
        key.secure(socket)
    monitor = socket.get_monitor_socket(events, f"inproc://events-{next(_socket_numbers)}")
    try:
        socket.connect(address)
    except zmq.ZMQError as error:
        socket.disable_monitor()
        monitor.close()
        socket.close()
        raise InputError(f"cannot connect to {address}: {zmq.strerror(error.errno or 0)}") from None
    return socket, monitor


class Connection:
    """A simulator's or an operator's connection, to whom a controller that has gone is an error."""

    def __init__(self, address: str, key: ClientKey | None = None) -> None:
        self._address, self._last_sent_s = address, 0.0
        options = {
            zmq.IPV6: needs_ipv6(address),
            zmq.SNDTIMEO: round(SEND_TIMEOUT_S * 1000),
            zmq.MAXMSGSIZE: MAX_MESSAGE_BYTES,
            # So that a controller that vanishes without closing the connection is noticed too.
            zmq.HEARTBEAT_IVL: 0 if is_local(address) else HEARTBEAT_MS,
            zmq.HEARTBEAT_TIMEOUT: 3 * HEARTBEAT_MS,
        }
        self.socket, self._drops = connected(address, key, options, zmq.EVENT_DISCONNECTED)

    def close(self) -> None:
        self.socket.disable_monitor()
        self._drops.close()
        self.socket.close(FAREWELL_MS)

    def flush_and_close(self) -> None:
        """Close, and wait for the last message to leave, before an exit that skips clean-up."""
        self.close()
        self.socket.context.term()

    def send(self, message: Message) -> None:
        try:
            self.socket.send_multipart(encode(message))
        except zmq.Again:
            raise RunError(f"the controller at {self._address} takes no messages") from None
        self._last_sent_s = time.monotonic()

    def receive(self, timeout_s: float) -> Message | None:
        if not self.socket.poll(round(timeout_s * 1000)):
            return None
        return decode(self.socket.recv_multipart())

    def show_life(self, done: float | None = None) -> None:
        """Tell the controller that long work goes on, if a sign is due. Call this often."""
        if time.monotonic() - self._last_sent_s >= ALIVE_PERIOD_S:
            self.send(Alive(done=done))

    def join(self, hello: Hello) -> None:
        """Say hello, and wait for the welcome. Raises RunError if none comes."""
        self.send(hello)
        match self._next_message(time.monotonic() + WELCOME_TIMEOUT_S):
            case Welcome():
                return
            case Refusal(reason=reason):
                raise RunError(f"the controller at {self._address} refused this agent: {reason}")
            case _:
                raise RunError(f"no welcome from {self._address} in {WELCOME_TIMEOUT_S:g} s")

    def _next_message(self, deadline_s: float = math.inf) -> Message | None:
        while (message := self.receive(IDLE_POLL_S)) is None and time.monotonic() < deadline_s:
            if self._drops.poll(0):
                raise RunError(f"the controller at {self._address} has gone")
        return message

    def next_request(self) -> Message:
        while isinstance(message := self._next_message(), Alive | Welcome):
            pass
        return message or Stop()

    def serve(self, answer: Callable[[Message], Message]) -> Stop:
        """Answer requests, in order, until the controller says stop."""
        while not isinstance(request := self.next_request(), Stop):
            try:
                reply = answer(request)
            except MrmcError as error:
                reply = Refusal(reason=str(error))
            self.send(reply.answering(request))
        return request
