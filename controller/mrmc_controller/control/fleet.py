"""The controller's end of the socket: the agents, and the requests put to them."""

import itertools
import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import TypeVar

import zmq

from mrmc_plugin.errors import InputError, RunError
from mrmc_plugin.protocol.codec import MAX_MESSAGE_BYTES, ProtocolError, decode, encode
from mrmc_plugin.protocol.connection import FAREWELL_MS
from mrmc_plugin.protocol.messages import Alive, Done, Hello, Message, Refusal, Stop, Welcome

POLL_MS = 50

Peer = bytes
Reply = TypeVar("Reply", bound=Message)
Progress = Callable[[float], None]

log = logging.getLogger(__name__)


class Fleet:
    """An agent that is waited for may be silent for `silence_limit_s`, and no longer."""

    def __init__(self, silence_limit_s: float, address: str = "tcp://127.0.0.1:*") -> None:
        self.agents: dict[Peer, Hello] = {}
        self.host_of: dict[str, Peer] = {}
        self.check_health: Callable[[], None] = lambda: None  # raises if an agent is known dead
        self.now_s = 0.0  # on the agents' clock, when one last told it
        self.traffic: Counter[type[Message]] = Counter()  # in bytes, either way
        self._silence_limit_s = silence_limit_s
        self._request_numbers = itertools.count(1)
        self._socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.ROUTER)
        self._socket.setsockopt(zmq.LINGER, 0)
        self._socket.setsockopt(zmq.ROUTER_HANDOVER, 1)
        self._socket.setsockopt(zmq.MAXMSGSIZE, MAX_MESSAGE_BYTES)
        try:
            self._socket.bind(address)
        except zmq.ZMQError as error:
            self._socket.close()
            raise InputError(
                f"cannot listen on {address}: {zmq.strerror(error.errno or 0)}"
            ) from None
        self.address: str = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def close(self) -> None:
        self._socket.close(FAREWELL_MS)

    def dismiss(self, *, again: bool = False) -> None:
        for peer in self.agents:
            self._send(peer, Stop(again=again))
        self.agents, self.host_of, self.now_s = {}, {}, 0.0

    def await_agent(self, name: str, limit_s: float | None = None) -> None:
        heard_s = time.monotonic()
        while not any(hello.agent == name for hello in self.agents.values()):
            for _, message in self._poll():
                heard_s = time.monotonic()
                if isinstance(message, Refusal):  # it cannot start, and says why
                    raise InputError(message.reason)
            self._check_silence(name, heard_s, limit_s or self._silence_limit_s)

    def ask_all(
        self, request: Message, reply_type: type[Reply], progress: Progress | None = None
    ) -> list[Reply]:
        return self.ask(dict.fromkeys(self.agents, request), reply_type, progress)

    def ask(
        self,
        requests: Mapping[Peer, Message],
        reply_type: type[Reply],
        progress: Progress | None = None,
    ) -> list[Reply]:
        """Send all the requests at once, and return the replies in the same order."""
        number = next(self._request_numbers)
        for peer, request in requests.items():
            self._send(peer, request.model_copy(update={"request": number}))
        replies: dict[Peer, Reply] = {}
        heard_s = dict.fromkeys(requests, time.monotonic())
        while heard_s:
            for peer, message in self._poll():
                if peer not in heard_s:
                    continue
                heard_s[peer] = time.monotonic()
                if message.request == number:
                    replies[peer] = self._expect(reply_type, message, peer)
                    del heard_s[peer]
                elif progress and isinstance(message, Alive) and message.done is not None:
                    progress(message.done)
            for peer, since_s in heard_s.items():
                self._check_silence(self.agents[peer].agent, since_s, self._silence_limit_s)
        return [replies[peer] for peer in requests]

    def _expect(self, reply_type: type[Reply], reply: Message, peer: Peer) -> Reply:
        if isinstance(reply, Done):
            self.now_s = reply.now_s
        if isinstance(reply, reply_type):
            return reply
        name = self.agents[peer].agent
        if isinstance(reply, Refusal):
            raise RunError(f"{name} refused a request: {reply.reason}")
        raise ProtocolError(f"{name} sent {type(reply).__name__} for {reply_type.__name__}")

    def _check_silence(self, name: str, heard_s: float, limit_s: float) -> None:
        if not self._socket.poll(0):
            self.check_health()
            if time.monotonic() - heard_s > limit_s:
                raise RunError(f"{name} has stalled: no word from it in {limit_s:g} s")

    def _poll(self) -> Iterator[tuple[Peer, Message]]:
        if not self._socket.poll(POLL_MS):
            return
        peer, *frames = self._socket.recv_multipart()
        try:
            message = decode(frames)
            if isinstance(message, Hello):
                self._admit(peer, message)
        except ProtocolError as error:
            log.warning("Refused a message: %s", error)
            self._send(peer, Refusal(reason=str(error)))
        else:
            self.traffic[type(message)] += sum(map(len, frames))
            yield peer, message

    def _admit(self, peer: Peer, hello: Hello) -> None:
        for node in hello.nodes:
            if self.host_of.get(node, peer) != peer:
                host = self.agents[self.host_of[node]].agent
                raise ProtocolError(f"node {node!r} is already hosted by {host!r}")
        self.agents[peer] = hello
        self.host_of.update(dict.fromkeys(hello.nodes, peer))
        self._send(peer, Welcome())

    def _send(self, peer: Peer, message: Message) -> None:
        frames = encode(message)
        self.traffic[type(message)] += sum(map(len, frames))
        with suppress(zmq.Again):  # an agent that takes no messages shows up as silent
            self._socket.send_multipart([peer, *frames], zmq.DONTWAIT)
