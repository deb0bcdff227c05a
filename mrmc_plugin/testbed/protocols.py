"""Runs a protocol on a Linux node. ns3/protocols.py does so on every node of a simulation."""

import logging
import sys
import time
from collections.abc import Callable, Mapping
from functools import partial

from mrmc_plugin.algorithms import RelayRule
from mrmc_plugin.errors import RuleError
from mrmc_plugin.forwarding.forwarder import Forwarder
from mrmc_plugin.forwarding.frames import Frame
from mrmc_plugin.forwarding.payloads import FEWEST_BYTES, random_payload
from mrmc_plugin.forwarding.wire_format import LONGEST_BYTES
from mrmc_plugin.hosting.guard import Guard
from mrmc_plugin.hosting.host import Host
from mrmc_plugin.protocol.messages import UseRule
from mrmc_plugin.protocol.rules import hosted_for
from mrmc_plugin.testbed.loop import Loop
from mrmc_plugin.testbed.radio import Radio
from mrmc_plugin.testbed.settings import AgentSettings

CALLBACK_LIMIT_S = 2.0  # well within the controller's testbed.reply_limit_s
# So that every agent has been told before the first one speaks. A frame starts it sooner.
START_DELAY_S = 0.1

log = logging.getLogger(__name__)


class LinuxProtocols:
    """The platform of a protocol on Linux. A node's address is its name.

    A protocol that fails is stopped, and `on_failure` is called.
    """

    longest_frame_bytes = LONGEST_BYTES

    def __init__(
        self,
        settings: AgentSettings,
        rules: Mapping[str, RelayRule],
        loop: Loop,
        radios: Mapping[int, Radio],
        forwarder: Forwarder,
        on_failure: Callable[[RuleError], None],
    ) -> None:
        self.host: Host | None = None
        self.is_busy = False
        self._settings = settings
        self._rules = rules
        self._loop = loop
        self._radios = radios
        self._forwarder = forwarder
        self._on_failure = on_failure
        if settings.protocols:
            Guard(lambda: self.host.call_under_way if self.host else 0, CALLBACK_LIMIT_S)

    def use(self, request: UseRule) -> None:
        """Put a protocol in place of the last, or none if the node is to flood."""
        self.stop()
        hosted = hosted_for(request, self._rules)
        if hosted and self._settings.node in hosted.names:
            host = self.host = Host(hosted, self, {name: name for name in hosted.names})
            self._loop.after(START_DELAY_S, partial(self._run, host, lambda: None))

    def stop(self) -> None:
        self.host, self.is_busy = None, False

    def offer(self, frame: Frame) -> None:
        """Give the protocol a frame that was heard, or the node's own broadcast."""
        if self.host:
            self._run(self.host, partial(self.host.offer, self._settings.node, frame, None))

    def _run(self, host: Host, action: Callable[[], None]) -> None:
        if host is not self.host:
            return
        try:
            host.start(self._settings.node)
            action()
        except RuleError as error:
            log.warning("%s", error)
            self.stop()
            self._on_failure(error)
        sys.stdout.flush()  # what it prints goes to the agent's log

    # The platform, which hosting/platform.py documents.

    now_s = staticmethod(time.monotonic)

    def channels(self, node: str) -> tuple[int, ...]:
        return tuple(self._radios)

    def cost(self, node: str, channel: int) -> float:
        radio = self._radios.get(channel)
        return radio.energy_j(self._settings.frame_bytes) if radio else 0

    def battery_j(self, node: str) -> None:
        return None

    def send(self, frame: Frame) -> None:
        self._forwarder.outbox.send(frame)

    def start_timer(self, node: str, delay_s: float, timer: int) -> None:
        assert self.host
        self._loop.after(delay_s, partial(self._run, self.host, partial(self.host.fire, timer)))

    def set_busy(self, node: str, is_busy: bool) -> None:
        self.is_busy = is_busy

    def rebuild(self, node: str, source: str, sequence: int, payload: bytes) -> Frame | None:
        """Only a test broadcast can be checked here, as its bytes follow from its number."""
        assert self.host
        if payload != random_payload(
            self.host.hosted.seed, source, sequence, max(len(payload), FEWEST_BYTES)
        ):
            return None
        frame = Frame(
            sender=node,
            source=source,
            sequence=sequence,
            payload=payload,
            padded_bytes=self._settings.frame_bytes,
        )
        self._forwarder.take_rebuilt(frame._replace(channel=next(iter(self._radios), 0)))
        return frame
