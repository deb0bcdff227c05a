"""The least that a Python relay can do: flood each datagram once, and deliver it.

python -m benchmarks.flooder INTERFACE
"""

import os
import select
import socket
import sys
from contextlib import suppress

ETHER_TYPE = 0x88B5
SEND_PORT = 7400
DELIVER_PORT = 7401
KEY_BYTES = 8
KEYS_KEPT = 65_536
FORCE_RECEIVE_BUFFER = 33
BUFFER_BYTES = 4 * 2**20  # as much as an agent takes


def flood(interface: str) -> None:
    """Relay between an interface and the two ports that an agent has."""
    air = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    local = socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
    air.bind((interface, ETHER_TYPE))
    local.bind(("127.0.0.1", SEND_PORT))
    poller = select.poll()
    for one in (air, local):
        one.setsockopt(socket.SOL_SOCKET, FORCE_RECEIVE_BUFFER, BUFFER_BYTES)
        poller.register(one, select.POLLIN)
    everyone = interface, ETHER_TYPE, 0, 0, b"\xff" * 6
    seen: dict[bytes, None] = {}
    number = int.from_bytes(os.urandom(KEY_BYTES - 1))
    print("The flooder is up", flush=True)
    while True:
        for descriptor, _ in poller.poll():
            with suppress(BlockingIOError):
                while descriptor == local.fileno():
                    number += 1
                    frame = number.to_bytes(KEY_BYTES) + local.recv(2000)
                    seen[frame[:KEY_BYTES]] = None
                    air.sendto(frame, everyone)
                while True:
                    frame = air.recv(2000)
                    if frame[:KEY_BYTES] not in seen:
                        seen[frame[:KEY_BYTES]] = None
                        air.sendto(frame, everyone)
                        local.sendto(frame[KEY_BYTES:], ("127.0.0.1", DELIVER_PORT))
        if len(seen) > 2 * KEYS_KEPT:
            seen = dict.fromkeys(list(seen)[-KEYS_KEPT:])


if __name__ == "__main__":
    flood(sys.argv[1])
