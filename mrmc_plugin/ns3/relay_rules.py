"""Connects the plugin to the protocol in force, and passes on its failure and what it prints."""

import io
import random
import sys
from multiprocessing.connection import Connection as Pipe
from typing import Any, NoReturn, cast

from mrmc_plugin.algorithms import RELAY_RULES
from mrmc_plugin.control.orders import RuleTerms
from mrmc_plugin.errors import InputError
from mrmc_plugin.hosting.guard import Guard
from mrmc_plugin.model.table import Repair
from mrmc_plugin.ns3.bindings import Simulation
from mrmc_plugin.ns3.directory import RadioDirectory
from mrmc_plugin.ns3.protocol_port import ProtocolPort
from mrmc_plugin.ns3.protocols import SimulatedProtocols
from mrmc_plugin.ns3.remote_calls import Remote
from mrmc_plugin.ns3.scenario import Simulated
from mrmc_plugin.ns3.tables import native_repair
from mrmc_plugin.protocol.messages import RepairByRule, UseRule
from mrmc_plugin.protocol.rules import local_rule

LONGEST_OUTPUT = 2**24  # in characters between two looks, which only an endless loop prints


class RelayRules:
    """Has the simulation's nodes relay by a protocol, or flood.

    With `debug_pipe`, a user's own protocol runs in the process at its other end.
    """

    def __init__(
        self,
        simulation: Simulation,
        directory: RadioDirectory,
        simulated: Simulated,
        debug_pipe: int | None,
    ) -> None:
        self._simulation, self._directory = simulation, directory
        self._printed = io.StringIO()
        own = {}
        if simulated.own_rules:
            sys.stdout = sys.stderr = self._printed
            sys.breakpointhook = _refuse_breakpoint
            random.seed(simulated.seed)
            own = simulated.own_rules.unpacked()
        port = ProtocolPort(simulation)
        self._in_force = self._here = SimulatedProtocols(port, RELAY_RULES | own)
        self._users_process = None
        if debug_pipe:
            self._users_process = Remote(Pipe(debug_pipe))
            self._users_process.served = port
        if own:
            Guard(
                lambda: self._here.host.call_under_way if self._here.host else 0,
                simulated.callback_limit_s,
            )
        self._callbacks: tuple[Any, ...] = ()  # held for as long as the plugin may call them
        self._node_count = 0
        directory.on_refresh.append(self._start_on_new_nodes)
        self.use(UseRule())

    def use(self, request: UseRule) -> None:
        """Start a protocol on every node. By default, nodes flood what no table covers."""
        self._use(request)
        self._terms: RuleTerms | None = None  # while control runs its rule, node by node
        self._node_count = 0
        self._start_on_new_nodes()

    def _use(self, request: UseRule) -> None:
        ffi, is_own = self._simulation.ffi, request.rule not in RELAY_RULES
        protocols = self._in_force = cast(
            SimulatedProtocols, (is_own and self._users_process) or self._here
        )
        self._callbacks = ffi.NULL, ffi.NULL
        if protocols.use(request):
            self._callbacks = (
                ffi.callback("MrmcOnFrame", protocols.on_frame, onerror=self._fail),
                ffi.callback("MrmcOnTimer", protocols.on_timer, onerror=self._fail),
            )
        self._simulation.lib.mrmc_use_rule(request.backoff_s, *self._callbacks)

    def _start_on_new_nodes(self) -> None:
        """Start the protocol on the nodes whose radios have appeared since the last call."""
        names = self._directory.node_names
        if self._node_count < len(names) and not self._terms:
            self._node_count = len(names)
            self._in_force.start({name: node for node, name in names.items()})

    def run_on(self, node: int, terms: RuleTerms | None, seed: int) -> None:
        """Start or stop control's local rule on one node."""
        if terms and terms != self._terms:
            names = self._directory.node_names
            self._terms = terms
            self._use(local_rule(terms, list(names.values()), seed))
            self._here.introduce({name: one for one, name in names.items()})
        if self._terms and (host := self._here.host):
            (host.start if terms else host.stop)(str(node))

    def repair(self, request: RepairByRule) -> None:
        for order in request.orders:
            self.repair_at(*order)

    def repair_at(self, node: str, source: str, repair: Repair) -> None:
        lib, number = self._simulation.lib, self._directory.node
        row = native_repair(self._simulation, self._directory, repair)
        lib.mrmc_add_repair_to_rule(number(node), number(source), [row])

    def take_printed(self) -> str:
        """Return what has been printed since the last call."""
        text = self._printed.getvalue()
        self._printed.seek(0)
        self._printed.truncate()
        return text[:LONGEST_OUTPUT].encode(errors="replace").decode()

    def _fail(self, _kind: object, error: BaseException, _trace: object) -> None:
        """Stop the simulation for an error in a callback."""
        self._simulation.fail(error)


def _refuse_breakpoint(*_: object, **__: object) -> NoReturn:
    raise InputError("a breakpoint needs your own process. Set simulator.debug = true")
