"""Runs control on every node of a simulation. testbed/control.py does so on a Linux node."""

import itertools
import random
from collections.abc import Mapping
from functools import partial
from typing import Any

from mrmc_plugin.control.naming import ByNumber
from mrmc_plugin.control.node import ControlNode
from mrmc_plugin.control.notes import RadioKind
from mrmc_plugin.control.orders import PlanOrder, RuleTerms
from mrmc_plugin.control.seeker import AFTER_A_LOSS, FOR_A_WEAK_LINK
from mrmc_plugin.errors import InputError, RunError
from mrmc_plugin.forwarding.frames import Frame
from mrmc_plugin.forwarding.platform import Action
from mrmc_plugin.forwarding.wire_format import LONGEST_CYCLE_NS, pack, unpack
from mrmc_plugin.model.table import ForwardingTable, Repair
from mrmc_plugin.ns3.bindings import Simulation
from mrmc_plugin.ns3.directory import RadioDirectory
from mrmc_plugin.ns3.protocol_port import ProtocolPort
from mrmc_plugin.ns3.protocols import TRANSMISSIONS_REMEMBERED
from mrmc_plugin.ns3.relay_rules import RelayRules
from mrmc_plugin.ns3.tables import install_table
from mrmc_plugin.protocol.connection import Connection
from mrmc_plugin.protocol.control import FromGateways, ToGateways, UseControl

_timer_numbers = itertools.count(1)  # across starts, so that no timer outlives its own


class SimulatedControl:
    """The nodes' control, and the gateways' link to the controller.

    The simulation stands still while the controller answers, so planning takes no simulated time.
    """

    def __init__(
        self,
        request: UseControl,
        simulation: Simulation,
        directory: RadioDirectory,
        rules: RelayRules,
        connection: Connection,
    ) -> None:
        self.request = request
        self.simulation = simulation
        self.directory = directory
        self.rules = rules
        self.port = ProtocolPort(simulation)
        self._connection = connection
        self._naming = ByNumber(directory.node_names.values())
        self._nodes: dict[int, ControlNode] = {}  # by ns-3 id
        self._gateways: list[ControlNode] = []
        self._new_nodes: list[str] = []
        self._timers: dict[int, Action] = {}
        self._frames: dict[int, Frame] = {}  # by transmission
        self._mail: list[bytes] = []
        self._wake_s: float | None = None
        self._callbacks = (  # held for as long as the plugin may call them
            simulation.ffi.callback("MrmcOnFrame", self._on_frame, onerror=self._fail),
            simulation.ffi.callback("MrmcOnTimer", self._on_timer, onerror=self._fail),
        )
        simulation.lib.mrmc_use_control(*self._callbacks)
        self.start_on_new_nodes()
        self._new_nodes.clear()
        self.after(None, 0, self._exchange)

    def close(self) -> None:
        self.simulation.lib.mrmc_use_control(self.simulation.ffi.NULL, self.simulation.ffi.NULL)

    def start_on_new_nodes(self) -> None:
        """Start control on the nodes whose radios have appeared since the last call."""
        names = self.directory.node_names
        if len(names) == len(self._nodes):
            return
        self._naming.include(names.values())
        pace = FOR_A_WEAK_LINK if self.request.seeks_weak_links else AFTER_A_LOSS
        for node, name in names.items():
            if node not in self._nodes:
                platform = _Platform(self, node, name)
                self._nodes[node] = ControlNode(platform, self._naming, pace)
                self._gateways += [self._nodes[node]] * platform.is_gateway
                self._new_nodes.append(name)

    def after(self, node: int | None, delay_s: float, action: Action) -> None:
        self._timers[number := next(_timer_numbers)] = action
        context = next(iter(self._nodes)) if node is None else node
        self.simulation.lib.mrmc_start_control_timer(context, delay_s, number)

    def post(self, data: bytes) -> None:
        if not self._mail:
            self.after(None, self.request.round_trip_s / 2, self._exchange)
        self._mail.append(data)

    def _exchange(self, now_s: float | None = None) -> None:
        """Give the controller the mail, and have its orders carried out when they arrive."""
        now_s = max(self.simulation.now_s, now_s or 0)  # ns-3 rounds to nanoseconds
        self._connection.send(FromGateways(mail=self._mail, now_s=now_s, new_nodes=self._new_nodes))
        self._mail, self._new_nodes = [], []
        orders = self._connection.next_request()
        if not isinstance(orders, ToGateways):
            raise RunError(f"the controller answered the gateways with {type(orders).__name__}")
        if orders.calls or orders.dispatches:
            self.after(None, self.request.round_trip_s / 2, partial(self._carry_out, orders))
        if orders.wake_s not in (None, self._wake_s):
            assert orders.wake_s is not None
            self.after(None, max(0, orders.wake_s - now_s), partial(self._wake, orders.wake_s))
        self._wake_s = orders.wake_s

    def _wake(self, time_s: float) -> None:
        if time_s == self._wake_s:
            self._wake_s = None
            self._exchange(time_s)

    def _carry_out(self, orders: ToGateways) -> None:
        for gateway in self._gateways:
            for data in orders.dispatches:
                gateway.take_dispatch(data)
            for data in orders.calls:
                gateway.take_call(data)

    def _on_frame(self, node: int, transmission: int, signal_dbm: float) -> None:
        if control := self._nodes.get(node):
            control.overhear(self._frames.get(transmission) or self._read(transmission), signal_dbm)

    def _on_timer(self, timer: int) -> None:
        if action := self._timers.pop(timer, None):
            action()

    def _read(self, transmission: int) -> Frame:
        """Return the frame that is offered, with names in place of its ns-3 ids."""
        frame, names = unpack(self.port.offered_frame()), self.directory.node_names
        assert frame

        def name_of(address: str) -> str:
            return address and names[int(address)]

        frame = frame._replace(
            sender=name_of(frame.sender),
            source=name_of(frame.source),
            helper=name_of(frame.helper),
            awaited=tuple(map(name_of, frame.awaited)),
        )
        if len(self._frames) > TRANSMISSIONS_REMEMBERED:
            self._frames.clear()
        if transmission:
            self._frames[transmission] = frame
        return frame

    def _fail(self, _kind: object, error: BaseException, _trace: Any) -> None:
        self.simulation.fail(error)


