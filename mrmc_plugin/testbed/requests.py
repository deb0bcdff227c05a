"""Answers the controller's requests on behalf of a Linux node."""

import logging
import math
import random
import time
from collections.abc import Callable
from functools import partial

from mrmc_plugin.errors import InputError, RuleError
from mrmc_plugin.forwarding.fields import LONGEST_NAME_BYTES
from mrmc_plugin.model.table import Repair
from mrmc_plugin.protocol import messages
from mrmc_plugin.protocol.control import ToGateways, UseControl
from mrmc_plugin.protocol.counters import Counters, ReadCounters
from mrmc_plugin.protocol.rates import RadioRate, RatesInUse, UseRates
from mrmc_plugin.testbed.control import LinuxControl
from mrmc_plugin.testbed.linux_node import LinuxNode
from mrmc_plugin.testbed.radio import Host
from mrmc_plugin.testbed.radio_set import RadioSet
from mrmc_plugin.testbed.store import TableStore

BUSY_ALIVE_PERIOD_S = 0.25  # well within the controller's testbed.reply_limit_s
PROBE_SPACING_S = 0.02  # less would survey sooner, and let more of the neighbours' probes collide
MAX_PROBE_ROUNDS = 10_000
FINISH_POLL_S = 0.02
LONGEST_DRAIN_S = 5.0  # as applications may keep the queues from ever emptying

log = logging.getLogger(__name__)


