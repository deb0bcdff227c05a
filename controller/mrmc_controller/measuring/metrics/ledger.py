"""Books every frame and delivery to its broadcast, whenever an agent happens to report it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from mrmc_controller.control.policies import RelayState
from mrmc_controller.measuring.metrics.measurement import Measurement
from mrmc_controller.measuring.metrics.misses import MissClassifier
from mrmc_controller.measuring.observer.survey import Survey
from mrmc_plugin.forwarding.frames import BroadcastKey
from mrmc_plugin.protocol.counters import SENT_LISTS, BroadcastLog, Counters


@dataclass(slots=True)
class SentBroadcast:
    """A broadcast that has been started, and how far it has got."""

    source: str
    time_s: float  # since the trial's first broadcast
    state: RelayState
    nodes: Sequence[str]  # those that there were when it was sent
    received: int = 0
    next_survey: Survey | None = None

    @property
    def coverage(self) -> float:
        """The share of the other nodes that have it so far."""
        return self.received / (len(self.nodes) - 1)


class Ledger:
    """Keeps each broadcast open for `horizon_s`, and then adds it to `measurement`.

    No figure depends on when the counters are read. A delivery after `deadline_s` is a miss, but a
    frame is paid for however late it is.
    """

    def __init__(self, deadline_s: float, horizon_s: float, min_delivery: float) -> None:
        self.measurement = Measurement(deadline_s, horizon_s)
        self.slowest_s = 0.0  # the longest that any delivery has taken
        self._horizon_s = horizon_s
        self._min_delivery = min_delivery
        self._open: dict[BroadcastKey, SentBroadcast] = {}  # oldest first
        self._logs: dict[BroadcastKey, BroadcastLog] = {}  # of those that are open

    @property
    def awaits_deliveries(self) -> bool:
        """Whether some node still lacks a broadcast that is open."""
        return any(one.coverage < 1 for one in self._open.values())

    def open(
        self, key: BroadcastKey, time_s: float, state: RelayState, nodes: Sequence[str]
    ) -> None:
        """Start the account of a broadcast that has just been sent."""
        source, sequence = key
        self._logs[key] = BroadcastLog(source=source, sequence=sequence, sent=[], received=[])
        self._open[key] = SentBroadcast(source, time_s, state, nodes)

    def book(self, reports: Sequence[Counters]) -> None:
        """Add one reading of the agents' logs."""
        for key, part in merged_logs(reports).items():
            if key not in self._open:
                self.measurement.add_afterwards(part)
                continue
            log = self._logs[key] = _merged([self._logs[key], part])
            self._open[key].received = len(log.received)
            if part.received and log.started_s is not None:
                last_s = max(first.time_s for first in part.received)
                self.slowest_s = max(self.slowest_s, last_s - log.started_s)

    def note_survey(self, survey: Survey) -> None:
        """Keep the first survey after each broadcast, by which its misses are explained."""
        for one in reversed(self._open.values()):
            if one.next_survey:
                break
            one.next_survey = survey

    def forget_unfinished(self, ended_s: float, slowest_s: float) -> None:
        """Drop the last broadcast, and any other that the scenario's end may have cut short."""
        for place, (key, one) in enumerate(reversed(list(self._open.items()))):
            if place == 0 or one.time_s + slowest_s >= ended_s:
                del self._open[key], self._logs[key]

    def close(self, now_s: float, latest: Survey) -> Iterator[SentBroadcast]:
        """Measure and yield the broadcasts that have been followed for long enough."""
        classifiers: dict[tuple[str, int, int], MissClassifier] = {}
        due = [key for key, one in self._open.items() if one.time_s + self._horizon_s < now_s]
        for key in due:
            one = self._open.pop(key)
            after = one.next_survey or latest
            belief = one.source, id(one.state), id(after)
            if belief not in classifiers:
                classifiers[belief] = MissClassifier(
                    one.source, one.state, after, self._min_delivery
                )
            log = self._logs.pop(key)
            self.measurement.add_broadcast(log, one.time_s, one.nodes, classifiers[belief])
            yield one


def merged_logs(reports: Sequence[Counters]) -> dict[BroadcastKey, BroadcastLog]:
    """Return one log for each broadcast, from the parts that each agent kept."""
    parts = defaultdict(list)
    for log in (log for report in reports for log in report.broadcasts):
        parts[log.source, log.sequence].append(log)
    return {key: _merged(logs) for key, logs in parts.items()}


def _merged(logs: list[BroadcastLog]) -> BroadcastLog:
    lists = (*SENT_LISTS, "replied", "received", "collided", "slept_through", "dropped", "down")
    update: dict[str, object] = {
        key: [row for log in logs for row in getattr(log, key)] for key in lists
    }
    update["started_s"] = next((log.started_s for log in logs if log.started_s is not None), None)
    update["due_time"] = next((log.due_time for log in logs if log.due_time), None)
    update["longest_queued_s"] = max(log.longest_queued_s for log in logs)
    return logs[0].model_copy(update=update)
