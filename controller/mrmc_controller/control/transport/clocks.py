"""Puts the times that real nodes report on one clock."""

from collections.abc import Sequence
from typing import Self, TypeVar

from mrmc_controller.control.transport.agents import AgentPool
from mrmc_plugin.protocol.counters import (
    SENT_LISTS,
    BroadcastLog,
    Counters,
    FirstReception,
    SentFrame,
)
from mrmc_plugin.protocol.messages import Done, Wait

CLOCK_READINGS = 3  # the quickest round trip bounds an offset best, and one may be slow
NOTE = (
    "The nodes' clocks disagree. Latency is corrected by readings of them, "
    "and is only as good as the control link's round trip."
)

Timed = TypeVar("Timed", SentFrame, FirstReception)


class ClockOffsets:
    """How far each real node's clock is off, by node.

    There are no offsets if the readings allow that all clocks agree, as NTP is more exact.
    """

    def __init__(self, offsets_s: dict[str, float]) -> None:
        self.offsets_s = offsets_s

    @classmethod
    def of(cls, agents: AgentPool) -> Self:
        """Measure the offsets. A clock is read between a request and its reply, which bound it."""
        least_s: dict[str, float] = {}
        most_s: dict[str, float] = {}
        for _ in range(CLOCK_READINGS):
            for peer, done in agents.ask_each(dict.fromkeys(agents.hellos, Wait()), Done).items():
                trip = agents.round_trips[peer]
                low_s, high_s = done.now_s - trip.answered_s, done.now_s - trip.asked_s
                for node in agents.hellos[peer].nodes if peer in agents.hellos else ():
                    least_s[node] = max(low_s, least_s.get(node, low_s))
                    most_s[node] = min(high_s, most_s.get(node, high_s))
        if max(least_s.values(), default=0) <= min(most_s.values(), default=0):
            return cls({})
        return cls({node: (least_s[node] + most_s[node]) / 2 for node in least_s})

    def applied_to(self, reports: Sequence[Counters]) -> list[Counters]:
        return [
            report.model_copy(update={"broadcasts": list(map(self._log, report.broadcasts))})
            for report in reports
        ]

    def _log(self, log: BroadcastLog) -> BroadcastLog:
        update: dict[str, object] = {
            rows: list(map(self._row, getattr(log, rows))) for rows in (*SENT_LISTS, "received")
        }
        if log.started_s is not None:
            update["started_s"] = log.started_s - self.offsets_s.get(log.source, 0)
        return log.model_copy(update=update)

    def _row(self, row: Timed) -> Timed:
        return row._replace(time_s=row.time_s - self.offsets_s.get(row.node, 0))
