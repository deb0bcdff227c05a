"""Carries notes towards the controller, hop by hop, with as many in each frame as fit."""

from collections import OrderedDict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import cycle

from mrmc_plugin.control.layout import packed
from mrmc_plugin.control.messages import LONGEST_BYTES, Parcel, Receipt, Received
from mrmc_plugin.control.neighbours import BEST_QUALITY, Link
from mrmc_plugin.control.notes import Debt, Note, Piece
from mrmc_plugin.control.pieces import pieces_of
from mrmc_plugin.control.station import Station
from mrmc_plugin.forwarding.frames import Frame

SERIALS = 128  # so that one takes a byte
PIECE_HEADER_BYTES = 4  # besides its origin
PIECES_KEPT = 2**15  # waiting, and remembered. That holds the reports of the largest simulation
RECEIPTS_PER_FRAME = 16  # which fit it with the longest names
REPEATED_RECEIPTS = 1
ROUTES_TRIED = 3  # further ones are seldom better than asking all neighbours
TOLERATED_FAILURE = 0.002  # of all the tries of a vital parcel, as far as the routes' quality tells
FEWEST_TRIES, MOST_TRIES = 2, 48  # on each route, and in all
# The wait for a receipt, in turns. It grows with each try, so as to outlast a fade or a slow node.
FIRST_WAIT_TURNS, WAIT_GROWTH, LONGEST_WAIT_TURNS = 4, 1.4, 40


class Courier:
    """Sends one parcel at a time, until a neighbour on one of the `routes` gives its receipt.

    If none does, a vital parcel goes to all who hear the node, as its links may be one-way.
    """

    def __init__(
        self, station: Station, routes: Callable[[], Sequence[Link]], kept: int = PIECES_KEPT
    ) -> None:
        self.senders: set[str] = (
            set()
        )  # whose notes it has heard, by any way, since it began to hold
        self.is_heard = False  # a neighbour has given a receipt
        self._station = station
        self._platform = station.platform
        self._routes = routes
        self._kept = kept
        self._waiting: deque[Piece] = deque(maxlen=kept)
        self._seen: OrderedDict[Piece, None] = OrderedDict()
        self._notes = self._parcels = int(SERIALS * self._platform.random())
        self._parcel: Parcel | None = None  # under way
        self._unanswered: dict[int, list[Received]] = {}  # by channel
        self._tried: Link | None = None
        self._proven: Link | None = None  # on which the last receipt came
        self._is_holding = False

    def hold(self) -> None:
        """Keep all that comes until `release`, so that it shares frames."""
        self._is_holding = True
        self.senders = set()
        self.forget_route()

    def forget_route(self) -> None:
        """Go by the `routes` alone again, as they have changed."""
        self._proven = self._tried = None

    def release(self) -> None:
        self._is_holding = False
        self.give_receipts()
        self._send_next(can_wait=True)

    def give_receipts(self) -> None:
        for channel, parcels in self._unanswered.items():
            for start in range(0, len(parcels), RECEIPTS_PER_FRAME):
                self._station.send(Receipt(tuple(parcels[start:][:RECEIPTS_PER_FRAME])), channel)
        self._unanswered = {}

    def post(self, note: Note) -> None:
        """Send a note of this node's own."""
        data = packed(Note, note, self._station.naming)
        self._notes += 1
        pieces = pieces_of(self._station.name, self._notes % SERIALS, data)
        self.carry(one._replace(is_vital=not isinstance(note, Debt)) for one in pieces)

    def carry(self, pieces: Iterable[Piece]) -> None:
        """Send pieces whose way starts at this node."""
        for piece in pieces:
            self._add(piece)
        self._send_next()

    def take_parcel(self, parcel: Parcel, frame: Frame) -> None:
        """Take over a neighbour's pieces, unless they are meant for another."""
        self.senders.update(one.origin for one in parcel.pieces if one.is_last)
        if parcel.to == self._station.name:
            received = Received(frame.sender, parcel.serial)
            if parcel.can_wait and self._is_holding:
                self._unanswered.setdefault(frame.channel, []).append(received)
            else:
                # A parcel that comes again shows that the way back is weak.
                copies = 1 + REPEATED_RECEIPTS * all(one in self._seen for one in parcel.pieces)
                self._station.send(Receipt((received,)), *[frame.channel] * copies)
        elif parcel.to:
            return
        for piece in parcel.pieces:
            self._add(piece)
        # All who heard an open parcel would otherwise speak at once.
        turns = 1 + self._platform.random() * (1 if parcel.to else self._station.naming.turns)
        self._platform.after(turns * self._station.turn_s, self._send_next)

    def take_receipt(self, receipt: Receipt) -> None:
        if self._parcel and (self._station.name, self._parcel.serial) in receipt.parcels:
            self.is_heard, self._proven = True, self._tried
            self._finish()

    def _add(self, piece: Piece) -> None:
        if piece not in self._seen:
            self._seen[piece] = None
            self._waiting.append(piece)
            if len(self._seen) > self._kept:
                self._seen.popitem(last=False)

    def _send_next(self, *, can_wait: bool = False) -> None:
        naming = self._station.naming
        if self._waiting and self._station.hand_over(self._waiting):
            self._waiting.clear()
        if self._parcel or self._is_holding or not self._waiting:
            return
        pieces, room_bytes = [self._waiting.popleft()], LONGEST_BYTES
        while self._waiting:
            room_bytes -= PIECE_HEADER_BYTES + len(naming.pack(pieces[-1].origin) + pieces[-1].data)
            if len(self._waiting[0].data) > room_bytes:
                break
            pieces.append(self._waiting.popleft())
        self._parcels += 1
        self._parcel = Parcel(
            self._parcels % SERIALS, tuple(pieces), can_wait=can_wait and not self._waiting
        )
        routes = [*filter(None, [self._proven]), *self._routes()]
        best = list({one.node: one for one in routes}.values())[:ROUTES_TRIED]
        self._try(self._parcel, _tries_on(best, is_vital=_is_vital(self._parcel)), FIRST_WAIT_TURNS)

    def _try(self, parcel: Parcel, tries: Iterator[Link], wait_turns: float) -> None:
        if parcel is not self._parcel:
            return
        if not (link := next(tries, None)):
            if _is_vital(parcel):
                self._station.send(parcel, *self._platform.channels())
            self._finish()
            return
        self._tried = link
        can_wait = parcel.can_wait and wait_turns == FIRST_WAIT_TURNS
        self._station.send(parcel._replace(to=link.node, can_wait=can_wait), link.channel)
        turns = wait_turns * (1 + self._platform.random()) + can_wait * self._station.naming.turns
        wait_s = turns * self._station.turn_s
        longer_turns = min(wait_turns * WAIT_GROWTH, LONGEST_WAIT_TURNS)
        self._platform.after(wait_s, partial(self._try, parcel, tries, longer_turns))

    def _finish(self) -> None:
        self._parcel = None
        self._send_next()


def _is_vital(parcel: Parcel) -> bool:
    return any(one.is_vital for one in parcel.pieces)


def _tries_on(routes: Sequence[Link], *, is_vital: bool) -> Iterator[Link]:
    """Yield the route of each try. Taking turns gets round a fade, or a neighbour that has left."""
    yield from routes[:1]
    failure = 1.0
    for tries, link in enumerate(cycle(routes)):
        is_enough = failure < TOLERATED_FAILURE and tries >= FEWEST_TRIES * len(routes)
        if is_enough or tries >= (MOST_TRIES if is_vital else FEWEST_TRIES * len(routes)):
            return
        yield link
        failure *= 1 - min(link.quality, BEST_QUALITY) ** 2
