"""The messages about the traffic of a user's own ns-3 program."""

from typing import Annotated, Literal, NamedTuple

from pydantic import Field, NonNegativeFloat, NonNegativeInt

from mrmc_plugin.protocol.messages import Message, Record

UdpPort = Annotated[int, Field(ge=1, le=65535)]


class Carry(Message):
    """From now on, the program's UDP broadcasts to these ports travel in mrmc's frames.

    The reply is `done`.
    """

    type: Literal["carry"] = "carry"
    ports: list[UdpPort]
    relays: bool = True
    """If not, they go nowhere. That shows what the program sends unprompted."""
    frame_bytes: int | None = Field(None, ge=32, le=2296)
    """The new length of a full probe."""


class PortSender(NamedTuple):
    """The broadcast datagrams that a program has sent from one node to one UDP port."""

    node: str
    port: int
    first_s: float
    last_s: float
    datagrams: int
    most_frames: int  # that one of them takes
    longest_part_bytes: int  # in one frame


class UnicastCounts(Record):
    """A program's unicast UDP and TCP packets, from its start until `now_s`."""

    now_s: float
    sent: NonNegativeInt
    received: NonNegativeInt
    delay_sum_s: NonNegativeFloat
    last_sent_s: float


class ProgramTraffic(Record):
    """What a program has sent. Its `senders` count from the last `carry`."""

    senders: list[PortSender]
    unicast: UnicastCounts
