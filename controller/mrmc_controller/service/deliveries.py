"""Works out who received a testbed's latest broadcasts, from the agents' logs."""

import time
from collections import OrderedDict
from collections.abc import Callable, Collection, Mapping

from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.control.transport.router import Peer
from mrmc_controller.measuring.metrics.ledger import merged_logs
from mrmc_controller.service.traffic import Traffic
from mrmc_plugin.errors import RunError
from mrmc_plugin.forwarding.frames import BroadcastKey
from mrmc_plugin.protocol.counters import BroadcastLog, Counters, ReadCounters
from mrmc_plugin.protocol.messages import Broadcast, Done, Started, Wait
from mrmc_plugin.protocol.operators import Delivery

BROADCASTS_REMEMBERED = 4096
BROADCASTS_THAT_AGENTS_REMEMBER = 2000  # at eight events each, they fit the recorder's EVENTS_KEPT
FEW_BROADCASTS = 20  # in one period. A stream with more is busy
BUSY_LOG_PERIOD_S = 10  # less would keep a busy stream's status fresher, for more traffic
MAX_ROUNDS_TO_FINISH = 20  # so that an operator gets an answer even if repairs never end
QUIET_LIMIT_PER_ROUND_S = 0.25  # as other traffic may never pause


class Deliveries:
    """Follows who received each broadcast on a testbed.

    `last` is the latest broadcast that is known to have finished. `on_traffic` sees every reading.
    """

    def __init__(self, agents: AgentPool, on_traffic: Callable[[Traffic], None]) -> None:
        self._agents = agents
        self._by_broadcast: OrderedDict[tuple[str, int], Delivery] = OrderedDict()
        self._newest: tuple[str, int] | None = None
        self._next_look_s = 0.0
        self.last: Delivery | None = None
        self._on_traffic = on_traffic

    def read(self, peers: Collection[Peer], unknown: Collection[str], *, radios: bool) -> None:
        """Read summaries, and the log of the broadcast that was the newest at the last reading."""
        finished = self._newest
        traffic = self._read(peers, finished, unknown, radios=radios)
        self.last = self._by_broadcast.get(finished or ("", 0), self.last)
        started = traffic.started.total()
        # In a busy stream, each reading need not pay for the log of one more broadcast.
        is_worth_a_look = started <= FEW_BROADCASTS or time.monotonic() >= self._next_look_s
        self._newest = None
        if traffic.newest and is_worth_a_look and started <= BROADCASTS_THAT_AGENTS_REMEMBER:
            self._newest = traffic.newest[-1]
            self._next_look_s = time.monotonic() + BUSY_LOG_PERIOD_S

    def catch_up(self, unknown: Collection[str], *, radios: bool) -> None:
        """Ask every agent for summaries, and then for the log of the newest broadcast."""
        self._newest, self._next_look_s = None, 0.0
        self.read(list(self._agents.hellos), unknown, radios=radios)
        if self._newest:
            self._agents.ask_all(
                Wait(until_quiet=True, quiet_limit_s=QUIET_LIMIT_PER_ROUND_S), Done
            )
            self.read(list(self._agents.hellos), unknown, radios=False)

    def _read(
        self,
        peers: Collection[Peer],
        key: BroadcastKey | None,
        unknown: Collection[str],
        *,
        radios: bool,
    ) -> Traffic:
        agents = self._agents
        request = ReadCounters(radios=radios, only=[key] if key else [])
        replies = agents.ask_each(dict.fromkeys(peers, request), Counters)
        present = (peer for peer in replies if peer in agents.hellos)
        traffic = Traffic({agents.hellos[peer].agent: replies[peer] for peer in present})
        self._on_traffic(traffic)
        self._add(merged_logs(list(replies.values())), unknown)
        return traffic

    def _add(self, logs: Mapping[BroadcastKey, BroadcastLog], unknown: Collection[str]) -> None:
        agents = self._agents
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
        while len(self._by_broadcast) > BROADCASTS_REMEMBERED:
            self._by_broadcast.popitem(last=False)

    def send(self, source: str, payload: bytes, unknown: Collection[str]) -> Delivery:
        """Send a broadcast, and return who received it.

        It waits for this broadcast alone, as other traffic may never pause.
        """
        agents = self._agents
        started = agents.ask_host(source, Broadcast(source=source, payload=payload), Started)
        if not started:
            raise RunError(f"node {source!r} is not connected")
        delivery = None
        for _ in range(MAX_ROUNDS_TO_FINISH):
            may_be_repaired = bool(delivery and set(delivery.missed) - set(delivery.unknown))
            limit_s = None if may_be_repaired else QUIET_LIMIT_PER_ROUND_S
            wait = Wait(until_quiet=True, with_repairs=may_be_repaired, quiet_limit_s=limit_s)
            agents.ask_all(wait, Done)
            self._read(list(agents.hellos), (source, started.sequence), unknown, radios=False)
            before, delivery = delivery, self._by_broadcast.get((source, started.sequence))
            if not delivery:
                break
            if before and (delivery.received, delivery.frames) == (before.received, before.frames):
                break
        if not delivery:
            raise RunError(f"node {source!r} left before reporting")
        self.last = delivery
        self._newest = None
        return delivery
