"""Defines the messages between operators and the controller."""

from typing import Literal, NamedTuple

from pydantic import computed_field

from mrmc_plugin.model.table import ForwardingTable
from mrmc_plugin.protocol.messages import Message, Payload, RadioDetails, Record


class OperatorRequest(Message):
    """A request from an operator to the controller."""


class ReadStatus(OperatorRequest):
    """An operator asks for the controller's state. The reply is `status`."""

    type: Literal["read_status"] = "read_status"


class Send(OperatorRequest):
    """An operator broadcasts a payload, in URL-safe base64. The reply is `delivery`."""

    type: Literal["send"] = "send"
    source: str
    payload: Payload


class Delivery(Message):
    """Who received a broadcast, as `mrmc send --json` prints it."""

    type: Literal["delivery"] = "delivery"
    source: str
    received: list[str]
    missed: list[str]
    frames: int
    confirmations: int = 0
    requests: int = 0
    announcements: int = 0
    unknown: list[str] = []
    """Those of `missed` whose agents did not answer. They may have it, and may have relayed it."""
    all_frames_counted: bool = True

    @computed_field  # type: ignore[prop-decorator]
    @property
    def coverage(self) -> float:
        return len(self.received) / max(1, len(self.received) + len(self.missed))


class Heard(NamedTuple):
    """A link into a radio."""

    sender: str
    delivery: float | None  # None if the sender does not report what it sent


class RadioStatus(Record):
    channel: int
    details: RadioDetails | None  # None for a simulated radio
    hears: list[Heard]


class NodeStatus(Record):
    id: str
    up: bool
    """Whether its agent answers. If not the node is unknown, and may well be working."""
    channels: list[int]
    tables: list[ForwardingTable]
    radios: list[RadioStatus] = []
    faults: list[str] = []
    drops: dict[str, int] = {}
    is_behind_the_air: bool = False
    """Whether its agent answers through a gateway."""
    is_heard: bool | None = None
    """Whether an unknown node's frames are still heard."""
    control_frames: int = 0
    """That it has sent since its agent started."""
    control_bytes: int = 0
    poll_frames: int = 0
    """Likewise, of the polls of agents behind the air."""
    poll_bytes: int = 0


class Status(Message):
    """The nodes and the plans, as `mrmc status --json` prints them."""

    type: Literal["status"] = "status"
    nodes: list[NodeStatus]
    versions: dict[str, int]
    """The version of the plan in force, by source."""
    last_broadcast: Delivery | None
    left_out: dict[str, dict[str, str]] = {}
    """By source and node: why the plan does not reach it."""
    flooding: dict[str, str] = {}
    """By source: why it has no plan."""
    unneeded_radios: list[tuple[str, int]] = []
    """By node and channel: those that no plan needs, for as long as the plans stay."""


WithOperator = ReadStatus | Status | Send | Delivery
