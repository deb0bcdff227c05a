"""Turns the agents' counters into figures. No figure here comes from a plan."""

import math
from array import array
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from mrmc_controller.measuring.metrics.figures import BroadcastResult, Figures
from mrmc_controller.measuring.metrics.intervals import coverage_interval
from mrmc_controller.measuring.metrics.messages import Messages
from mrmc_controller.measuring.metrics.misses import EXCUSED, MissClassifier, Reason
from mrmc_controller.measuring.metrics.results import RadioResult
from mrmc_controller.measuring.metrics.samples import BroadcastSamples
from mrmc_plugin.protocol.counters import AwakeSpan, BroadcastLog, Counters, DueTime, RadioCounters

LATENCY_PERCENTILE = 99


class _Account(NamedTuple):
    """What it takes to book a frame or a delivery that is reported later."""

    place: int  # among the broadcasts
    started_s: float | None
    audience: int
    reasons: dict[str, Reason]  # of each node that it missed


class Measurement:
    """Adds up a trial's broadcasts and its radios' counters.

    A delivery counts only within `deadline_s` of its broadcast's start. What is sent after
    `horizon_s` is paid for, but explains no miss.
    """

    def __init__(self, deadline_s: float, horizon_s: float) -> None:
        self._deadline_s = deadline_s
        self._horizon_s = horizon_s
        self.duration_s: float | None = None
        self.is_timed = True  # so radios' idling and sleep count
        self.awake: list[AwakeSpan] = []
        self.broadcasts: list[BroadcastResult] = []
        self.misses: dict[str, Counter[Reason]] = defaultdict(Counter)
        self.flat_after_s: dict[str, float] = {}  # by node
        self.first_log: BroadcastLog | None = None
        self.samples = BroadcastSamples()
        self._due_times: Counter[DueTime | None] = Counter()
        self._accounts: dict[tuple[str, int], _Account] = {}
        self._chances: Counter[str] = Counter()  # the broadcasts that each node should have had
        self._readings: dict[tuple[str, int], RadioCounters] = {}
        self._delays_s: dict[str, array[float]] = defaultdict(lambda: array("d"))  # by source
        self._most_reachable = 0.0  # the largest share of the nodes that a broadcast could reach

    def add_radios(self, reports: Sequence[Counters]) -> None:
        """Add one reading of the radios' counters."""
        for report in reports:
            self.awake += report.awake
            self.flat_after_s |= report.flat_after_s
        for new in (radio for report in reports for radio in report.radios):
            if not self.is_timed:
                # These grow with time, which must be equal on every side, and not with frames.
                new = new._replace(
                    idle_energy_j=0, sleep_energy_j=0, other_traffic_energy_j=0, on_s=0
                )
            if old := self._readings.get((new.node, new.channel)):
                sums = {key: getattr(old, key) + getattr(new, key) for key in new._fields[3:]}
                new = new._replace(**sums)
            self._readings[new.node, new.channel] = new

    def add_broadcast(
        self, log: BroadcastLog, time_s: float, nodes: Sequence[str], classifier: MissClassifier
    ) -> None:
        """Measure a broadcast that is over. `nodes` are those that there were when it began."""
        self.first_log = self.first_log or log
        self._due_times[log.due_time] += 1
        started_s = math.inf if log.started_s is None else log.started_s
        followed = _until(log, started_s + self._horizon_s)
        in_time = _until(log, started_s + self._deadline_s).received
        audience = set(nodes) - {log.source}
        self._chances.update(audience)
        self.samples.add(log.model_copy(update={"received": in_time}), time_s, len(nodes))
        result = BroadcastResult(
            time_s=time_s,
            source=log.source,
            coverage=1,
            reachable_coverage=1,
            transmissions=0,
            forward_nodes=len({frame.node for frame in followed.sent}),
            tx_energy_j=0,
            latency_s=None,
        )
        account = _Account(len(self.broadcasts), log.started_s, len(audience), {})
        self._accounts[log.source, log.sequence] = account
        self.broadcasts.append(result)
        self._book(account, log, dict(classifier.reasons(followed, audience)))

    def add_afterwards(self, log: BroadcastLog) -> None:
        """Add what is reported of a broadcast that has been measured, if it is this trial's."""
        if account := self._accounts.get((log.source, log.sequence)):
            self._book(account, log, {})

    def _book(self, account: _Account, log: BroadcastLog, reasons: dict[str, Reason]) -> None:
        """Add a log's frames, deliveries and misses to its broadcast."""
        delays_s = _delays_s(log, account.started_s)
        self._delays_s[log.source].extend(delays_s.values())
        late: dict[str, Reason] = {
            node: "late" for node, delay_s in delays_s.items() if delay_s > self._deadline_s
        }
        for node, reason in (reasons | late).items():
            if node in account.reasons:
                self.misses[node] -= Counter([account.reasons[node]])
            self.misses[node][reason] += 1
            account.reasons[node] = reason
        received = account.audience - len(account.reasons)
        reachable = account.audience - sum(one in EXCUSED for one in account.reasons.values())
        self._most_reachable = max(self._most_reachable, reachable / account.audience)

        before = self.broadcasts[account.place]
        added = _sums_of(log) | {"late_deliveries": len(late)}
        figures = {name: getattr(before, name) + more for name, more in added.items()} | {
            "coverage": received / account.audience,
            "reachable_coverage": received / reachable if reachable else 1,
            "longest_queued_s": max(before.longest_queued_s, log.longest_queued_s),
        }
        if delays_s:
            figures["latency_s"] = max(before.latency_s or 0, *delays_s.values())
        self.broadcasts[account.place] = before.model_copy(update=figures)

    def share_out_messages(self, spent_j: Mapping[int, float]) -> None:
        """Give each broadcast its messages' energy, from what was `spent_j` before some of them."""
        count = len(self.broadcasts)
        known_j = {place: one for place, one in spent_j.items() if place < count}
        known_j |= {count: self.messages.energy_j}
        before_j = np.interp(range(count + 1), [*known_j], [*known_j.values()])
        self.broadcasts = [
            one.model_copy(update={"message_energy_j": energy_j})
            for one, energy_j in zip(self.broadcasts, np.diff(before_j).tolist(), strict=True)
        ]

    def figures(self, source: str | None = None) -> Figures:
        """Return the means over the broadcasts of one source, or of all."""
        some = [one for one in self.broadcasts if source in (None, one.source)]
        latencies_s = [one.latency_s for one in some if one.latency_s is not None]
        delays_s = np.concatenate(
            [own for name, own in self._delays_s.items() if source in (None, name)]
        )
        return Figures(
            coverage=fmean(one.coverage for one in some),
            reachable_coverage=fmean(one.reachable_coverage for one in some),
            complete=fmean(one.coverage == 1 for one in some),
            transmissions=fmean(one.transmissions for one in some),
            forward_nodes=fmean(one.forward_nodes for one in some),
            tx_energy_j=fmean(one.tx_energy_j for one in some),
            latency_s=fmean(latencies_s) if latencies_s else None,
            latency_p99_s=np.percentile(delays_s, LATENCY_PERCENTILE) if len(delays_s) else None,
            late_deliveries=fmean(one.late_deliveries for one in some),
            confirmations=fmean(one.confirmations for one in some),
            requests=fmean(one.requests for one in some),
            announcements=fmean(one.announcements for one in some),
            replies=fmean(one.replies for one in some),
            dropped_frames=fmean(one.dropped_frames for one in some),
            longest_queued_s=max(one.longest_queued_s for one in some),
            coverage_interval=coverage_interval(
                np.array([one.coverage for one in some]), self._most_reachable, len(self._chances)
            ),
        )

    @property
    def due_times(self) -> DueTime | None:
        """Whether most broadcasts carried a declared due time, an estimated one, or none."""
        return max(
            self._due_times, key=lambda kind: (self._due_times[kind], bool(kind)), default=None
        )

    @property
    def misses_by_reason(self) -> dict[Reason, int]:
        return dict(sum(self.misses.values(), Counter[Reason]()).most_common())

    @property
    def messages(self) -> Messages:
        return Messages.of(self._readings.values())

    def coverage_of(self, node: str) -> float:
        return 1 - self.misses[node].total() / self._chances[node]

    def hungriest_node(self) -> tuple[str, float]:
        """Return the node whose radios spend most, and its joules per broadcast."""
        spent_j: dict[str, float] = defaultdict(float)
        for radio in self._readings.values():
            spent_j[radio.node] += radio.awake_energy_j + radio.sleep_energy_j
        node = max(spent_j, key=spent_j.__getitem__)
        return node, spent_j[node] / len(self.broadcasts)

    def awake_for_first_broadcast(self, gap_s: float) -> list[AwakeSpan]:
        started_s = (self.first_log and self.first_log.started_s) or 0
        return [span for span in self.awake if abs(span.end_s - started_s) < gap_s / 2]

    def per_broadcast(self, counter: str) -> float:
        """Return one field of RadioCounters, summed over all radios, per broadcast."""
        total: float = sum(getattr(radio, counter) for radio in self._readings.values())
        return total / len(self.broadcasts)

    def resting_s(self) -> float:
        """Return the time per broadcast for which radios were asleep or off, summed over them."""
        radio_s = len(self._readings) * (self.duration_s or 0) / len(self.broadcasts)
        return radio_s - self.per_broadcast("on_s")

    def by_radio(self, rates_mbps: Mapping[tuple[str, int], float | None]) -> list[RadioResult]:
        """Return each radio's figures per broadcast, with its rate."""
        count = len(self.broadcasts)
        return [
            RadioResult(
                node=radio.node,
                channel=radio.channel,
                tx_power_dbm=radio.tx_power_dbm,
                transmissions=radio.frames_sent / count,
                receptions=radio.frames_received / count,
                tx_energy_j=radio.tx_energy_j / count,
                rate_mbps=rates_mbps.get((radio.node, radio.channel)),
            )
            for radio in self._readings.values()
        ]


def _until(log: BroadcastLog, time_s: float) -> BroadcastLog:
    """Return a log without the data frames and deliveries after that time."""
    sent = [frame for frame in log.sent if frame.time_s <= time_s]
    received = [first for first in log.received if first.time_s <= time_s]
    return log.model_copy(update={"sent": sent, "received": received})


def _delays_s(log: BroadcastLog, started_s: float | None) -> dict[str, float]:
    """Return the time from the broadcast's start to each node's first reception."""
    if started_s is None:
        return {}
    # Real nodes' clocks may be further apart than a broadcast takes.
    return {one.node: one.time_s - started_s for one in log.received if one.time_s >= started_s}


def _sums_of(log: BroadcastLog) -> dict[str, float]:
    """Return the figures of a broadcast to which each part of its log adds."""
    return {
        "transmissions": len(log.sent),
        "confirmations": len(log.confirmations),
        "tx_energy_j": math.fsum(frame.energy_j for frame in log.frames),
        "requests": len(log.requests),
        "announcements": len(log.announcements),
        "replies": len(log.replied),
        "dropped_frames": len(log.dropped),
    }
