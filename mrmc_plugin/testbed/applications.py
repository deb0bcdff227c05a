"""Serves the two UDP ports by which a node's applications broadcast and receive."""

import socket
from contextlib import suppress

from mrmc_plugin import sockets
from mrmc_plugin.errors import InputError
from mrmc_plugin.protocol.messages import MAX_PAYLOAD_BYTES
from mrmc_plugin.testbed.health import Health
from mrmc_plugin.testbed.loop import MAX_READS_AT_ONCE, Loop
from mrmc_plugin.testbed.send_queue import Packet, SendQueue
from mrmc_plugin.testbed.settings import AgentSettings


class Applications:
    """The UDP ports through which local programs send and receive broadcasts."""

    def __init__(
        self, settings: AgentSettings, loop: Loop, health: Health, queue: SendQueue
    ) -> None:
        self._settings = settings
        self._health = health
        self._queue = queue
        self._socket = self._open_send_port()
        self._overflows = 0, sockets.overflows_at(settings.deliver_port)
        if self._socket.getsockname()[1] == settings.send_port:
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

    def _open_send_port(self) -> socket.socket:
        """Open it, or else a socket that only delivers, if another program has the default port."""
        try:
            return sockets.local_port(self._settings.send_port)
        except InputError as error:
            if "send_port" in self._settings.model_fields_set:
                raise
            fault = (
                f"The agent {error}. It relays, but takes no datagrams from applications. DDS and "
                "ROS 2 use ports 7400 and 7401, so set another send_port and deliver_port."
            )
            self._health.set_faults("send port", [fault])
            return sockets.local_port(0)

    def _read(self) -> None:
        """Queue the datagrams that applications have sent."""
        with suppress(OSError):
            for _ in range(MAX_READS_AT_ONCE):
                payload = self._socket.recv(MAX_PAYLOAD_BYTES + 1)
                if len(payload) > MAX_PAYLOAD_BYTES:
                    cause = f"Refused a datagram of over {MAX_PAYLOAD_BYTES} bytes."
                    self._health.drop("send port", cause)
                else:
                    self._queue.put(Packet(payload))
