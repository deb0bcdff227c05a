"""Runs the agent's event loop: timers, and sockets that come and go, in one thread."""

import itertools
import select
import socket
from collections.abc import Callable
from functools import partial
from heapq import heappop, heappush
from io import FileIO
from time import monotonic
from typing import NoReturn

import zmq

MAX_READS_AT_ONCE = 1024  # by one handler. More would save turns of the loop, and delay timers

Action = Callable[[], object]
Readable = socket.socket | FileIO | zmq.Socket[bytes]


class Loop:
    """Runs timers, and handlers for sockets, in one thread.

    In each turn it runs the timers that were due, and then reads each socket that is ready. So
    neither can starve the other, as long as a handler does a bounded amount of work.
    """

    def __init__(self) -> None:
        self._timers: list[tuple[float, int, Action]] = []
        self._order = itertools.count()
        self._poller = select.poll()
        self._readers: dict[int, Action] = {}

    def after(self, delay_s: float, action: Action) -> None:
        """Call `action` once, after `delay_s`."""
        heappush(self._timers, (monotonic() + delay_s, next(self._order), action))

    def every(self, period_s: float, action: Action) -> None:
        """Call `action` repeatedly, waiting `period_s` before each call."""

        def again() -> None:
            action()
            self.after(period_s, again)

        self.after(period_s, again)

    def watch(self, readable: Readable, read: Action) -> None:
        """Call `read` whenever the socket has something to read."""
        if isinstance(readable, zmq.Socket):
            read = partial(self._read_message, readable, read)
            self.after(0, read)
        self._readers[readable.fileno()] = read
        self._poller.register(readable.fileno(), select.POLLIN)

    def look_again(self, sent_on: zmq.Socket[bytes]) -> None:
        """Check a ZeroMQ socket for messages. Call this after a send, which can hide an arrival."""
        self.after(0, self._readers[sent_on.fileno()])

    def forget(self, readable: Readable) -> None:
        """Stop watching a socket. Call this before closing it."""
        del self._readers[readable.fileno()]
        self._poller.unregister(readable.fileno())

    def run(self) -> NoReturn:
        """Run timers and socket handlers for ever."""
        timers = self._timers
        while True:
            now_s = monotonic()
            while timers and timers[0][0] <= now_s:
                heappop(timers)[2]()
            timeout_ms = max(0, 1000 * (timers[0][0] - monotonic())) if timers else None
            for descriptor, _ in self._poller.poll(timeout_ms):
                if read := self._readers.get(descriptor):  # an earlier reader may have closed it
                    read()

    def _read_message(self, readable: zmq.Socket[bytes], read: Action) -> None:
        """Read one message, and come back for more. ZeroMQ's descriptor signals only a change."""
        if not readable.closed and int(readable.get(zmq.EVENTS)) & zmq.POLLIN:
            read()
            self.after(0, partial(self._read_message, readable, read))
