"""What a node needs to know to play its part in a plan."""

from typing import Annotated, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

Version = Annotated[int, Field(ge=1, lt=2**32)]


class Forward(NamedTuple):
    """Send one frame on `channel` in `slot`."""

    channel: int
    slot: Annotated[int, Field(ge=0, lt=2**31)]


class ForwardingTable(BaseModel):
    """One node's part in the broadcasts of one source.

    It governs frames from `version` on, until a table with a later version takes over.
    """

    model_config = ConfigDict(frozen=True)

    node: str
    source: str
    version: Version
    forward: tuple[Forward, ...]
