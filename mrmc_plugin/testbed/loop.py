"""Runs the agent's event loop: timers, and sockets that come and go, in one thread."""

import math
import sched
import socket
import time
from collections.abc import Callable
from io import FileIO
from typing import NoReturn

import zmq

Action = Callable[[], object]
Readable = socket.socket | FileIO | zmq.Socket[bytes]


class Loop:
    """Runs timers, and handlers for sockets, in one thread."""

    def __init__(self) -> None:
        self._timers = sched.scheduler(time.monotonic, lambda _: None)
        self._poller = zmq.Poller()
        self._readers: dict[object, Action] = {}

    def after(self, delay_s: float, action: Action) -> None:
        """Call `action` once, after `delay_s`."""
        self._timers.enter(delay_s, 0, action)

    def every(self, period_s: float, action: Action) -> None:
        """Call `action` repeatedly, waiting `period_s` before each call."""

        def again() -> None:
            action()
            self.after(period_s, again)

        self.after(period_s, again)

    def watch(self, readable: Readable, read: Action) -> None:
        """Call `read` whenever the socket has something to read."""
        self._readers[_key(readable)] = read
        self._poller.register(_key(readable), zmq.POLLIN)

    def forget(self, readable: Readable) -> None:
        """Stop watching a socket. Call this before closing it."""
        del self._readers[_key(readable)]
        self._poller.unregister(_key(readable))

    def run(self) -> NoReturn:
        """Run timers and socket handlers for ever."""
        while True:
            until_timer_s = self._timers.run(blocking=False) or 0
            for key, _ in self._poller.poll(math.ceil(1000 * until_timer_s)):
                if read := self._readers.get(key):  # an earlier reader may have closed it
                    read()


def _key(readable: Readable) -> object:
    """Return what the poller calls a socket: its descriptor, or the ZeroMQ socket itself."""
    return readable.fileno() if isinstance(readable, socket.socket | FileIO) else readable
