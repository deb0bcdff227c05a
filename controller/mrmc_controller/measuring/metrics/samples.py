"""Keeps the logs of some of a trial's broadcasts, for the report to replay."""

from collections import Counter

from mrmc_controller.measuring.metrics.results import SampledBroadcast
from mrmc_plugin.protocol.counters import BroadcastLog

# These two keep the replay in a report small enough for a browser.
MAX_BROADCASTS = 128
MAX_DELIVERIES = 8000


class BroadcastSamples:
    """Keeps every broadcast for as long as there is room, and then every second, fourth and so on.

    The choice goes only by the broadcasts' numbers, so every algorithm keeps the same ones.
    """

    def __init__(self) -> None:
        self.kept: list[SampledBroadcast] = []
        self._counts: Counter[str] = Counter()  # by source
        self._stride = 1

    def add(self, log: BroadcastLog, time_s: float, node_count: int) -> None:
        """Take the next broadcast of a source."""
        number = self._counts[log.source]
        self._counts[log.source] += 1
        if number % self._stride:
            return
        brief = log.model_copy(update={"collided": [], "slept_through": []})
        self.kept.append(SampledBroadcast(number=number, time_s=time_s, log=brief))
        room = min(MAX_BROADCASTS, MAX_DELIVERIES // node_count)
        if len(self.kept) > max(room, len(self._counts)):
            self._stride *= 2
            self.kept = [one for one in self.kept if one.number % self._stride == 0]
