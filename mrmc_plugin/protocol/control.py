"""Defines the messages that carry control between the controller and its gateways."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat

from mrmc_plugin.forwarding.fields import LONGEST_NAME_BYTES
from mrmc_plugin.protocol.messages import Message

MOST_MISSING = 16  # names, which fit a frame however long they are


class UseControl(Message):
    """Start control afresh on every node, with no tables. The reply is `done`."""

    type: Literal["use_control"] = "use_control"
    gateways: list[str] | None = None
    """The simulated nodes that have a link to the controller. None for all."""
    round_trip_s: NonNegativeFloat = 0.0
    """Of those links, in simulated time."""
    seeks_weak_links: bool = False
    """A node that gets no plan calls often, as its only link may be very weak."""
    seed: int = 0


class FromGateways(Message):
    """The nodes' notes, as docs/protocol.md defines their bytes.

    A simulator sends it at the time that the controller asked for too, and waits for `to_gateways`.
    """

    type: Literal["from_gateways"] = "from_gateways"
    mail: list[bytes] = []
    now_s: float | None = None
    """From a simulator."""
    new_nodes: list[str] = []
    """From a simulator: the nodes that have appeared meanwhile, which get the next numbers."""


class ToGateways(Message):
    """The controller's orders, which every gateway takes. There is no reply."""

    type: Literal["to_gateways"] = "to_gateways"
    calls: list[bytes] = []
    """For surveys."""
    dispatches: list[bytes] = []
    """Of plans."""
    wake_s: float | None = None
    """When a simulator is to send `from_gateways` at the latest."""


class Polls(Message):
    """Between the controller and a gateway: messages to or from agents behind the air.

    There is no reply.
    """

    type: Literal["polls"] = "polls"
    mail: list[bytes] = []
    """Their pieces, as docs/protocol.md defines them."""
    missing: list[Annotated[str, Field(min_length=1, max_length=LONGEST_NAME_BYTES)]] = Field(
        [], max_length=MOST_MISSING
    )
    """The nodes to name in a roll call."""


Gateways = UseControl | FromGateways | ToGateways | Polls
