"""Admits agents, puts requests to them, and notices when they fall silent."""

import itertools
import logging
import secrets
import sys
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple, Protocol, TypeVar

from pydantic import ValidationError

from mrmc_controller.control.transport.air import Air
from mrmc_controller.control.transport.router import AirPeer, Arrival, Endpoint, Peer, RouterSocket
from mrmc_plugin.errors import InputError, RunError
from mrmc_plugin.ns3.remote_calls import Remote
from mrmc_plugin.protocol import messages
from mrmc_plugin.protocol.codec import (
    PROTOCOL_VERSION,
    ProtocolError,
    VersionError,
    decode,
    encode,
    upgrade_advice,
)
from mrmc_plugin.protocol.control import FromGateways, Polls
from mrmc_plugin.protocol.counters import Counters, ReadCounters
from mrmc_plugin.protocol.messages import Alive, Done, Hello, Message, Refusal
from mrmc_plugin.protocol.operators import OperatorRequest
from mrmc_plugin.validation import some_of

POLL_MS = 50  # less would notice a silent agent sooner, and wake the process more often
DEBUG_POLL_S = 0.001
MAX_ROUNDS_TO_SETTLE = 20  # as real applications may never fall quiet
MAX_OPERATOR_REQUESTS = 100  # so that a busy operator cannot fill the memory
RENEWAL_PERIOD_S = 0.5  # far below any useful lease, so that a few renewals may be lost

Reply = TypeVar("Reply", bound=Message)
Progress = Callable[[float], None]

log = logging.getLogger(__name__)


class RoundTrip(NamedTuple):
    """When a request was sent and answered, on the controller's monotonic clock."""

    asked_s: float
    answered_s: float


class Postman(Protocol):
    def take(self, peer: Peer, message: FromGateways) -> None:
        """Take the nodes' notes."""

    def tend(self) -> None:
        """Act on them, and on the time."""


class _Introduction(messages.Record):
    """What a hello holds in every version of the protocol."""

    agent: str


