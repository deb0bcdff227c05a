"""What a testbed's nodes have sent and received between two readings, by source."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

from mrmc_plugin.protocol.counters import BroadcastLog, Counters, SourceSummary

# Some broadcasts are in flight at each reading, and so fall into the next one.
IN_FLIGHT = 2
IN_FLIGHT_SHARE = 0.02


class Traffic:
    """One reading of the agents' counters, by node."""

    def __init__(self, reports: Mapping[str, Counters]) -> None:
        self.reports = reports
        self.summaries = {node: list(_summaries_of(report)) for node, report in reports.items()}
        self.started: Counter[str] = Counter()  # by source
        self.received: dict[str, Counter[str]] = defaultdict(Counter)  # by source and node
        for node, summaries in self.summaries.items():
            for one in summaries:
                self.started[one.source] += one.started
                self.received[one.source][node] += one.received

    @property
    def newest(self) -> list[tuple[str, int]]:
        """The latest broadcast of each source that has sent any."""
        every = (one for summaries in self.summaries.values() for one in summaries)
        return [(one.source, one.newest) for one in every if one.newest is not None]

    @property
    def has_news(self) -> bool:
        """Whether anything suggests that the links or the nodes have changed."""
        if any(report.has_news is not False for report in self.reports.values()):
            return True
        if any(one.requests for summaries in self.summaries.values() for one in summaries):
            return True
        return any(
            not _is_whole(self.started[source], received[node])
            for source, received in self.received.items()
            for node in self.reports.keys() - {source}
        )


def _is_whole(started: int, received: int) -> bool:
    if not (started and received):
        return started == received
    return abs(started - received) <= IN_FLIGHT + IN_FLIGHT_SHARE * started


def _summaries_of(report: Counters) -> Iterator[SourceSummary]:
    """Yield a report's summaries. An agent of an earlier release sends logs instead."""
    if report.has_news is not None:
        yield from report.summaries
    else:
        yield from map(_summary_of, report.broadcasts)


def _summary_of(log: BroadcastLog) -> SourceSummary:
    is_own = log.started_s is not None
    return SourceSummary(
        log.source,
        started=int(is_own),
        received=len(log.received),
        data_frames=len(log.sent),
        short_frames=len(log.frames) - len(log.sent),
        requests=len(log.requests),
        newest=log.sequence if is_own else None,
    )
