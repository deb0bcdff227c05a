"""Serves the two UDP ports by which a node's applications broadcast and receive."""

from collections import deque
from collections.abc import Callable
from contextlib import suppress

from mrmc_plugin.protocol.messages import MAX_PAYLOAD_BYTES
from mrmc_plugin.testbed import sockets
from mrmc_plugin.testbed.health import Health
from mrmc_plugin.testbed.loop import Loop
from mrmc_plugin.testbed.settings import AgentSettings

MAX_READS_AT_ONCE = 1024


class Applications:
    """The UDP ports through which local programs send and receive broadcasts.

    A burst of datagrams is queued here. `broadcast` sends one of them, and returns how many seconds
    the next must wait.
    """

    def __init__(
        self,
        settings: AgentSettings,
        loop: Loop,
        health: Health,
        broadcast: Callable[[bytes], float],
    ) -> None:
        self._settings = settings
        self._loop = loop
        self._health = health
        self._broadcast = broadcast
        self._is_paused = False
        self._queue: deque[bytes] = deque()
        self._socket = sockets.local_port(settings.send_port)
        self._overflows = 0, sockets.overflows_at(settings.deliver_port)
        loop.watch(self._socket, self._read)
        if not sockets.has_room_for_a_burst(self._socket):
            health.set_faults("buffers", [sockets.SMALL_BUFFER])

    def deliver(self, payload: bytes) -> None:
        """Send a received payload to the application's port, or count it as dropped."""
        try:
            self._socket.sendto(payload, (sockets.LOOPBACK, self._settings.deliver_port))
        except OSError as error:
            self._health.drop("deliver port", f"Cannot deliver: {error.strerror}.")

    def count_overflows(self) -> None:
        """Count the datagrams that either port's buffer has dropped since the last call."""
        ours_before, theirs_before = self._overflows
        ours = sockets.overflows_of(self._socket)
        theirs = sockets.overflows_at(self._settings.deliver_port)
        self._overflows = ours, theirs
        self._health.drop(
            "send port", "Datagrams come faster than they can be read.", ours - ours_before
        )
        self._health.drop(
            "deliver port",
            f"The application on port {self._settings.deliver_port} does not keep up.",
            theirs - theirs_before,
        )

    def _read(self) -> None:
        """Queue the datagrams that applications have sent, and start sending them."""
        most = self._settings.queue_datagrams
        with suppress(OSError):
            for _ in range(MAX_READS_AT_ONCE):
                payload = self._socket.recv(MAX_PAYLOAD_BYTES + 1)
                if len(payload) > MAX_PAYLOAD_BYTES:
                    cause = f"Refused a datagram of over {MAX_PAYLOAD_BYTES} bytes."
                    self._health.drop("send port", cause)
                elif len(self._queue) >= most:
                    cause = f"{most} datagrams are waiting, so more are dropped."
                    self._health.drop("send queue", cause)
                else:
                    self._queue.append(payload)
        if not self._is_paused:
            self._send_next()

    def _send_next(self) -> None:
        """Broadcast the oldest queued datagram, and schedule the next."""
        self._is_paused = bool(self._queue)
        if self._queue:
            self._loop.after(self._broadcast(self._queue.popleft()), self._send_next)
