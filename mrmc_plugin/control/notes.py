"""What the nodes tell the controller."""

from typing import NamedTuple


class RadioKind(NamedTuple):
    """What a radio's frames cost."""

    rate_mbps: float
    supply_w: float  # while it sends
    frame_airtime_s: float
    short_airtime_s: float
    longest_access_s: float


class Report(NamedTuple):
    """What a node heard in one survey."""

    epoch: int
    channels: tuple[int, ...]
    neighbours: frozenset[str]
    counts: tuple[int, ...]  # of HELLOs, by channel and then by neighbour
    signals_dbm: tuple[int, ...] = ()  # by neighbour, unless the radios tell none or all are alike
    radios: tuple[RadioKind, ...] = ()  # by channel, or one for all
    version: int = 0  # of the plan that its own broadcasts follow


class Debt(NamedTuple):
    """A node has sent the plan's `notice_frames` beyond the plan."""

    source: str
    version: int
    broadcasts: int  # under this version so far
    grafts: tuple[int, ...] = ()  # the channels on which it now relays unplanned


class Stray(NamedTuple):
    """A node has heard the call of one that the controller has not reached."""

    node: str
    channel: int
    calls: int  # that it had made on this channel by then


class Streaming(NamedTuple):
    """A source's broadcasts follow this version of its plan or, by 0, have none."""

    version: int


Note = Report | Debt | Stray | Streaming


class Piece(NamedTuple):
    """A note, or as much of one as fits a frame. Nodes pass it on unread."""

    origin: str
    serial: int  # of the note
    data: bytes
    place: int = 0
    is_last: bool = True
    is_vital: bool = True  # unlike a notice, of which another will follow