class AgentPool:
    """The agents that have joined, and the requests put to them.

    An agent that is waited for may be silent for `silence_limit_s`. A longer silence is an error,
    unless the pool is `forgiving`: the agent is then dropped until it says hello again.
    """

    def __init__(
        self, silence_limit_s: float, endpoint: Endpoint | None = None, *, forgiving: bool = False
    ) -> None:
        self.hellos: dict[Peer, Hello] = {}
        self.host_of: dict[str, Peer] = {}
        self.known_nodes: dict[str, None] = {}  # all that ever joined, in order
        self.joins = self.departures = 0  # a join is any hello that says something new
        self.refusals: dict[str, str] = {}  # by node: why its agent last refused a request
        self.round_trips: dict[Peer, RoundTrip] = {}  # of the last request
        self.answer_at_once: Callable[[Message], Message | None] = lambda _order: None
        self.has_ended = self.was_cut_short = False  # the scenario, and a broadcast by its end
        self.operator_requests: deque[tuple[Peer, Message]] = deque(maxlen=MAX_OPERATOR_REQUESTS)
        self.check_health: Callable[[], None] = lambda: None  # raises if an agent is known dead
        # Given when an agent was last heard and its limit. A simulator is judged more closely.
        self.has_stalled: Callable[[float, float], bool] = _is_past_limit
        self.serves = False  # as a service, which no agent's protocol may end
        self.debugger: Remote | None = None  # by which the simulator calls a protocol here
        self.post: Postman | None = None  # to the controller that is in charge
        self.deferred_tasks: list[Callable[[], None]] = []  # each runs once, in a long request
        self.traffic: Counter[type[Message]] = Counter()  # in bytes, either way
        self._silence_limit_s, self._forgiving = silence_limit_s, forgiving
        self._simulated_s = self._leases_renewed_s = 0.0
        self._leaseholders: set[Peer] = set()
        self._dropped: dict[str, None] = {}
        # An agent behind the air remembers its replies, also those to an earlier controller.
        self._request_numbers = itertools.count(1 + forgiving * secrets.randbelow(2**31))
        self._air = Air(lambda: self.gateways, self.send)
        self._endpoint = endpoint or Endpoint()
        self._router = RouterSocket(self._endpoint)
        self.address = self._router.address

    @property
    def is_real(self) -> bool:
        return self._forgiving or any(hello.real_time for hello in self.hellos.values())

    @property
    def gateways(self) -> list[Peer]:
        """The agents that have a link of their own."""
        return [peer for peer in self.hellos if not isinstance(peer, AirPeer)]

    @property
    def behind_the_air(self) -> list[Peer]:
        return [peer for peer in self.hellos if isinstance(peer, AirPeer)]

    @property
    def gateway_nodes(self) -> list[str]:
        return [node for node, peer in self.host_of.items() if not isinstance(peer, AirPeer)]

    @property
    def is_mobile(self) -> bool:
        return any(hello.mobile for hello in self.hellos.values())

    @property
    def changes(self) -> int:
        """How often the agents have said that their radios changed."""
        return sum(hello.changes for hello in self.hellos.values())

    @property
    def notes(self) -> list[str]:
        told = [note for hello in self.hellos.values() for note in hello.notes]
        if self._dropped:
            told.append(
                f"For a while there was no word from {some_of(list(self._dropped))}. What they "
                "received then counts as missed, and what they sent is not counted."
            )
        return list(dict.fromkeys(told))

    @property
    def has_uncounted_copies(self) -> bool:
        return any(hello.has_uncounted_copies for hello in self.hellos.values())

    @property
    def rate_offers(self) -> dict[int, list[messages.RateOffer]]:
        """The rates that the radios have on each channel, as far as the agents tell them."""
        return {on: some for one in self.hellos.values() for on, some in one.rate_offers.items()}

    @property
    def now_s(self) -> float:
        return time.monotonic() if self.is_real else self._simulated_s

    def close(self) -> None:
        self._router.close()

    def dismiss(self, *, again: bool = False) -> None:
        """Tell every agent to exit, or to start `again`, and forget them all."""
        for peer in self.hellos:
            self.send(peer, messages.Stop(again=again))
        self.hellos, self.host_of, self.known_nodes, self._simulated_s = {}, {}, {}, 0.0
        self.has_ended = self.was_cut_short = False
        self.post = None

    def grant_leases(self, nodes: Iterable[str]) -> None:
        """From now on, keep telling the gateways among `nodes` that their tables still hold."""
        peers = {self.host_of[node] for node in nodes if node in self.host_of} & {*self.gateways}
        if peers - self._leaseholders:
            self._leases_renewed_s = 0.0
        self._leaseholders = peers
        self._renew_leases()

    def listen(self, duration_s: float, until: Callable[[], object] = lambda: False) -> None:
        """Let agents join and operators ask."""
        end_s = time.monotonic() + duration_s
        while not until() and (left_s := end_s - time.monotonic()) > 0:
            list(self._poll(min(POLL_MS, 1 + int(1000 * left_s))))

    def await_agent(self, name: str, limit_s: float | None = None) -> None:
        """Wait until the agent of that name has joined. Raises if it stalls or cannot start."""
        heard_s = time.monotonic()
        while not any(hello.agent == name for hello in self.hellos.values()):
            for _, message in self._poll():
                heard_s = time.monotonic()
                if isinstance(message, Refusal):  # it cannot start, and says why
                    raise InputError(message.reason)
            if self._is_silent(heard_s, limit_s := limit_s or self._silence_limit_s):
                raise RunError(f"{name} has stalled: no word from it in {limit_s:g} s")

    def settle(self, limit_s: float | None = None, *, with_repairs: bool = False) -> None:
        """Wait until no frame is under way. One agent's last frame may wake another."""
        wait = messages.Wait(until_quiet=True, quiet_limit_s=limit_s, with_repairs=with_repairs)
        for _ in range(MAX_ROUNDS_TO_SETTLE):
            replies = self.ask_all(wait, Done)
            if self.has_ended or not any(done.was_busy for done in replies):
                return

    def read_counters(self, *, radios: bool = True) -> list[Counters]:
        """Return what each agent has counted since it was last asked."""
        return self.ask_all(ReadCounters(radios=radios), Counters)

    def ask_all(
        self, request: Message, reply_type: type[Reply], progress: Progress | None = None
    ) -> list[Reply]:
        peers = (peer for peer in self.hellos if not self._air.can_spare(peer, request))
        return self.ask(dict.fromkeys(peers, request), reply_type, progress)

    def ask_host(self, node: str, request: Message, reply_type: type[Reply]) -> Reply | None:
        """Return the reply of a node's agent, or None if that agent is away or refuses."""
        replies = (
            self.ask({self.host_of[node]: request}, reply_type) if node in self.host_of else []
        )
        return replies[0] if replies else None

    def ask(
        self,
        requests: Mapping[Peer, Message],
        reply_type: type[Reply],
        progress: Progress | None = None,
    ) -> list[Reply]:
        """Send all the requests at once, and return the replies in the same order."""
        return list(self.ask_each(requests, reply_type, progress).values())

    def ask_each(
        self,
        requests: Mapping[Peer, Message],
        reply_type: type[Reply],
        progress: Progress | None = None,
    ) -> dict[Peer, Reply]:
        """Send all the requests at once, and return the reply of each agent that gives one."""
        number, heard_s = next(self._request_numbers), {}
        asked_s, self.round_trips = time.monotonic(), {}
        for peer, request in requests.items():
            numbered = request.model_copy(update={"request": number})
            if self.send(peer, numbered) or not self._forgiving:
                heard_s[peer] = time.monotonic()
                if isinstance(peer, AirPeer) and peer in self.hellos:
                    self._air.await_reply(peer, numbered, self.hellos[peer])
            else:
                self._drop(peer, "has gone")
        while progress and self.deferred_tasks:
            self.deferred_tasks.pop()()
            heard_s = dict.fromkeys(heard_s, time.monotonic())
        replies: dict[Peer, Reply] = {}
        while heard_s:
            for peer, message in self._poll():
                if peer not in heard_s:
                    continue
                heard_s[peer] = time.monotonic()
                if message.request == number:
                    self.round_trips[peer] = RoundTrip(asked_s, heard_s.pop(peer))
                    if reply := self._expect(reply_type, message, peer):
                        replies[peer] = reply
                elif progress and isinstance(message, Alive) and message.done is not None:
                    progress(message.done)
            for peer, last_s in list(heard_s.items()):
                since_s = max(last_s, self._air.excused_until_s(peer))
                if peer not in self.hellos or self._is_silent(since_s, self._silence_limit_s):
                    self._drop(peer, f"has stalled: no word from it in {self._silence_limit_s:g} s")
                    del heard_s[peer]
        return {peer: replies[peer] for peer in requests if peer in replies}

    def send(self, peer: Peer, message: Message) -> bool:
        frames = encode(message)
        self.traffic[type(message)] += sum(map(len, frames))
        return self._send_frames(peer, frames)

    def _send_frames(self, peer: Peer, frames: list[bytes]) -> bool:
        if isinstance(peer, AirPeer):
            return self._air.send(peer, frames)
        return self._router.send(peer, frames)

    def _expect(self, reply_type: type[Reply], reply: Message, peer: Peer) -> Reply | None:
        if isinstance(reply, Done):
            self._simulated_s = reply.now_s
            self.has_ended |= reply.has_ended
            self.was_cut_short |= reply.has_ended and reply.was_busy
        if isinstance(reply, reply_type):
            return reply
        if isinstance(reply, Refusal) and reply.is_users_fault and not self.serves:
            agent = f"agent {self.hellos[peer].agent!r}: " if self.is_real else ""
            raise InputError(agent + reply.reason)
        if isinstance(reply, Refusal) and self._forgiving and peer in self.hellos:
            self._note_refusal(self.hellos[peer], reply.reason)
        elif isinstance(reply, Refusal):
            self._drop(peer, f"refused a request: {reply.reason}")
        else:
            self._drop(peer, f"sent {type(reply).__name__} for {reply_type.__name__}")
        return None

    def _note_refusal(self, hello: Hello, reason: str) -> None:
        if any(self.refusals.get(node) != reason for node in hello.nodes):
            log.warning("Agent %r refused a request: %s.", hello.agent, reason)
        self.refusals |= dict.fromkeys(hello.nodes, reason)

    def _renew_leases(self) -> None:
        if self._leaseholders and time.monotonic() - self._leases_renewed_s > RENEWAL_PERIOD_S:
            self._leases_renewed_s = time.monotonic()
            for peer in self._leaseholders & self.hellos.keys():
                if not self.send(peer, Alive()):
                    self._drop(peer, "has gone")

    def _drop(self, peer: Peer, fault: str) -> None:
        if peer not in self.hellos:
            return
        if not self._forgiving:
            raise RunError(f"{self.hellos[peer].agent} {fault}")
        log.warning("Agent %r %s.", self.hellos[peer].agent, fault)
        self._dropped[self.hellos[peer].agent] = None
        self._leaseholders.discard(peer)
        self.departures += 1
        self._forget(peer)
        if isinstance(peer, AirPeer):
            self._air.seek(peer.node)
        else:
            self.send(peer, Refusal(reason="you were dropped, so say hello again"))

    def _forget(self, peer: Peer) -> None:
        self._air.give_up(peer)
        for node in self.hellos.pop(peer).nodes:
            self.host_of.pop(node, None)

    def _is_silent(self, heard_s: float, limit_s: float) -> bool:
        """Return whether an agent that was last heard at `heard_s` is past its limit."""
        # What waits is perhaps from that agent, so it gets longer.
        if self._air.arrived or self._router.has_waiting():
            limit_s *= 3
        else:
            self.check_health()
        return self.has_stalled(heard_s, limit_s)

    def _poll(self, timeout_ms: int = POLL_MS) -> Iterator[tuple[Peer, Message]]:
        self._renew_leases()
        if self.post:
            self.post.tend()
        if self.debugger:
            yield from self._run_protocol(self.debugger)
            timeout_ms = 0
        self._air.tend(self.host_of)
        if self._air.arrived:
            peer, frames = self._air.arrived.popleft()
            yield from self._take(Arrival(peer, frames, None)) if frames else [(peer, Alive())]
        elif self._router.has_waiting(timeout_ms):
            yield from self._take(self._router.receive())

    def _take(self, arrival: Arrival) -> Iterator[tuple[Peer, Message]]:
        try:
            if (size := sum(map(len, arrival.frames))) > self._endpoint.max_message_bytes:
                raise ProtocolError(f"{size} bytes is too long")
            message = decode(arrival.frames)
            self._vet(arrival, message)
        except VersionError as error:
            self._refuse_version(arrival, error.version)
        except ProtocolError as error:
            log.warning("Refused a message: %s", error)
            self.send(arrival.peer, Refusal(reason=str(error)))
        else:
            self.traffic[type(message)] += size
            if isinstance(message, FromGateways) and self.post and arrival.peer in self.hellos:
                self.post.take(arrival.peer, message)
                if self._forgiving:
                    self._air.seek_strangers(message.mail, self.host_of)
            if isinstance(message, Polls) and self._forgiving and arrival.peer in self.hellos:
                self._air.take_polls(arrival.peer, message.mail)
            if isinstance(arrival.peer, AirPeer):
                self._air.note_message(arrival.peer, message)
            if isinstance(message, messages.Printed) and not self.is_real:
                sys.stdout.write(message.text)
            yield arrival.peer, message

    def _run_protocol(self, debugger: Remote) -> Iterator[tuple[Peer, Message]]:
        """Answer the simulator's calls to a protocol. Each is a sign of its life."""
        while debugger.pipe.poll(DEBUG_POLL_S):
            try:
                debugger.serve_one()
            except EOFError:  # `check_health` says why
                return
            yield from ((peer, Alive()) for peer in self.hellos)

    def _refuse_version(self, arrival: Arrival, version: int) -> None:
        """Say which side to upgrade, in the log and under the only header that the peer reads."""
        try:
            client = f"agent {_Introduction.model_validate_json(arrival.frames[1]).agent!r:.80}"
        except ValidationError:
            client = "the operator's machine"
        advice = upgrade_advice(client, version, PROTOCOL_VERSION)
        log.warning("Refused a message: %s.", advice)
        self._send_frames(arrival.peer, encode(Refusal(reason=advice), version))

    def _vet(self, arrival: Arrival, message: Message) -> None:
        """Check the sender's right to a message, and take in a hello or an operator's request."""
        peer, _, grant = arrival
        if isinstance(peer, AirPeer):
            self._vet_relayed(peer, message)
        hosted = set(self.hellos[peer].nodes) if grant and peer in self.hellos else set()
        if grant and grant.role != "simulator" and hosted - set(grant.nodes):
            self._drop(peer, "has lost its key's grant")
        if isinstance(message, OperatorRequest):
            if grant and grant.role != "operator":
                raise ProtocolError("this key is not an operator's")
            if reply := self.answer_at_once(message):
                self.send(peer, reply.answering(message))
            else:
                self.operator_requests.append((peer, message))
        elif isinstance(message, Hello):
            if (
                grant
                and grant.role != "simulator"
                and (others := set(message.nodes) - set(grant.nodes))
            ):
                raise ProtocolError(f"this key does not speak for node {min(others)!r}")
            self._admit(peer, message)
        elif others := {node for node in message.speaks_for() if self.host_of.get(node) != peer}:
            raise ProtocolError(f"this agent does not host node {min(others)!r}")

    def _vet_relayed(self, peer: AirPeer, message: Message) -> None:
        """Hold an agent behind the air to its own node, which must have a key if any are needed."""
        if not self._router.knows(peer.node):
            self._drop(peer, "has lost its key's grant")
            raise ProtocolError(f"no key speaks for node {peer.node!r}")
        if isinstance(message, OperatorRequest | FromGateways | Polls):
            raise ProtocolError(f"{type(message).__name__} does not travel in polls")
        if isinstance(message, Hello) and message.nodes != [peer.node]:
            raise ProtocolError(f"this poll speaks only for node {peer.node!r}")

    def _admit(self, peer: Peer, hello: Hello) -> None:
        if self.hellos.get(peer) == hello:
            self.send(peer, messages.Welcome())
            return
        for node in hello.nodes:
            # A restarted agent finds its name still taken, by a connection that is dead.
            host = self.host_of.get(node, peer)
            if host != peer and not isinstance(host, AirPeer) and self.send(host, Alive()):
                raise ProtocolError(
                    f"node {node!r} is already hosted by {self.hellos[host].agent!r}"
                )
        if self._forgiving and peer not in self.hellos:
            log.info("Agent %r has joined.", hello.agent)
        for earlier in {
            peer,
            *(self.host_of.get(node, peer) for node in hello.nodes),
        } & self.hellos.keys():
            self._forget(earlier)
        self.hellos[peer], self.joins = hello, self.joins + 1
        self.host_of |= dict.fromkeys(hello.nodes, peer)
        self.known_nodes |= dict.fromkeys(hello.nodes)
        self.send(peer, messages.Welcome())


def _is_past_limit(heard_s: float, limit_s: float) -> bool:
    return time.monotonic() - heard_s > limit_s
