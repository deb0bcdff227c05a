"""The agent's end of the socket."""

import time
from collections.abc import Callable

import zmq

from mrmc_plugin.errors import MrmcError, RunError
from mrmc_plugin.protocol.codec import MAX_MESSAGE_BYTES, decode, encode
from mrmc_plugin.protocol.messages import Alive, Hello, Message, Refusal, Stop, Welcome

ALIVE_PERIOD_S = 0.1
SEND_TIMEOUT_S = 10.0
WELCOME_TIMEOUT_S = 30.0
IDLE_POLL_S = 1.0


class Connection:
    def __init__(self, address: str) -> None:
        self._address = address
        self._socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
        self._socket.setsockopt(zmq.LINGER, 0)
        self._socket.setsockopt(zmq.SNDTIMEO, round(SEND_TIMEOUT_S * 1000))
        self._socket.setsockopt(zmq.MAXMSGSIZE, MAX_MESSAGE_BYTES)
        self._socket.connect(address)
        self._last_sent_s = 0.0

    def close(self) -> None:
        self._socket.close()

    def send(self, message: Message) -> None:
        try:
            self._socket.send_multipart(encode(message))
        except zmq.Again:
            raise RunError(f"the controller at {self._address} takes no messages") from None
        self._last_sent_s = time.monotonic()

    def receive(self, timeout_s: float) -> Message | None:
        if not self._socket.poll(round(timeout_s * 1000)):
            return None
        return decode(self._socket.recv_multipart())

    def show_life(self, done: float | None = None) -> None:
        """Call this often during long work, so that the controller can tell slow from stalled."""
        if time.monotonic() - self._last_sent_s >= ALIVE_PERIOD_S:
            self.send(Alive(done=done))

    def join(self, hello: Hello) -> None:
        self.send(hello)
        match self.receive(WELCOME_TIMEOUT_S):
            case Welcome():
                return
            case Refusal(reason=reason):
                raise RunError(f"the controller at {self._address} refused this agent: {reason}")
            case _:
                raise RunError(f"no welcome from {self._address} in {WELCOME_TIMEOUT_S:g} s")

    def serve(self, answer: Callable[[Message], Message]) -> None:
        """Answer requests, in order, until the controller says stop."""
        while not isinstance(request := self.receive(IDLE_POLL_S), Stop):
            if request is None:
                continue
            try:
                reply = answer(request)
            except MrmcError as error:
                reply = Refusal(reason=str(error))
            self.send(reply.model_copy(update={"request": request.request}))
