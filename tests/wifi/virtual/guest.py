"""Runs inside the machine, and does what the host asks over a serial port.

Importing the agent takes long here, so it is imported once, and each agent is a fork.
"""

import ctypes
import logging
import os
import signal
import socket
import subprocess
import traceback
from contextlib import contextmanager, suppress
from itertools import takewhile
from multiprocessing.connection import Connection
from pathlib import Path

from mrmc_controller.cli.interrupts import interruptible, until_stopped
from mrmc_plugin.testbed import netlink
from mrmc_plugin.testbed.agent import Agent
from mrmc_plugin.testbed.diagnosis import check_node
from mrmc_plugin.testbed.interfaces import Kernel
from mrmc_plugin.testbed.settings import AgentSettings
from virtual.tunnel import Tunnel, in_background

CONTROLLER, SO_RCVBUFFORCE = "/run/controller", 33


@contextmanager
def inside(node):
    with Path("/proc/thread-self/ns/net").open() as home, Path("/run/netns", node).open() as away:
        ctypes.CDLL(None).setns(away.fileno(), 0)
        try:
            yield
        finally:
            ctypes.CDLL(None).setns(home.fileno(), 0)


def drained(roomy_socket):
    with suppress(BlockingIOError):
        while True:
            yield roomy_socket.recv(4096, socket.MSG_DONTWAIT)


def roomy(family, kind, address):
    made = socket.socket(family, kind)
    made.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 2**26)
    made.bind(address)
    return made


def settings_of(node, keys):
    own = {"node": node, "controller": f"ipc://{CONTROLLER}", "state_dir": "/run/state"}
    return AgentSettings.parse(own | keys, node)


class Guest:
    def __init__(self):
        self._agents, self._applications, self._air = {}, {}, None

    def shell(self, script):
        done = subprocess.run(["sh", "-ec", script], capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def start_agent(self, node, keys):
        with inside(node):
            if node not in self._applications:
                address = "127.0.0.1", 7401
                self._applications[node] = roomy(socket.AF_INET, socket.SOCK_DGRAM, address)
            self._agents[node] = os.fork()
            if not self._agents[node]:
                logging.basicConfig(filename=f"/run/{node}.log", level=logging.INFO)
                try:
                    with interruptible(), until_stopped():
                        Agent(settings_of(node, keys), None).run()
                except Exception:
                    logging.exception("The agent has ended.")
                os._exit(1)

    def stop_agents(self, how=signal.SIGKILL):
        while self._agents:
            _, process = self._agents.popitem()
            os.kill(process, how)
            os.waitpid(process, 0)

    def check(self, node):
        """What `mrmc doctor` finds of its radios. The rest needs ZeroMQ, which must not fork."""
        with inside(node):
            findings = check_node(settings_of(node, {}), None)
            return list(takewhile(lambda finding: finding.name == "radio", findings))

    def broadcast(self, node, payloads):
        for payload in payloads:
            self._applications[node].sendto(payload, ("127.0.0.1", 7400))

    def delivered(self, node):
        return list(drained(self._applications[node]))

    def take_air(self):
        """Every frame that any radio has sent since the last call, with radiotap."""
        self._air = self._air or roomy(socket.AF_PACKET, socket.SOCK_RAW, ("hwsim0", 3))
        return list(drained(self._air))

    def record_netlink(self, node):
        """By protocol and request, in hex: the kernel's datagrams."""
        exchange, recorded = netlink.exchange, {}

        def recording(protocol, request):
            answers = recorded[f"{protocol} {request.hex()}"] = []
            for datagram in exchange(protocol, request):
                answers.append(datagram.hex())
                yield datagram

        netlink.exchange, kernel = recording, Kernel()
        try:
            with inside(node):
                for interface in (one for one in kernel.interfaces() if one.wifi):
                    kernel.peers(interface.ifindex)
        finally:
            netlink.exchange = exchange
        return recorded


def main():
    calls, connections = (
        Connection(os.open(f"/dev/{port.parent.name}", os.O_RDWR))
        for port in sorted(Path("/sys/class/virtio-ports").glob("*/name"), key=Path.read_text)
    )
    tunnel, guest = Tunnel(connections), Guest()
    in_background(tunnel.accept_on, socket.create_server(CONTROLLER, family=socket.AF_UNIX))
    in_background(tunnel.accept_on, socket.create_server(("127.0.0.1", 7399)))
    while True:
        method, arguments = calls.recv()
        try:
            calls.send((getattr(guest, method)(*arguments), None))
        except Exception:
            calls.send((None, traceback.format_exc()))


if __name__ == "__main__":
    main()
