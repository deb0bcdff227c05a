"""Runs control on a Linux node. ns3/control.py does so on every node of a simulation."""

import random
import time
from collections.abc import Callable, Collection, Mapping
from functools import partial

from pydantic import ValidationError

from mrmc_plugin.control.naming import ByName
from mrmc_plugin.control.neighbours import Link
from mrmc_plugin.control.node import ControlNode
from mrmc_plugin.control.notes import RadioKind
from mrmc_plugin.control.orders import PlanOrder, RuleTerms
from mrmc_plugin.control.seeker import AFTER_A_LOSS, FOR_A_WEAK_LINK, Pace
from mrmc_plugin.forwarding.fields import FrameError
from mrmc_plugin.forwarding.frames import CONTROL, POLL, Frame
from mrmc_plugin.forwarding.platform import Action
from mrmc_plugin.model.table import ForwardingTable, Repair
from mrmc_plugin.protocol.control import FromGateways, ToGateways, UseControl
from mrmc_plugin.protocol.messages import UsePlan, UseRule
from mrmc_plugin.protocol.rules import local_rule
from mrmc_plugin.testbed.control_link import ControlLink
from mrmc_plugin.testbed.linux_node import LinuxNode
from mrmc_plugin.testbed.radio import Host
from mrmc_plugin.testbed.radio_set import RadioSet
from mrmc_plugin.testbed.store import TableStore

RATE_CHANGE_S = 0.02  # in which a driver that obeys has shown two probes on its monitor


class LinuxControl:
    """One node's control. It calls `on_survey` when the air brings a new survey or pulse."""

    def __init__(
        self, host: Host, radios: RadioSet, store: TableStore, relay: LinuxNode, link: ControlLink
    ) -> None:
        self.on_survey: Action = lambda: None
        self._store = store
        self._relay = relay
        self._new_platform = partial(LinuxPlatform, host, radios, store, relay, link)
        self._platform = self._new_platform()
        self._was_gateway = False
        self._start(AFTER_A_LOSS)

    def use(self, request: UseControl) -> None:
        """Start afresh, with no tables."""
        self.yield_to(UseRule())
        self._store.forget(*(table.source for table in self._store.tables.newest()))
        self._start(FOR_A_WEAK_LINK if request.seeks_weak_links else AFTER_A_LOSS, request.seed)

    def yield_to(self, rule: UseRule) -> None:
        """Drop every plan for a rule, and send nothing until a controller calls a survey."""
        self._relay.use_rule(rule)
        self._store.use_plan(None)
        self._start(None)

    def take_orders(self, orders: ToGateways) -> None:
        for data in orders.dispatches:
            self._platform.guarded(self._node.take_dispatch, data)
        for data in orders.calls:
            self._platform.guarded(self._node.take_call, data)

    def overhear(self, frame: Frame) -> None:
        """Take a frame that the node has heard, or a broadcast of its own."""
        if self._relay.has_lease or frame.type is CONTROL:  # a flood needs no mending
            epoch = self._node.epoch
            self._platform.guarded(self._node.overhear, frame, None)
            if epoch != self._node.epoch:
                self.on_survey()

    def routes(self) -> list[Link]:
        return self._node.routes()

    def follow_link(self) -> None:
        """Take note if the node has become a gateway, or has ceased to be one."""
        if self._was_gateway != self._platform.is_gateway:
            self._was_gateway = self._platform.is_gateway
            self._node.await_plan()

    def _start(self, first_calls: Pace | None, seed: int = 0) -> None:
        self._platform.is_stopped = True
        self._platform = self._new_platform(seed)
        self._node = ControlNode(self._platform, ByName(), first_calls)


class LinuxPlatform:
    """A Linux node, as control/platform.py documents it.

    The node is a gateway for as long as the controller welcomes its link.
    """

    def __init__(
        self,
        host: Host,
        radios: RadioSet,
        store: TableStore,
        relay: LinuxNode,
        link: ControlLink,
        seed: int = 0,
    ) -> None:
        self.name = host.settings.node
        self.frame_bytes = host.settings.frame_bytes
        self.is_stopped = False  # so its timers do nothing
        self._host = host
        self._radios = radios
        self._store = store
        self._relay = relay
        self._link = link
        self._seed = seed

    def guarded(self, action: Callable[..., object], *arguments: object) -> None:
        """Do something unless the platform is stopped, and count a FrameError as a drop."""
        try:
            if not self.is_stopped:
                action(*arguments)
        except FrameError as error:
            self._host.health.drop("refused frame", f"Refused a frame of control: {error}.")

    now_s = staticmethod(time.monotonic)
    random = staticmethod(random.random)

    @property
    def is_gateway(self) -> bool:
        return self._link.is_welcome

    @property
    def version(self) -> int:
        return self._store.plan.version if self._store.plan else 0

    def after(self, delay_s: float, action: Action) -> None:
        self._host.loop.after(delay_s, partial(self.guarded, action))

    def tell_controller(self, data: bytes) -> None:
        self._link.send(FromGateways(mail=[data]))

    def channels(self) -> Collection[int]:
        return self._radios.up.keys()

    def kind_of(self, channel: int) -> RadioKind:
        return self._radios.up[channel].kind

    def send(self, frame: Frame) -> None:
        if frame.type is POLL:
            if radio := self._radios.up.get(frame.channel):
                radio.send(frame, lambda _: None)
        elif frame.type is not CONTROL:
            self._relay.send(frame, None)
        elif self._radios.is_trying_rates:  # a HELLO at the old rate would show a false link
            self.after(RATE_CHANGE_S, partial(self._send_now, frame))
        else:
            self._send_now(frame)

    def _send_now(self, frame: Frame) -> None:
        if radio := self._radios.up.get(frame.channel):
            radio.send_timed(frame)

    def holds(self, source: str, version: int) -> bool:
        return self._store.keeps(source, version)

    def install(self, table: ForwardingTable, *, is_lasting: bool) -> None:
        self._store.install(table, is_lasting=is_lasting)

    def run_rule(self, terms: RuleTerms | None, members: frozenset[str]) -> None:
        rule = local_rule(terms, sorted(members), self._seed) if terms else UseRule()
        if rule != self._relay.rule:
            self._relay.use_rule(rule)

    def leave_to_rule(self, source: str, repair: Repair | None) -> None:
        self._store.forget(source)
        if repair:
            self._relay.repair_by_rule({source: repair})

    def use_plan(self, plan: PlanOrder) -> None:
        try:
            self._store.use_plan(UsePlan.model_validate(plan, from_attributes=True))
        except ValidationError:
            self._store.use_plan(None)  # the plan before it is out of date
            raise FrameError("a plan's timing passes the limits") from None

    def use_rates(self, rates_mbps: Mapping[int, float]) -> None:
        self._store.use_rates(dict(rates_mbps))
        if self._relay.has_lease:
            self._radios.use_rates(rates_mbps)
