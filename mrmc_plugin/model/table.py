"""What a node needs to know to play its part in a plan."""

from typing import Annotated, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, PositiveFloat

Version = Annotated[int, Field(ge=1, lt=2**32)]
Slot = Annotated[int, Field(ge=0, lt=2**31)]
MAX_REPEATS = 32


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


class Duties(NamedTuple):
    """All that one node does for one broadcast."""

    forward: tuple[Forward, ...] = ()
    repeat: tuple[Repeat, ...] = ()
    confirm: Confirm | None = None
    listen: Listening | None = None

    @property
    def slots(self) -> list[Forward]:
        """Each channel and slot in which it may send."""
        own = [Forward(self.confirm.channel, self.confirm.slot)] if self.confirm else []
        return [*self.forward, *own]


class ForwardingTable(BaseModel):
    """One node's part in the broadcasts of one source.

    It governs frames from `version` on, until a table with a later version takes over.
    """

    model_config = ConfigDict(frozen=True)

    node: str
    source: str
    version: Version
    forward: tuple[Forward, ...]
    repeat: tuple[Repeat, ...] = ()
    confirm: Confirm | None = None
    listen: Listening | None = Field(default=None, exclude_if=lambda listen: listen is None)

    @property
    def duties(self) -> Duties:
        return Duties(self.forward, self.repeat, self.confirm, self.listen)