class _Platform:
    """One simulated node, as control/platform.py documents it."""

    def __init__(self, control: SimulatedControl, node: int, name: str) -> None:
        self.name = name
        self.is_gateway = control.request.gateways is None or name in control.request.gateways
        self.version = 0
        self.frame_bytes = int(control.simulation.lib.mrmc_frame_bytes())
        self.random = random.Random(f"control {control.request.seed} {name}").random
        self.now_s = control.port.now_s
        self.tell_controller = control.post
        self.after = partial(control.after, node)
        self.channels = partial(control.port.channels, node)
        self._control = control
        self._simulation = control.simulation
        self._node = node

    def kind_of(self, channel: int) -> RadioKind:
        kind = self._simulation.lib.mrmc_radio_kind(self._node, channel)
        return RadioKind(*(round(getattr(kind, name), 6) for name in RadioKind._fields))

    def send(self, frame: Frame) -> None:
        source = frame.source and str(self._control.directory.node(frame.source))
        addressed = frame._replace(sender=str(self._node), source=source)
        self._control.port.send(self._node, pack(addressed))

    def holds(self, source: str, version: int) -> bool:
        return False

    def install(self, table: ForwardingTable, *, is_lasting: bool) -> None:
        install_table(self._simulation, self._control.directory, table, with_listening=is_lasting)

    def run_rule(self, terms: RuleTerms | None, members: frozenset[str]) -> None:
        self._control.rules.run_on(self._node, terms, self._control.request.seed)

    def leave_to_rule(self, source: str, repair: Repair | None) -> None:
        self._simulation.lib.mrmc_forget_tables(self._node, self._control.directory.node(source))
        if repair:
            self._control.rules.repair_at(self.name, source, repair)

    def use_plan(self, plan: PlanOrder) -> None:
        if plan.slots_per_cycle * plan.slot_s > LONGEST_CYCLE_NS / 1e9:
            raise InputError("the plan's cycle is too long")
        self.version = plan.version
        timing = plan.slot_s, plan.slots_per_cycle, plan.jitter_s
        self._simulation.use_plan(self._node, plan.version, *timing)

    def use_rates(self, rates_mbps: Mapping[int, float]) -> None:
        for channel, rate_mbps in rates_mbps.items():
            self._simulation.use_rate(self._control.directory.radio(self.name, channel), rate_mbps)
