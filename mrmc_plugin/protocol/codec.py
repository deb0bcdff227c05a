"""Turns messages into ZeroMQ frames and back: the protocol's name and version, and then JSON."""

import re
from collections.abc import Sequence
from typing import Annotated

from pydantic import Field, TypeAdapter, ValidationError

from mrmc_plugin.errors import RunError
from mrmc_plugin.protocol.control import Gateways
from mrmc_plugin.protocol.counters import Counters, ReadCounters
from mrmc_plugin.protocol.messages import Control, Forwarding, Message
from mrmc_plugin.protocol.operators import WithOperator
from mrmc_plugin.protocol.programs import Carry
from mrmc_plugin.protocol.rates import Rates
from mrmc_plugin.protocol.sleep import Sleep
from mrmc_plugin.validation import explain

PROTOCOL_VERSION = 2
MAX_MESSAGE_BYTES = 256 * 2**20  # a simulator reports on all its nodes at once

AnyMessage = (
    Control | Gateways | Forwarding | Rates | ReadCounters | Counters | Sleep | Carry | WithOperator
)

_HEADER = re.compile(rb"mrmc/([0-9]{1,9})")
_MESSAGES: TypeAdapter[Message] = TypeAdapter(Annotated[AnyMessage, Field(discriminator="type")])


class ProtocolError(RunError):
    """A peer sent something that the protocol does not allow."""


class VersionError(ProtocolError):
    """A peer speaks another `version` of the protocol. The text is for the controller's client."""

    def __init__(self, version: int) -> None:
        super().__init__(upgrade_advice("this machine", PROTOCOL_VERSION, version))
        self.version = version


def upgrade_advice(client: str, client_version: int, controller_version: int) -> str:
    """Say which of a client and its controller has the older protocol, and must be upgraded."""
    older = client if client_version < controller_version else "the controller"
    return (
        f"{client} speaks mrmc/{client_version}, and the controller mrmc/{controller_version}. "
        f"Upgrade mrmc on {older}"
    )


def encode(message: Message, version: int = PROTOCOL_VERSION) -> list[bytes]:
    """Return a message's frames. Only a `Refusal` is the same in every version."""
    return [b"mrmc/%d" % version, message.model_dump_json().encode()]


def decode(frames: Sequence[bytes]) -> Message:
    """Return the message in these frames, or raise ProtocolError."""
    if len(frames) != 2 or not (header := _HEADER.fullmatch(frames[0])):
        raise ProtocolError("not an mrmc message")
    if (version := int(header[1])) != PROTOCOL_VERSION:
        raise VersionError(version)
    try:
        return _MESSAGES.validate_json(frames[1])
    except ValidationError as error:
        raise ProtocolError(f"malformed message: {explain(error)}") from None
