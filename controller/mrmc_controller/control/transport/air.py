"""Reaches the agents that have no link of their own, in polls that gateways put on the air.

Each hop acknowledges a poll, but a relay may fail or a route go stale. So a request is repeated
until it is answered, and its agent carries it out once. An agent that stays silent is named in a
roll call, which floods the mesh, and its hello then lays a new route.
"""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from mrmc_controller.control.transport.router import AirPeer, Peer
from mrmc_plugin.control.layout import packed, unpacked
from mrmc_plugin.control.naming import ByName
from mrmc_plugin.control.notes import Piece
from mrmc_plugin.control.pieces import Assembler, pieces_of
from mrmc_plugin.forwarding.fields import FrameError
from mrmc_plugin.protocol.codec import ProtocolError, encode
from mrmc_plugin.protocol.control import MOST_MISSING, Polls
from mrmc_plugin.protocol.messages import Alive, Hello, Message, Wait
from mrmc_plugin.protocol.polls import LONGEST_SILENCE_S, compressed, expanded, new_serial

REPEAT_S = 0.7  # longer than a courier tries one link, and several times within a reply's limit
MOST_REPEATS = 12  # in a row, so that an agent whose reply can never arrive is given up
# For an agent that was lost. The gap doubles, and beyond the last its lease makes it say hello.
FIRST_SEARCH_S, LAST_SEARCH_S = 1.0, 32.0
WORDS_PER_LEASE = 4  # so that one may be lost, and an agent that misses two has time to ask
MOST_AGENTS = 4096  # so that forged names cannot fill the memory
NAMING = ByName()

log = logging.getLogger(__name__)


def renewal_period_s(hellos: Iterable[Hello]) -> float:
    """Return how often agents behind the air must hear of their controller."""
    leases_s = (one.flood_after_s for one in hellos if one.flood_after_s)
    return min([LONGEST_SILENCE_S, *leases_s]) / WORDS_PER_LEASE


@dataclass
class _Pending:
    """A request that awaits its reply."""

    peer: AirPeer
    request: Message
    done_s: float  # before which it cannot be
    renewal_s: float
    repeat_s: float = 0.0
    repeats: int = 0

    def postpone(self) -> None:
        """Set when to ask again. During a long wait, that only renews the agent's lease."""
        now_s = time.monotonic()
        self.repeat_s = min(max(now_s, self.done_s), now_s + self.renewal_s) + REPEAT_S


class Air:
    """Sends and receives polls. `arrived` has each message's frames, or None for a part of one."""

    def __init__(
        self, gateways: Callable[[], Collection[Peer]], send: Callable[[Peer, Message], bool]
    ) -> None:
        self.arrived: deque[tuple[AirPeer, list[bytes] | None]] = deque()
        self._gateways = gateways
        self._send = send
        self._assembler = Assembler()
        self._gateway_of: dict[AirPeer, Peer] = {}  # through which its last piece came
        self._pending: dict[Peer, _Pending] = {}
        self._renewal_due_s: dict[Peer, float] = {}  # of its lease, by a request
        self._sought: dict[str, tuple[float, float]] = {}  # by node: the next time, and the gap

    def send(self, peer: AirPeer, frames: Sequence[bytes]) -> bool:
        """Send a message once, and return False if there is no gateway at all."""
        gateways = self._gateways()
        if (gateway := self._gateway_of.get(peer)) and gateway in gateways:
            pieces = pieces_of(peer.node, new_serial(), compressed(frames))
            self._send(gateway, Polls(mail=[packed(tuple[Piece, ...], pieces, NAMING)]))
        return bool(gateways)

    def await_reply(self, peer: AirPeer, request: Message, hello: Hello) -> None:
        """Repeat a request that has just been sent, until it is answered."""
        duration_s = request.duration_s if isinstance(request, Wait) else 0
        now_s, renewal_s = time.monotonic(), renewal_period_s([hello])
        self._renewal_due_s[peer] = now_s + renewal_s
        self._pending[peer] = _Pending(peer, request, now_s + duration_s, renewal_s)
        self._pending[peer].postpone()

    def can_spare(self, peer: Peer, request: Message) -> bool:
        """Return whether a request would only take up the air, as time passes without it."""
        if not (isinstance(request, Wait) and request.duration_s and not request.until_quiet):
            return False
        return time.monotonic() + request.duration_s < self._renewal_due_s.get(peer, -math.inf)

    def give_up(self, peer: Peer) -> None:
        self._pending.pop(peer, None)
        self._renewal_due_s.pop(peer, None)

    def excused_until_s(self, peer: Peer) -> float:
        """Return until when an agent's silence means nothing, as it has not been asked again."""
        pending = self._pending.get(peer)
        return pending.repeat_s - REPEAT_S if pending and not pending.repeats else 0

    def take_polls(self, gateway: Peer, mail: Iterable[bytes]) -> None:
        for piece in _pieces_in(mail):
            peer = AirPeer(piece.origin)
            if peer not in self._gateway_of and len(self._gateway_of) >= MOST_AGENTS:
                del self._gateway_of[next(iter(self._gateway_of))]
            self._gateway_of[peer] = gateway
            if pending := self._pending.get(peer):
                pending.postpone()
            data = self._assembler.take(piece)
            try:
                self.arrived.append((peer, expanded(data) if data else None))
            except ProtocolError as error:
                log.warning("Refused a message: %s", error)

    def note_message(self, peer: AirPeer, message: Message) -> None:
        """Take note of what a whole message says of an agent, and of its request."""
        self._sought.pop(peer.node, None)
        if not (pending := self._pending.get(peer)):
            return
        if message.request == pending.request.request:
            del self._pending[peer]
        elif isinstance(message, Alive):
            pending.repeats = 0
        elif isinstance(message, Hello):  # which has just laid a route
            self.send(peer, encode(pending.request))

    def seek_strangers(self, mail: Iterable[bytes], known: Collection[str]) -> None:
        """Seek the senders of control's notes who have not said hello to this controller."""
        for node in {piece.origin for piece in _pieces_in(mail)}.difference(known):
            self.seek(node)

    def seek(self, node: str) -> None:
        """Name a node in roll calls for a while, until it says hello."""
        if len(self._sought) < MOST_AGENTS:
            self._sought.setdefault(node, (time.monotonic() + FIRST_SEARCH_S, FIRST_SEARCH_S))

    def tend(self, known: Collection[str]) -> None:
        """Make the repeats and the roll calls that are due."""
        now_s, missing = time.monotonic(), []
        for pending in self._pending.values():
            if now_s >= pending.repeat_s and pending.repeats < MOST_REPEATS:
                missing += [pending.peer.node] * bool(pending.repeats)
                pending.repeat_s, pending.repeats = now_s + REPEAT_S, pending.repeats + 1
                self.send(pending.peer, encode(pending.request))
        for node, (due_s, gap_s) in list(self._sought.items()):
            if node in known or gap_s > LAST_SEARCH_S:
                del self._sought[node]
            elif now_s >= due_s:
                missing.append(node)
                self._sought[node] = now_s + gap_s, 2 * gap_s
        for start in range(0, len(missing), MOST_MISSING):
            for gateway in self._gateways():
                self._send(gateway, Polls(missing=missing[start : start + MOST_MISSING]))


def _pieces_in(mail: Iterable[bytes]) -> Iterator[Piece]:
    for data in mail:
        with suppress(FrameError):
            yield from unpacked(tuple[Piece, ...], data, NAMING)
