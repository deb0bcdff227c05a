"""What a node needs to know to play its part in a plan."""

from typing import Annotated, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, PositiveFloat

Version = Annotated[int, Field(ge=1, lt=2**32)]
Slot = Annotated[int, Field(ge=0, lt=2**31)]
# The upper limits bound the frames and the time that one table can make a node spend.
MAX_REPEATS = 32
MAX_HELPERS = 8
MAX_TRIES = 128  # of one helper, for one broadcast
FIRST_BACKOFF = 3  # times `retry_s` at most, so that nodes do not all ask at once
SLOW_REQUESTS = 6  # after the quick ones, at ever longer pauses
MEAN_PAUSE = 1.5  # times `retry_s`, between two quick requests
PAUSE_GROWTH = 3  # from one slow request to the next, so that they outlast a fade
LONGEST_WAIT = 1 / 3  # of the deadline, which leaves the rest for requests
MAX_ANNOUNCEMENTS = 12
REQUEST_SHARE = 0.14  # of a data frame's price, at 512 bytes and 6 Mb/s
# A neighbour that is no nearer the source than the node is may well have missed the same frame.
SIDEWAYS_CHANCE = 0.5
LONGEST_REPAIR_S = 120.0
RepairTime = Annotated[float, Field(ge=0, le=LONGEST_REPAIR_S)]


class Forward(NamedTuple):
    """Send one frame on `channel` in `slot`."""

    channel: int
    slot: Slot


class Repeat(NamedTuple):
    """Send the frame of `channel` and `slot` again each cycle, until all `children` confirm."""

    channel: int
    slot: Slot
    children: tuple[str, ...]
    most: Annotated[int, Field(ge=1, le=MAX_REPEATS)]


class Confirm(NamedTuple):
    """Tell `parent`, by a short frame on `channel` in `slot`, that the broadcast has arrived.

    Without `at_once` the parent should overhear the node's relaying, and is told only if it asks.
    """

    parent: str
    channel: int
    slot: Slot
    at_once: bool


class Window(NamedTuple):
    """A frame may begin on `channel` between these times, which count from the period's start."""

    channel: int
    start_s: NonNegativeFloat
    end_s: NonNegativeFloat


class Listening(NamedTuple):
    """When a sleeping node's radios are awake. It adds guard times of its own."""

    windows: tuple[Window, ...]  # until it has the broadcast, in each of `cycles` cycles
    cycle_s: PositiveFloat
    cycles: Annotated[int, Field(ge=1, lt=2**16)] = 1
    replies: tuple[Window, ...] = ()  # while a child has yet to confirm
    repeats: tuple[Window, ...] = ()  # in case its own confirmation was lost


class Helper(NamedTuple):
    """A neighbour to ask for a missed broadcast on `channel`, in up to `tries` quick turns."""

    node: Annotated[str, Field(min_length=1)]
    channel: int
    tries: Annotated[int, Field(ge=1, le=MAX_TRIES)] = 1


class Repair(NamedTuple):
    """How a node asks for the broadcasts that it has missed, and tells of those that it has.

    A node with no helpers asks for nothing, but still answers.
    """

    helpers: Annotated[tuple[Helper, ...], Field(max_length=MAX_HELPERS)]
    """The quick requests go to each in turn, for as long as it has tries left."""
    wait_s: RepairTime
    """The wait before the first request, so that the relays on which it depends are repaired first.
    """
    retry_s: Annotated[RepairTime, Field(ge=1e-4)]
    """The time for a request and its reply. Back-offs and pauses are multiples of this."""
    deadline_s: RepairTime
    """The time after a broadcast's start in which it may be repaired."""
    announce_on: tuple[int, ...] = ()
    """The channels on which it announces."""
    announcements: Annotated[int, Field(ge=1, le=MAX_ANNOUNCEMENTS)] = 1
    """How often it announces one broadcast."""
    patience_s: RepairTime = 0.0
    """How long it waits for the next broadcast, before it announces."""


class Duties(NamedTuple):
    """All that one node does for one broadcast."""

    forward: tuple[Forward, ...] = ()
    repeat: tuple[Repeat, ...] = ()
    confirm: Confirm | None = None
    listen: Listening | None = None
    repair: Repair | None = None

    @property
    def slots(self) -> list[Forward]:
        """Each channel and slot in which it may send."""
        own = [Forward(self.confirm.channel, self.confirm.slot)] if self.confirm else []
        return [*self.forward, *own]


class ForwardingTable(BaseModel):
    """One node's part in the broadcasts of one source.

    It governs frames from `version` on, until a table with a later version takes over. A node keeps
    three versions, and repairs by the newest. A node floods if it has no such table, or if its
    table names a radio that has gone.
    """

    model_config = ConfigDict(frozen=True)

    node: str
    source: str
    version: Version
    forward: tuple[Forward, ...]
    repeat: tuple[Repeat, ...] = ()
    confirm: Confirm | None = None
    listen: Listening | None = Field(default=None, exclude_if=lambda listen: listen is None)
    repair: Repair | None = Field(default=None, exclude_if=lambda repair: repair is None)

    @property
    def duties(self) -> Duties:
        return Duties(self.forward, self.repeat, self.confirm, self.listen, self.repair)
