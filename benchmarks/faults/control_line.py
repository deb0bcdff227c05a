"""One node's line to the controller, which can be cut, slowed or made to lose packets."""

import queue
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path

from benchmarks.faults.namespaces import run_in, socket_in

PORT = 7399


class ControlLine:
    """It carries TCP connections from the node's own loopback to the controller's Unix socket."""

    def __init__(self, namespace: str, controller: Path) -> None:
        self._namespace, self._controller = namespace, controller
        self.round_trip_s, self._is_closed = 0.0, False
        self.bytes_carried = 0  # either way
        self._connections: list[socket.socket] = []
        self._listener = socket_in(namespace, socket.SOCK_STREAM, PORT)
        self._listener.listen()
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self) -> None:
        self.hang_up()
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def hang_up(self) -> None:
        """Close the line's connections, so that both ends learn of it at once."""
        self._is_closed = True
        while self._connections:
            _end(self._connections.pop())

    def lose(self, percent: int) -> None:
        """Drop this share of the packets each way. At 100 the line is cut, and no end is told."""
        some = "" if percent == 100 else f"numgen random mod 100 < {percent}"
        rules = "".join(f"tcp {end} {PORT} {some} drop\n" for end in ("sport", "dport"))
        chain = f"chain in {{\ntype filter hook input priority 0\n{rules if percent else ''}}}"
        run_in(self._namespace, "nft -f -", f"flush ruleset\ntable ip line {{\n{chain}\n}}\n")

    def restore(self) -> None:
        self.round_trip_s, self._is_closed = 0.0, False
        self.lose(0)

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                agent, _ = self._listener.accept()
                agent.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                controller = socket.socket(socket.AF_UNIX)
                if self._is_closed or controller.connect_ex(str(self._controller)):
                    agent.close()
                    controller.close()
                    continue
                self._connections += agent, controller
                for ends in ((agent, controller), (controller, agent)):
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, origin: socket.socket, destination: socket.socket) -> None:
        under_way: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()
        threading.Thread(target=_deliver, args=(under_way, destination), daemon=True).start()
        with suppress(OSError):
            while data := origin.recv(2**16):
                self.bytes_carried += len(data)
                under_way.put((time.monotonic() + self.round_trip_s / 2, data))
        under_way.put((0, b""))


def _deliver(under_way: "queue.SimpleQueue[tuple[float, bytes]]", to: socket.socket) -> None:
    with suppress(OSError):
        while (entry := under_way.get())[1]:
            time.sleep(max(0, entry[0] - time.monotonic()))
            to.sendall(entry[1])
    _end(to)


def _end(connection: socket.socket) -> None:
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
    connection.close()
