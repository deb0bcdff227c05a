"""Messages to ZeroMQ frames and back: the protocol's name and version, then a JSON object."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field, TypeAdapter, ValidationError

from mrmc_plugin.errors import RunError
from mrmc_plugin.protocol.counters import Counters, ReadCounters
from mrmc_plugin.protocol.messages import Control, Forwarding, Message
from mrmc_plugin.protocol.operators import WithOperator
from mrmc_plugin.protocol.programs import Carry
from mrmc_plugin.protocol.rates import Rates
from mrmc_plugin.protocol.sleep import Sleep
from mrmc_plugin.validation import explain

PROTOCOL_VERSION = 1
MAX_MESSAGE_BYTES = 256 * 2**20

AnyMessage = Control | Forwarding | Rates | ReadCounters | Counters | Sleep | Carry | WithOperator

_NAME = b"mrmc/"
_HEADER = _NAME + str(PROTOCOL_VERSION).encode()
_MESSAGES: TypeAdapter[Message] = TypeAdapter(Annotated[AnyMessage, Field(discriminator="type")])


class ProtocolError(RunError):
    """A peer sent something that the protocol does not allow."""


def encode(message: Message) -> list[bytes]:
    return [_HEADER, message.model_dump_json().encode()]


def decode(frames: Sequence[bytes]) -> Message:
    if len(frames) != 2 or not frames[0].startswith(_NAME):
        raise ProtocolError("not an mrmc message")
    header, body = frames
    if header != _HEADER:
        theirs = header[:20].decode(errors="replace")
        raise ProtocolError(f"protocol {theirs!r} is not supported, only {_HEADER.decode()!r}")
    try:
        return _MESSAGES.validate_json(body)
    except ValidationError as error:
        raise ProtocolError(f"malformed message: {explain(error)}") from None
