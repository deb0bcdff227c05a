"""Carries notes towards the controller, hop by hop, with as many in each frame as fit."""

import math
from collections import OrderedDict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice, repeat

from mrmc_plugin.control.layout import packed
from mrmc_plugin.control.messages import LONGEST_BYTES, Parcel, Receipt, Received
from mrmc_plugin.control.neighbours import Link
from mrmc_plugin.control.notes import Note, Piece
from mrmc_plugin.control.pieces import pieces_of
from mrmc_plugin.control.station import Station
from mrmc_plugin.forwarding.frames import Frame

SERIALS = 128  # so that one takes a byte
PIECE_HEADER_BYTES = 4  # besides its origin
PIECES_KEPT = 2**15  # waiting, and remembered. That holds the reports of the largest simulation
RECEIPTS_PER_FRAME = 16  # which fit it with the longest names
ROUTES_TRIED = 3  # further ones are seldom better than asking all neighbours
TOLERATED_FAILURE = 0.05  # of all the tries on one route, as far as its quality tells
FEWEST_TRIES, MOST_TRIES = 3, 24
# The wait for a receipt, in turns. It grows with each try, so as to outlast a fade or a slow node.
FIRST_WAIT_TURNS, WAIT_GROWTH, LONGEST_WAIT_TURNS = 4, 1.4, 100


class Courier:
    """Sends one parcel at a time, until a neighbour on one of the `routes` gives its receipt.

    If none does, a vital parcel goes to all who hear the node, as its links may be one-way.
    """

    def __init__(
        self, station: Station, routes: Callable[[], Sequence[Link]], kept: int = PIECES_KEPT
    ) -> None:
        self.senders: set[str] = set()  # whose own notes have come since it began to hold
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
        self._is_holding = self._is_vital = False

    def hold(self) -> None:
        """Keep all that comes until `release`, so that it shares frames."""
        self._is_holding = self._is_vital = True
        self.senders = set()

    def release(self) -> None:
        self._is_holding = False
        self.give_receipts()
        self._send_next(can_wait=True)

    def give_receipts(self) -> None:
        for channel, parcels in self._unanswered.items():
            for start in range(0, len(parcels), RECEIPTS_PER_FRAME):
                self._station.send(Receipt(tuple(parcels[start:][:RECEIPTS_PER_FRAME])), channel)
        self._unanswered = {}

    def post(self, note: Note, *, is_vital: bool = False) -> None:
        """Send a note of this node's own."""
        data = packed(Note, note, self._station.naming)
        self._notes += 1
        self.carry(pieces_of(self._station.name, self._notes % SERIALS, data), is_vital=is_vital)

    def carry(self, pieces: Iterable[Piece], *, is_vital: bool = False) -> None:
        """Send pieces whose way starts at this node."""
        self._is_vital |= is_vital
        for piece in pieces:
            self._add(piece)
        self._send_next()

    def take_parcel(self, parcel: Parcel, frame: Frame) -> None:
        """Take over a neighbour's pieces, unless they are meant for another."""
        if any(one.origin == frame.sender and one.is_last for one in parcel.pieces):
            self.senders.add(frame.sender)
        if parcel.to == self._station.name:
            received = Received(frame.sender, parcel.serial)
            if parcel.can_wait and self._is_holding:
                self._unanswered.setdefault(frame.channel, []).append(received)
            else:
                self._station.send(Receipt((received,)), frame.channel)
        elif parcel.to:
            return
        self._is_vital |= not parcel.to
        for piece in parcel.pieces:
            self._add(piece)
        # All who heard an open parcel would otherwise speak at once.
        turns = 1 + self._platform.random() * (1 if parcel.to else self._station.naming.turns)
        self._platform.after(turns * self._station.turn_s, self._send_next)

    def take_receipt(self, receipt: Receipt) -> None:
        if self._parcel and (self._station.name, self._parcel.serial) in receipt.parcels:
            self.is_heard = True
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
        routes = islice(self._routes(), ROUTES_TRIED)
        self._try(self._parcel, chain.from_iterable(map(_tries_on, routes)), FIRST_WAIT_TURNS)

    def _try(self, parcel: Parcel, tries: Iterator[Link], wait_turns: float) -> None:
        if parcel is not self._parcel:
            return
        if not (link := next(tries, None)):
            if self._is_vital:
                self._station.send(parcel, *self._platform.channels())
            self._finish()
            return
        can_wait = parcel.can_wait and wait_turns == FIRST_WAIT_TURNS
        self._station.send(parcel._replace(to=link.node, can_wait=can_wait), link.channel)
        turns = wait_turns * (1 + self._platform.random()) + can_wait * self._station.naming.turns
        wait_s = turns * self._station.turn_s
        longer_turns = min(wait_turns * WAIT_GROWTH, LONGEST_WAIT_TURNS)
        self._platform.after(wait_s, partial(self._try, parcel, tries, longer_turns))

    def _finish(self) -> None:
        self._parcel = None
        self._is_vital &= bool(self._waiting) or self._is_holding
        self._send_next()


def _tries_on(link: Link) -> Iterator[Link]:
    failure = max(1 - link.quality**2, TOLERATED_FAILURE)
    needed = math.ceil(math.log(TOLERATED_FAILURE) / math.log(failure))
    return repeat(link, min(max(needed, FEWEST_TRIES), MOST_TRIES))
