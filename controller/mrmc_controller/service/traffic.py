"""Sums what a testbed's nodes have sent and received between two readings, by source."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from mrmc_plugin.protocol.counters import Counters, SourceSummary

# Some broadcasts are in flight at each reading, and so fall into the next one.
IN_FLIGHT = 2
IN_FLIGHT_SHARE = 0.02


class Traffic:
    """One reading of the agents' counters, by node."""

    def __init__(self, reports: Mapping[str, Counters]) -> None:
        self.reports = reports
        self.started: Counter[str] = Counter()  # by source
        self.received: dict[str, Counter[str]] = defaultdict(Counter)  # by source and node
        for node, report in reports.items():
            for one in report.summaries:
                self.started[one.source] += one.started
                self.received[one.source][node] += one.received

    @property
    def newest(self) -> list[tuple[str, int]]:
        """The latest broadcast of each source that has sent any."""
        return [(one.source, one.newest) for one in self._summaries() if one.newest is not None]

    @property
    def has_news(self) -> bool:
        """Whether anything suggests that the links or the nodes have changed."""
        if any(report.has_news for report in self.reports.values()):
            return True
        if any(one.requests for one in self._summaries()):
            return True
        return any(
            not _is_whole(self.started[source], received[node])
            for source, received in self.received.items()
            for node in self.reports.keys() - {source}
        )

    def _summaries(self) -> list[SourceSummary]:
        return [one for report in self.reports.values() for one in report.summaries]


def _is_whole(started: int, received: int) -> bool:
    if not (started and received):
        return started == received
    return abs(started - received) <= IN_FLIGHT + IN_FLIGHT_SHARE * started
