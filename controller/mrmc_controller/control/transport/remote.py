"""Waits for a simulator or a testbed that runs apart from the controller."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext

from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.control.transport.router import Endpoint
from mrmc_controller.control.transport.simulator import fate_of, simulator_process
from mrmc_controller.control.transport.watchdog import COMPUTING_LIMIT_FACTOR
from mrmc_plugin.errors import InputError, RunError
from mrmc_plugin.ns3.hello import AGENT_NAME
from mrmc_plugin.ns3.process import (
    EXIT_BAD_INPUT,
    EXIT_BEFORE_LATER_RUN,
    EXIT_DONE,
    EXIT_START_AGAIN,
    Launch,
)
from mrmc_plugin.protocol.messages import Alive

JOIN_LIMIT_S = 120  # time for someone to start the other side by hand

log = logging.getLogger(__name__)


class _ConnectionWatch:
    """Takes a silent simulator on another machine to be computing, while it stays connected."""

    def __init__(self, agents: AgentPool) -> None:
        self._agents = agents
        self._connected_s = 0.0

    def has_stalled(self, heard_s: float, limit_s: float) -> bool:
        now_s = time.monotonic()
        if now_s - max(heard_s, self._connected_s) <= limit_s:
            return False
        self._connected_s = now_s
        is_connected = any(self._agents.send(peer, Alive()) for peer in self._agents.hellos)
        return not is_connected or now_s - heard_s > COMPUTING_LIMIT_FACTOR * limit_s


@contextmanager
def listening(
    endpoint: Endpoint, stall_limit_s: float
) -> Iterator[Callable[..., AbstractContextManager[AgentPool]]]:
    """Wait for `mrmc simulate`, and yield a way to open a fresh simulation there."""
    with closing(AgentPool(stall_limit_s, endpoint)) as agents:
        agents.has_stalled = _ConnectionWatch(agents).has_stalled
        log.info("Waiting for: mrmc simulate --connect %s", agents.address)

        @contextmanager
        def fresh_simulation(_trial: str = "") -> Iterator[AgentPool]:
            agents.dismiss(again=True)
            agents.await_agent(AGENT_NAME, JOIN_LIMIT_S)
            yield agents

        try:
            yield fresh_simulation
        finally:
            agents.dismiss()


@contextmanager
def testbed_of(
    agent_count: int, endpoint: Endpoint, stall_limit_s: float
) -> Iterator[Callable[..., AbstractContextManager[AgentPool]]]:
    """Wait for real agents, and yield a way to open them. Every trial gets the same agents."""
    with closing(AgentPool(stall_limit_s, endpoint, forgiving=True)) as agents:
        log.info("Waiting for %d agents on %s", agent_count, agents.address)
        agents.listen(JOIN_LIMIT_S, until=lambda: len(agents.hellos) >= agent_count)
        if len(agents.hellos) < agent_count:
            raise RunError(
                f"only {len(agents.hellos)} of {agent_count} agents joined in {JOIN_LIMIT_S} s"
            )

        def same_agents(_trial: str = "") -> AbstractContextManager[AgentPool]:
            agents.grant_leases(agents.host_of)
            return nullcontext(agents)

        yield same_agents


def keep_simulating(launch: Launch) -> None:
    """Run the simulator, and start it afresh for as long as the controller asks for that."""
    while True:
        with simulator_process(launch, output=None) as process:
            status = process.wait()  # it ends by itself if the controller never comes, or goes
        if status in (EXIT_DONE, EXIT_BEFORE_LATER_RUN):
            return
        if status == EXIT_BAD_INPUT:
            raise InputError("the scenario cannot be used. The controller has been told why")
        if status != EXIT_START_AGAIN:
            raise RunError(f"{AGENT_NAME} {fate_of(process)}")
