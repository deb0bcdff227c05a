"""Sockets and commands inside a network namespace."""

import ctypes
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

CLONE_NEWNET = 0x40000000


def enter(namespace: str) -> None:
    """Move the calling thread into a namespace."""
    with Path("/run/netns", namespace).open() as handle:
        if ctypes.CDLL(None).setns(handle.fileno(), CLONE_NEWNET):
            raise OSError(f"cannot enter {namespace}")


def socket_in(
    namespace: str, kind: socket.SocketKind, port: int, host: str = "127.0.0.1"
) -> socket.socket:
    """Return a socket that is bound inside a namespace, where it stays."""

    def make() -> socket.socket:
        enter(namespace)
        made = socket.socket(type=kind)
        made.bind((host, port))
        return made

    with ThreadPoolExecutor(1) as thread:
        return thread.submit(make).result()


def run_in(namespace: str, command: str, script: str = "") -> None:
    words = ["ip", "netns", "exec", namespace, *command.split()]
    subprocess.run(words, input=script, text=True, check=True, timeout=30)