class Requests:
    """Answers the controller's requests for one node."""

    def __init__(
        self,
        host: Host,
        radios: RadioSet,
        store: TableStore,
        relay: LinuxNode,
        control: LinuxControl,
        send: Callable[[messages.Message], None],
    ) -> None:
        self._host = host
        self._node = host.settings.node
        self._radios = radios
        self._store = store
        self._relay = relay
        self._control = control
        self._send = send
        self._unanswered = 0
        self._events_reported = self._tables_reported = 0
        host.loop.every(BUSY_ALIVE_PERIOD_S, self._send_alive)

    def answer(self, request: messages.Message) -> None:
        """Carry out a request and reply, now or when it is done. Refuse one that is invalid."""
        if isinstance(request, ToGateways):
            self._control.take_orders(request)
            return
        try:
            if failure := self._relay.failure:
                self._relay.failure = None
                raise failure
            if isinstance(request, messages.Probe):
                self._answer_later(request, self._start_probes(request), until_quiet=False)
            elif isinstance(request, messages.Wait):
                self._answer_later(request, request.duration_s, request.until_quiet)
            elif isinstance(request, UseRates):
                self._use_rates(request)
            else:
                self._send(self._reply_to(request).answering(request))
        except InputError as error:
            log.warning("Refused a message: %s.", error)
            refusal = messages.Refusal(
                reason=str(error), is_users_fault=isinstance(error, RuleError)
            )
            self._send(refusal.answering(request))

    @property
    def _events(self) -> int:
        """The sum of the counts in the node's report, which only grow."""
        return self._host.health.drops.total() + self._radios.control_frames

    def _send_alive(self) -> None:
        """Tell the controller that the agent is alive, while any request awaits its reply."""
        if self._unanswered:
            self._send(messages.Alive())

    def _reply_to(self, request: messages.Message) -> messages.Message:
        """Carry out a request that needs no waiting, and return its reply."""
        match request:
            case messages.ReadTopology():
                radios = self._radios.take_reports()
                health = self._host.health
                self._events_reported = self._events
                report = messages.NodeReport(
                    id=self._node,
                    radios=radios,
                    faults=health.faults,
                    drops=health.drops,
                    control_frames=self._radios.control_frames,
                    control_bytes=self._radios.control_bytes,
                    poll_frames=self._radios.poll_frames,
                    poll_bytes=self._radios.poll_bytes,
                )
                return messages.Topology(nodes=[report])
            case ReadCounters():
                return self._counters(request)
            case messages.ReadTables():
                self._tables_reported = self._store.changes
                plans = [self._store.plan] if self._store.plan else []
                return messages.TablesHeld(tables=self._store.tables.newest(), plans=plans)
            case messages.Broadcast(source=self._node, payload=payload):
                packets = [] if payload is None else [payload]
                return messages.Started(sequence=self._relay.originate(packets, request.next_in_s))
            case UseControl():
                self._control.use(request)
            case messages.UseRule():
                self._control.yield_to(request)
            case messages.RepairByRule():
                own = {one.source: one.repair for one in request.orders if one.node == self._node}
                if not all(map(_can_name_helpers, own.values())):
                    raise InputError("a helper's name does not fit a frame")
                self._relay.repair_by_rule(own)
            case _:
                raise InputError(f"{type(request).__name__} is no request for node {self._node!r}")
        return messages.Done(now_s=time.time())

    def _counters(self, request: ReadCounters) -> Counters:
        """Return the log of every broadcast, or else summaries and the logs that were asked for."""
        recorder = self._relay.recorder
        radios = self._radios.take_counters() if request.radios else []
        logs = recorder.take_logs(request.only)
        summaries = recorder.take_summaries()
        if request.only is None:
            return Counters(radios=radios, broadcasts=logs)
        has_news = (
            self._events != self._events_reported
            or self._store.changes != self._tables_reported
            or any(one.has_heard_a_probe for one in self._radios.up.values())
        )
        return Counters(radios=radios, broadcasts=logs, summaries=summaries, has_news=has_news)

    def _use_rates(self, request: UseRates) -> None:
        """Store the radios' rates and try them. Then reply with those that are in use."""
        if any(radio.node != self._node for radio in request.radios):
            raise InputError("a rate is for the radio of another node")
        rates_mbps = {radio.channel: radio.rate_mbps for radio in request.radios}
        if request.others_mbps:
            rates_mbps = dict.fromkeys(self._radios.up, request.others_mbps) | rates_mbps
        self._store.use_rates(rates_mbps)
        self._radios.use_rates(rates_mbps)

        def finish() -> None:
            if self._radios.is_trying_rates:
                self._host.loop.after(FINISH_POLL_S, finish)
                return
            self._unanswered -= 1
            up = self._radios.up.items()
            in_use = [RadioRate(self._node, on, radio.details.rate_mbps) for on, radio in up]
            self._send(RatesInUse(radios=in_use).answering(request))

        self._unanswered += 1
        finish()

    def _start_probes(self, request: messages.Probe) -> float:
        """Schedule each probe at a random moment of its round, and return the seconds needed."""
        rounds = request.rounds
        if rounds > MAX_PROBE_ROUNDS:
            raise InputError(f"a node sends at most {MAX_PROBE_ROUNDS} rounds of probes at once")
        for channel, radio in self._radios.up.items():
            if request.radios is None or (self._node, channel) in request.radios:
                for number in range(rounds):
                    delay_s = (number + random.random()) * PROBE_SPACING_S
                    self._host.loop.after(delay_s, partial(radio.probe, short=request.short))
        return (rounds + 2) * PROBE_SPACING_S

    def _answer_later(self, request: messages.Message, delay_s: float, until_quiet: bool) -> None:
        """Reply after `delay_s`. With `until_quiet`, also wait a while for the queues to drain."""
        wait = request if isinstance(request, messages.Wait) else messages.Wait()
        limit_s = min(
            LONGEST_DRAIN_S, math.inf if wait.quiet_limit_s is None else wait.quiet_limit_s
        )
        give_up_s = time.monotonic() + delay_s + limit_s

        def finish() -> None:
            forwarder = self._relay.forwarder
            may_repair = wait.with_repairs and forwarder.repairer.is_waiting
            is_relaying = forwarder.outbox.waiting or self._relay.protocols.is_busy
            is_busy = is_relaying or self._radios.queued or may_repair
            if until_quiet and is_busy and time.monotonic() < give_up_s:
                self._host.loop.after(FINISH_POLL_S, finish)
                return
            self._unanswered -= 1
            was_busy = self._relay.was_busy
            self._relay.was_busy = False
            self._send(messages.Done(now_s=time.time(), was_busy=was_busy).answering(request))

        self._unanswered += 1
        self._host.loop.after(delay_s + FINISH_POLL_S * until_quiet, finish)


def _can_name_helpers(repair: Repair) -> bool:
    return all(len(helper.node.encode()) <= LONGEST_NAME_BYTES for helper in repair.helpers)
