"""Runs `mrmc agent` on a stand-in for a Wi-Fi driver. Start it in a network namespace of its own.

The agent's sockets are real, on veth pairs, and the kernel's answers are recorded ones: mesh0 is at
2412 MHz with the monitor mon0, and mesh1 is at 5180 MHz with none. The file FOLDER/NODE.rate holds
mesh0's multicast rate, and the file FOLDER/NODE.calls lists each rate that was set.

    python wifi_node.py FOLDER NODE DRIVER
"""

import errno
import gzip
import json
import runpy
import socket
import struct
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

from mrmc_plugin.sockets import ETHER_TYPE
from mrmc_plugin.storage import replace_file
from mrmc_plugin.testbed import netlink
from mrmc_plugin.testbed.interfaces import Kernel

FOLDER, NODE, DRIVER = Path(sys.argv[1]), *sys.argv[2:]
RATE, CALLS = FOLDER / f"{NODE}.rate", FOLDER / f"{NODE}.calls"
RECORDING = Path(__file__).with_name("netlink") / "two-bands-and-a-monitor.json.gz"
MESH0, MESH0_INDEX, EVERYONE = bytes.fromhex("020000000000"), 8, b"\xff" * 6
DATA, BEACON = 0x88, 0x80


def set_rate(_kernel, ifindex, rate_mbps):
    if DRIVER == "refuses":
        raise OSError(errno.EPERM, "Operation not permitted")
    with CALLS.open("a") as calls:
        print(f"{rate_mbps:g}", file=calls)
    if ifindex == MESH0_INDEX:
        replace_file(RATE, f"{rate_mbps:g}".encode())


def captured(rate_mbps, kind=DATA, receiver=EVERYONE, sender=MESH0):
    """A frame as mac80211 shows it once it has been sent."""
    radiotap = struct.pack("<2xHI3x", 11, 0x28000)
    if rate_mbps:
        radiotap = struct.pack("<2xHIB4x", 13, 0x28004, round(2 * rate_mbps))
    return radiotap + bytes([kind, 0, 0, 0]) + receiver + sender + bytes(8)


def far_end(interface, ether_type):
    opened = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
    opened.bind((f"{interface}-far", ether_type))
    return opened


def transmit():
    """Show each frame of mesh0 on the monitor, among others, and pass it to the other nodes."""
    monitor = far_end("mon0", 0)
    while True:
        frame = air.recv(2000)
        rate_mbps = {"ignores": 1, "tells no rate": None}.get(DRIVER, float(RATE.read_text()))
        monitor.send(captured(rate_mbps))
        monitor.send(captured(54, kind=BEACON))
        monitor.send(captured(54, receiver=bytes.fromhex("020000000700")))
        monitor.send(captured(54, sender=bytes.fromhex("020000000700")))
        for other in set(FOLDER.glob("*.air")) - {FOLDER / f"{NODE}.air"}:
            with suppress(OSError):
                antenna.sendto(frame, str(other))


def receive():
    while True:
        air.send(antenna.recv(2000))


script = "".join(
    f"link add {name} type veth peer name {name}-far\nlink set {name} up\nlink set {name}-far up\n"
    for name in ("mesh0", "mesh1", "mon0")
)
subprocess.run(["ip", "-batch", "-"], input=script + "link set lo up", text=True, check=True)
air = far_end("mesh0", ETHER_TYPE)
antenna = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
(FOLDER / f"{NODE}.air").unlink(missing_ok=True)
antenna.bind(str(FOLDER / f"{NODE}.air"))
for task in (transmit, receive):
    threading.Thread(target=task, daemon=True).start()

ANSWERS = json.loads(gzip.decompress(RECORDING.read_bytes()))


def replay(protocol, request):
    if (FOLDER / "fault").exists():
        raise RuntimeError("a fault that the agent does not expect")
    return map(bytes.fromhex, ANSWERS[f"{protocol} {request.hex()}"])


netlink.exchange, Kernel.set_broadcast_rate = replay, set_rate
sys.argv[1:] = "agent", str(FOLDER / f"{NODE}.toml")
runpy.run_module("mrmc_controller", run_name="__main__")
