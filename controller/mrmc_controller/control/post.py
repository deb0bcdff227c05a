"""Carries notes from the gateways to a controller, and its orders back, over ZeroMQ."""

import math

from mrmc_controller.control.controller import Controller
from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.control.transport.air import renewal_period_s
from mrmc_controller.control.transport.router import Peer
from mrmc_plugin.control.naming import ByNumber, Naming
from mrmc_plugin.protocol.control import FromGateways, ToGateways


class Post:
    """Drives a controller. A simulator waits for each answer, and keeps the controller's time."""

    def __init__(self, agents: AgentPool, controller: Controller, naming: Naming) -> None:
        self.controller = controller
        self._agents = agents
        self._naming = naming
        self._mail: list[bytes] = []
        self._wake_s = -math.inf

    def take(self, peer: Peer, message: FromGateways) -> None:
        if message.now_s is None:
            self._mail += message.mail
            return
        assert isinstance(self._naming, ByNumber)
        if message.new_nodes:
            self._naming.include(message.new_nodes)
        self._agents.send(peer, self._step(message.now_s, message.mail))

    def wake(self) -> None:
        """Have the controller act at the next `tend`, as it has been told something meanwhile."""
        self._wake_s = -math.inf

    def tend(self) -> None:
        """Let the controller of real nodes act, if mail has come or its time has."""
        agents = self._agents
        if agents.is_real and (self._mail or agents.now_s >= self._wake_s):
            mail, self._mail = self._mail, []
            self.controller.pulse_period_s = self._pulse_period_s()
            orders = self._step(agents.now_s, mail)
            for peer in agents.gateways if orders.calls or orders.dispatches else ():
                agents.send(peer, orders)

    def _pulse_period_s(self) -> float:
        """Return how often to renew leases over the air, which is never if no node needs that."""
        hellos = [self._agents.hellos[peer] for peer in self._agents.behind_the_air]
        return renewal_period_s(hellos) if hellos else math.inf

    def _step(self, now_s: float, mail: list[bytes]) -> ToGateways:
        calls, dispatches, self._wake_s = self.controller.step(now_s, mail)
        wake_s = self._wake_s if math.isfinite(self._wake_s) else None
        return ToGateways(calls=calls, dispatches=dispatches, wake_s=wake_s)
