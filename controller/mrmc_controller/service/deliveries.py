"""Who received a testbed's latest broadcasts, put together from the agents' logs."""

from collections import OrderedDict
from collections.abc import Collection

from mrmc_controller.metrics.ledger import merged_logs
from mrmc_controller.transport.agents import AgentPool
from mrmc_plugin.errors import RunError
from mrmc_plugin.protocol.messages import Broadcast, Done, Started, Wait
from mrmc_plugin.protocol.operators import Delivery

BROADCASTS_REMEMBERED, MAX_ROUNDS_TO_FINISH = 4096, 20


class Deliveries:
    """Follows who received each broadcast on a testbed.

    `last` is the latest broadcast that is known to have finished.
    """

    def __init__(self, agents: AgentPool) -> None:
        self._agents = agents
        self._by_broadcast: OrderedDict[tuple[str, int], Delivery] = OrderedDict()
        self._newest: tuple[str, int] | None = None
        self.last: Delivery | None = None
        self.sources: dict[str, None] = {}  # each node that has broadcast

    def read(self, unknown: Collection[str]) -> None:
        agents = self._agents
        logs, finished = merged_logs(agents.read_counters()), self._newest
        for key, part in logs.items():
            old = self._by_broadcast.get(key)
            received = {*(old.received if old else ()), *(first.node for first in part.received)}
            missed = sorted({*agents.known_nodes, *unknown} - received - {part.source})
            self._by_broadcast[key] = Delivery(
                source=part.source,
                received=sorted(received),
                missed=missed,
                unknown=[node for node in missed if node not in agents.host_of],
                frames=len(part.sent) + (old.frames if old else 0),
                confirmations=len(part.confirmations) + (old.confirmations if old else 0),
                requests=len(part.requests) + (old.requests if old else 0),
                announcements=len(part.announcements) + (old.announcements if old else 0),
                all_frames_counted=not agents.has_uncounted_copies,
            )
            if part.started_s is not None:
                self._newest, self.sources[part.source] = key, None
        self.last = self._by_broadcast.get(finished or ("", 0), self.last)
        while len(self._by_broadcast) > BROADCASTS_REMEMBERED:
            self._by_broadcast.popitem(last=False)

    def send(self, source: str, payload: bytes, unknown: Collection[str]) -> Delivery:
        """It waits for this broadcast alone, as other traffic may never pause."""
        agents = self._agents
        started = agents.ask_host(source, Broadcast(source=source, payload=payload), Started)
        if not started:
            raise RunError(f"node {source!r} is not connected")
        delivery = None
        for _ in range(MAX_ROUNDS_TO_FINISH):
            may_be_repaired = bool(delivery and set(delivery.missed) - set(delivery.unknown))
            agents.ask_all(Wait(until_quiet=True, with_repairs=may_be_repaired), Done)
            self.read(unknown)
            before, delivery = delivery, self._by_broadcast.get((source, started.sequence))
            if not delivery:
                break
            if before and (delivery.received, delivery.frames) == (before.received, before.frames):
                break
        if not delivery:
            raise RunError(f"node {source!r} left before reporting")
        self.last = delivery
        return delivery
