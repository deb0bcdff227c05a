"""Applications on every node: one broadcasts steadily, and the others note what arrives."""

import itertools
import selectors
import socket
import threading
import time
from collections import defaultdict
from collections.abc import Collection, Mapping

from benchmarks.faults.namespaces import socket_in

SEND_PORT, DELIVER_PORT = 7400, 7401
TAP_SUBNET = "10.77.0"
INTERVAL_S, LONGEST_LATENCY_S = 0.05, 2.0


class Traffic:
    """Broadcasts steadily from the source, and records when each node gets each broadcast.

    Times are on the monotonic clock. With `has_tap`, every other broadcast goes by TAP interface.
    """

    def __init__(self, namespaces: Mapping[str, str], source: str, *, has_tap: bool) -> None:
        self._source, self._is_over = source, False
        self._sockets = {
            node: socket_in(namespace, socket.SOCK_DGRAM, DELIVER_PORT, host="")
            for node, namespace in namespaces.items()
        }
        self._sockets[source].setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        ways = [("127.0.0.1", SEND_PORT)] + [(f"{TAP_SUBNET}.255", DELIVER_PORT)] * has_tap
        self._destinations = itertools.cycle(ways)
        self.sent_s: list[float] = []
        self.arrivals_s: dict[tuple[str, int], list[float]] = defaultdict(list)  # by node, number
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def close(self) -> None:
        self._is_over = True
        self._thread.join(5)
        for one in self._sockets.values():
            one.close()

    def misses(self, since_s: float, but: Collection[str] = ()) -> dict[float, list[str]]:
        """Who missed each broadcast from then until now, by when it was sent."""
        numbers = [n for n, sent_s in enumerate(list(self.sent_s)) if sent_s >= since_s]
        assert numbers, "nothing was sent"
        audience = sorted(self._sockets.keys() - {self._source, *but})

        def missed(number: int) -> list[str]:
            return [node for node in audience if (node, number) not in self.arrivals_s]

        deadline_s = time.monotonic() + LONGEST_LATENCY_S
        while missed(numbers[-1]) and time.monotonic() < deadline_s:
            time.sleep(0.01)
        time.sleep(2 * INTERVAL_S)  # a flood may be overtaken by the broadcast after it
        return {self.sent_s[number]: nodes for number in numbers if (nodes := missed(number))}

    def _run(self) -> None:
        with selectors.DefaultSelector() as inboxes:
            for node, one in self._sockets.items():
                inboxes.register(one, selectors.EVENT_READ, node)
            due_s = time.monotonic()
            while not self._is_over:
                for key, _ in inboxes.select(max(0, due_s - time.monotonic())):
                    number = int(self._sockets[key.data].recv(2000))
                    self.arrivals_s[key.data, number].append(time.monotonic())
                if (now_s := time.monotonic()) >= due_s:
                    due_s, payload = now_s + INTERVAL_S, b"%d" % len(self.sent_s)
                    self.sent_s.append(now_s)
                    self._sockets[self._source].sendto(payload, next(self._destinations))
