"""What nodes tell their neighbours, each in one frame of control."""

from typing import NamedTuple

from mrmc_plugin.control.notes import Piece
from mrmc_plugin.control.orders import SurveyCall

LONGEST_BYTES = 1200  # of an order's part, or a parcel's pieces. It leaves room for long names


class Hello(NamedTuple):
    """Shows a link, spreads the call for a survey, and offers a route to the controller."""

    call: SurveyCall
    route_cost: int
    parent: str | None = None  # to which the sender will report
    round: int = 0


class Parcel(NamedTuple):
    """Pieces on their way, for one neighbour to take or, if none is named, for all who hear."""

    serial: int
    pieces: tuple[Piece, ...]
    to: str | None = None
    can_wait: bool = False  # for a round, so that its receipt shares a frame with others


class Received(NamedTuple):
    sender: str
    serial: int


class Receipt(NamedTuple):
    """These parcels have arrived."""

    parcels: tuple[Received, ...]


class OrderPart(NamedTuple):
    """A dispatch, or as much of one as fits a frame."""

    checksum: int  # of the whole
    data: bytes
    turn: int = 0  # the carriers' turns that have passed, with this one
    place: int = 0
    parts: int = 1


class Pull(NamedTuple):
    """Asks a neighbour for the plan that its data frame named."""

    to: str
    source: str
    version: int


class Call(NamedTuple):
    """Its sender has heard nothing for too long."""

    number: int  # among its calls on this channel since then
    lacks_plan: bool = False


class Answer(NamedTuple):
    """Its sender has taken a caller on, so no other node need."""

    to: str


Message = Hello | Parcel | Receipt | OrderPart | Pull | Call | Answer


class RollCall(NamedTuple):
    """Every node passes it on, and so learns a way back. These nodes, or else all, say hello."""

    number: int
    nodes: frozenset[str] = frozenset()


class Poll(NamedTuple):
    """On a testbed, a step on the way of a request to an agent or, if none is named, of a reply."""

    message: Parcel | Receipt | RollCall
    agent: str | None = None
