"""Carries the Ethernet frames of a node's TAP interface to the interfaces of all other nodes.

If the interfaces of two nodes are bridged to one LAN, each frame would go round for ever. So every
agent writes claims into its interface: frames with its name, which the mesh never carries. An agent
that reads the claim of a node whose name sorts before its own leaves that LAN to the other node.
"""

import hashlib
import math
import time
from io import FileIO

from mrmc_plugin.errors import InputError
from mrmc_plugin.sockets import ETHER_TYPE
from mrmc_plugin.testbed.health import Health
from mrmc_plugin.testbed.loop import MAX_READS_AT_ONCE, Loop
from mrmc_plugin.testbed.send_queue import Packet, SendQueue
from mrmc_plugin.testbed.tap_device import MTU_BYTES, open_tap

LONGEST_TAP_FRAME_BYTES = MTU_BYTES + 18  # with two addresses, a VLAN tag and the EtherType
TYPE_FIELD = slice(12, 14)
CLAIM_TYPE = b"\x88\xb6"  # the IEEE's second EtherType for local experiments
CLAIM_GROUP = bytes.fromhex("0300000088b6")
CLAIM_PERIOD_S = 0.25  # less would end a loop through a LAN sooner, and send more claims
CLAIM_HOLDS_S = 2.0  # eight claims may be lost before a node that stands by takes over
LOCAL_UNICAST = b"\x02"
OTHER_LOCAL_UNICAST = b"\x06"


class Tap:
    """One node's TAP interface. Raises InputError if it cannot be opened."""

    def __init__(self, name: str, node: str, loop: Loop, health: Health, queue: SendQueue) -> None:
        self._name = name
        self._node = node.encode()
        self._loop = loop
        self._health = health
        self._queue = queue
        self._id = hashlib.sha256(self._node).digest()[
            :5
        ]  # so that its addresses outlast a restart
        self._stands_by_until_s = -math.inf
        self._device: FileIO | None = None
        self._open()
        loop.every(CLAIM_PERIOD_S, self._tend)

    def deliver(self, frame: bytes) -> None:
        """Pass another node's frame to this node's programs."""
        if not (self._stands_by or self._write(frame)):
            self._health.drop("tap", f"Cannot deliver to {self._name}. It may be down.")

    @property
    def _stands_by(self) -> bool:
        return time.monotonic() < self._stands_by_until_s

    def _open(self) -> None:
        self._device = open_tap(self._name, LOCAL_UNICAST + self._id)
        self._loop.watch(self._device, self._read)

    def _tend(self) -> None:
        """Make the interface anew if it has been deleted, and write a claim into it."""
        try:
            if not self._device:
                self._open()
        except InputError as error:
            self._health.set_faults("tap", [f"The agent {error}."])
            return
        if not self._stands_by:
            self._health.set_faults("tap", [])
        # A bridge would warn of a frame that came from its own port's address.
        header = CLAIM_GROUP + OTHER_LOCAL_UNICAST + self._id + CLAIM_TYPE
        self._write(header + bytes([len(self._node)]) + self._node)

    def _write(self, frame: bytes) -> bool:
        try:
            return bool(self._device and self._device.write(frame))
        except OSError:
            return False

    def _read(self) -> None:
        assert self._device
        for _ in range(MAX_READS_AT_ONCE):
            try:
                frame = self._device.read(LONGEST_TAP_FRAME_BYTES + 1)
            except OSError:  # the interface has been deleted
                self._loop.forget(self._device)
                self._device.close()
                self._device = None
                return
            if not frame:
                return
            self._take(frame)

    def _take(self, frame: bytes) -> None:
        is_from_a_radio = frame[TYPE_FIELD] == ETHER_TYPE.to_bytes(2)  # which shares its bridge
        if frame[TYPE_FIELD] == CLAIM_TYPE:
            self._note_claim(frame[TYPE_FIELD.stop :])
        elif len(frame) > LONGEST_TAP_FRAME_BYTES:
            self._health.drop(
                "tap", f"A frame is too long. Set the MTU of {self._name} to {MTU_BYTES}."
            )
        elif not (self._stands_by or is_from_a_radio):
            self._queue.put(Packet(frame, is_ethernet=True))

    def _note_claim(self, claim: bytes) -> None:
        node = claim[1 : 1 + int.from_bytes(claim[:1])]
        if node and node < self._node:
            self._stands_by_until_s = time.monotonic() + CLAIM_HOLDS_S
            self._queue.drop_ethernet_frames()
            other = node.decode(errors="replace")
            fault = (
                f"{self._name} stands by, as it is bridged to the same LAN as that of {other!r}."
            )
            self._health.set_faults("tap", [fault])
