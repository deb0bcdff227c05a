"""Sums what a testbed's nodes have sent and received between two readings, by source."""

from collections import Counter, defaultdict
from collections.abc import Mapping

from mrmc_plugin.protocol.counters import Counters, SourceSummary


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
        """Whether any agent has more to tell than its counters."""
        return any(report.has_news for report in self.reports.values())

    def _summaries(self) -> list[SourceSummary]:
        return [one for report in self.reports.values() for one in report.summaries]
