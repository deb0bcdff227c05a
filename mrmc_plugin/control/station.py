"""Sends and reads control's messages at one node."""

from collections.abc import Sequence
from functools import lru_cache

from mrmc_plugin.control.layout import packed, unpacked
from mrmc_plugin.control.messages import Message
from mrmc_plugin.control.naming import ByName, Naming
from mrmc_plugin.control.notes import Piece
from mrmc_plugin.control.platform import Platform
from mrmc_plugin.forwarding.fields import FrameError
from mrmc_plugin.forwarding.frames import Frame, FrameType

OWN_HEADER_BYTES = 10  # about, ahead of a message
TURN_WITHOUT_RADIOS_S = 0.001
BY_NAME = 0x80  # in a message's first byte, beside its kind, so that a capture explains itself


class Station:
    """A node's platform, with the way in which its peers name nodes."""

    def __init__(self, platform: Platform, naming: Naming) -> None:
        self.platform = platform
        self.naming = naming
        self.name = platform.name
        self.turn_s = self.own_turn_s()  # until a survey sets it for all

    def own_turn_s(self) -> float:
        """Return the time in which any of its radios can get the air, and send a data frame."""
        kinds = map(self.platform.kind_of, self.platform.channels())
        turns_s = (one.longest_access_s + one.frame_airtime_s for one in kinds)
        return max(turns_s, default=TURN_WITHOUT_RADIOS_S)

    def send(self, message: Message, *channels: int, is_full: bool = False) -> None:
        """Send a message on each channel. A full one is padded to a data frame's length."""
        data = _marked(packed(Message, message, self.naming), self.naming)
        if is_full:
            data = data.ljust(self.platform.frame_bytes - OWN_HEADER_BYTES, b"\0")
        for channel in channels:
            self.platform.send(Frame(FrameType.CONTROL, channel, self.name, payload=data))

    def hand_over(self, pieces: Sequence[Piece]) -> bool:
        """Pass pieces to the controller if the node can, and return whether it could."""
        if is_gateway := self.platform.is_gateway:
            self.platform.tell_controller(packed(tuple[Piece, ...], pieces, self.naming))
        return is_gateway


@lru_cache(256)  # in a simulation, many nodes hear the same frame
def message_in(data: bytes, naming: Naming) -> Message:
    """Return the message in a frame's payload, or raise FrameError."""
    if not data:
        raise FrameError("cut short")
    message: Message = unpacked(Message, _marked(data, naming), naming)
    return message


def _marked(data: bytes, naming: Naming) -> bytes:
    """Add the naming's mark, or take it off. A message of the other naming is then of no kind."""
    return bytes([data[0] ^ BY_NAME]) + data[1:] if isinstance(naming, ByName) else data
