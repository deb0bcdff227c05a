"""Runs one node's agent, which serves its radios, applications and controller in one loop."""

import gc
import logging
import math
import platform
from typing import NoReturn

from mrmc_plugin.algorithms import RELAY_RULES, own_rules_in, with_own
from mrmc_plugin.forwarding.frames import POLL, Frame
from mrmc_plugin.hosting.loading import load_protocol
from mrmc_plugin.protocol.control import Polls
from mrmc_plugin.protocol.messages import Hello, Message
from mrmc_plugin.protocol.security import ClientKey
from mrmc_plugin.testbed.air_link import AirLink
from mrmc_plugin.testbed.applications import Applications
from mrmc_plugin.testbed.control import LinuxControl, LinuxPlatform
from mrmc_plugin.testbed.control_link import ControlLink
from mrmc_plugin.testbed.health import Health
from mrmc_plugin.testbed.linux_node import LinuxNode
from mrmc_plugin.testbed.loop import Loop
from mrmc_plugin.testbed.radio import Host
from mrmc_plugin.testbed.radio_set import RadioSet
from mrmc_plugin.testbed.requests import Requests
from mrmc_plugin.testbed.send_queue import SendQueue
from mrmc_plugin.testbed.settings import AgentSettings, require_keys
from mrmc_plugin.testbed.store import TableStore, claim_tables
from mrmc_plugin.testbed.tap import Tap

LEASE_CHECK_S = 0.1
SCAN_PERIOD_S = 0.5  # less would take up an interface sooner, and ask the kernel more often
ALLOCATIONS_BETWEEN_COLLECTIONS = 20_000

log = logging.getLogger(__name__)


class Agent:
    """The agent of one Linux node.

    It forwards whether or not the controller is there, and keeps trying to reach it.
    """

    def __init__(self, settings: AgentSettings, key: ClientKey | None) -> None:
        require_keys(settings, key)
        shared = settings.frame_key or (key.frame_key if key else None)
        own = {name: load_protocol(reference) for name, reference in settings.protocols.items()}
        rules = RELAY_RULES | own_rules_in(with_own(rules=own))
        loop = self._loop = Loop()
        health = self._health = Health()
        self._settings = settings
        queue = SendQueue(settings, loop, health, self._broadcast)
        self._claim = claim_tables(settings.state_dir, settings.node)
        self._applications = Applications(settings, loop, health, queue)
        self._tap = Tap(settings.tap, settings.node, loop, health, queue) if settings.tap else None
        self._store = TableStore(settings.state_dir, settings.node, health)
        frame_key = shared.encode() if shared else None
        host = Host(settings, frame_key, loop, health, self._receive)
        self._radios = RadioSet(host, self._store)
        self._node = LinuxNode(host, self._radios.up, self._store, rules, self._deliver)
        self._link = ControlLink(settings, key, loop, self._hello, self._answer)
        self._control = LinuxControl(host, self._radios, self._store, self._node, self._link)
        self._node.overhear = self._control.overhear
        for_polls = LinuxPlatform(host, self._radios, self._store, self._node, self._link)
        self._air = AirLink(host, self._link, self._control, for_polls, self._hello, self._answer)
        self._requests = Requests(
            host, self._radios, self._store, self._node, self._control, self._air.send
        )

    def run(self) -> NoReturn:
        """Run until something is raised, and then put the operator's rates back."""
        try:
            self._start()
            self._loop.run()
        finally:
            self._radios.put_rates_back()

    def _start(self) -> None:
        """Open the radios, and start the periodic tasks."""
        self._radios.use_rates(self._store.rates_mbps)
        log.info("Node %r is up on channels %s.", self._settings.node, sorted(self._radios.up))
        self._loop.every(LEASE_CHECK_S, self._follow_lease)
        self._loop.every(LEASE_CHECK_S, self._control.follow_link)
        self._loop.every(SCAN_PERIOD_S, self._scan)
        # Frames leave no cycles behind, and the collector would search the caches again and again.
        gc.freeze()
        gc.set_threshold(ALLOCATIONS_BETWEEN_COLLECTIONS)

    def _broadcast(self, packets: list[bytes], is_ethernet: bool) -> float:
        """Start a broadcast of some packets, and return how many seconds the next one must wait."""
        next_in_s = None if is_ethernet else self._settings.send_period_s
        self._node.originate(packets, next_in_s, is_ethernet=is_ethernet)
        return self._node.spacing_s(sum(map(len, packets)))

    def _deliver(self, packet: bytes, is_ethernet: bool) -> None:
        """Pass a packet to the deliver port or, if the node has one, to its TAP interface."""
        if not is_ethernet:
            self._applications.deliver(packet)
        elif self._tap:
            self._tap.deliver(packet)

    def _receive(self, frame: Frame, airtime_s: float) -> None:
        if frame.type is POLL:
            self._air.hear(frame)
        else:
            self._node.receive(frame, airtime_s)

    def _answer(self, request: Message) -> None:
        if isinstance(request, Polls):
            self._air.take_polls(request)
        else:
            self._requests.answer(request)

    def _scan(self) -> None:
        """Look for changed interfaces, count dropped datagrams, and retry any failed save."""
        self._radios.refresh()
        self._applications.count_overflows()
        self._store.catch_up()

    def _follow_lease(self) -> None:
        """Switch between the tables and flooding when the controller's lease ends or returns."""
        if self._node.has_lease == self._link.has_lease:
            return
        self._node.follow_lease(has_lease=self._link.has_lease)
        # A flood must reach as far as it can.
        self._radios.use_rates(self._store.rates_mbps if self._link.has_lease else {})
        if self._link.has_lease:
            log.info("The node follows its tables again.")
        else:
            # Not a warning, as repeats of those are left out, and the log must end in the truth.
            log.info("No controller for %g s, so the node floods.", self._settings.flood_after_s)

    def _hello(self) -> Hello:
        """Return the message that introduces this node and its faults to the controller."""
        node = self._settings.node
        flood_after_s = self._settings.flood_after_s
        faults = [f"Node {node!r}: {fault}" for fault in self._health.faults]
        return Hello(
            agent=node,
            nodes=[node],
            platform=f"{platform.system()} testbed",
            real_time=True,
            notes=[*faults, *self._radios.assumptions],
            changes=self._radios.changes,
            has_uncounted_copies=self._radios.has_uncounted_copies,
            flood_after_s=flood_after_s if math.isfinite(flood_after_s) else None,
        )
