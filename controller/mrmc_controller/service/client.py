"""Puts an operator's requests to a running controller."""

from contextlib import closing
from pathlib import Path
from typing import TypeVar

from mrmc_controller.inputs.formats.keys import read_client_key
from mrmc_plugin.errors import RunError
from mrmc_plugin.protocol.connection import Connection
from mrmc_plugin.protocol.messages import Message, Refusal
from mrmc_plugin.protocol.operators import OperatorRequest
from mrmc_plugin.protocol.security import require_protection

Reply = TypeVar("Reply", bound=Message)


def ask_controller(
    order: OperatorRequest,
    reply_type: type[Reply],
    address: str,
    key_file: Path | None = None,
    insecure: bool = False,
    timeout_s: float = 10.0,
) -> Reply:
    """Send one request and return its reply, or raise RunError if it is refused or unanswered."""
    require_protection(address, has_key=key_file is not None, insecure=insecure)
    with closing(Connection(address, read_client_key(key_file))) as connection:
        connection.send(order)
        reply = connection.receive(timeout_s)
    if isinstance(reply, reply_type):
        return reply
    if isinstance(reply, Refusal):
        raise RunError(f"the controller refused: {reply.reason}")
    raise RunError(
        f"no answer from {address} in {timeout_s:g} s. Is 'mrmc serve' running there? "
        "If you gave a key, is it for that controller? At its very first start, a controller "
        "compiles for up to a minute before it answers"
    )
