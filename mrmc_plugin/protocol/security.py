"""Who may connect where: CURVE keys, and the rule that only this machine goes without them."""

from typing import Literal

import zmq
from pydantic import Field

from mrmc_plugin.errors import InputError
from mrmc_plugin.protocol.addresses import is_local
from mrmc_plugin.validation import Settings

Z85_KEY = r"^[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}$"


class Grant(Settings):
    """What the holder of a public key may do. The controller keeps one for each."""

    format_version: Literal[1] = 1
    public: str = Field(pattern=Z85_KEY)
    role: Literal["agent", "operator", "simulator"]
    nodes: list[str] = Field([])


class ClientKey(Settings):
    """The key file of an agent, a simulator or an operator."""

    format_version: Literal[1] = 1
    public: str = Field(pattern=Z85_KEY)
    secret: str = Field(pattern=Z85_KEY, repr=False)
    controller: str = Field(pattern=Z85_KEY)
    frame_key: str | None = Field(None, repr=False)

    def secure(self, socket: "zmq.Socket[bytes]") -> None:
        socket.setsockopt(zmq.CURVE_PUBLICKEY, self.public.encode())
        socket.setsockopt(zmq.CURVE_SECRETKEY, self.secret.encode())
        socket.setsockopt(zmq.CURVE_SERVERKEY, self.controller.encode())


def require_protection(address: str, *, has_key: bool, insecure: bool) -> None:
    """Refuse to go beyond loopback without keys, unless told to."""
    if not (is_local(address) or has_key or insecure):  # the first also checks the address
        raise InputError(
            f"{address} is not on this machine's loopback. Use keys from 'mrmc keygen', "
            "or pass --insecure to go without"
        )
