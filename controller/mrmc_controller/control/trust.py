"""Which of the measured links to rely on until the next report."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mrmc_controller.control.survey import Survey
from mrmc_plugin.model.arrays import Flags, row_of_each
from mrmc_plugin.model.network import Network

BRIDGE_DELIVERIES = 0.9, 0.7, 0.5, 0.3, 0.1
MOST_DOUBLINGS = 3
REPORTS_REMEMBERED = 64


@dataclass
class _Lapses:
    count: int = 0
    last_failure: int = 0  # the report in which the link last turned bad
    good_reports: int = 0


class LinkTrust:
    """A link that failed unforeseen must stay good for `hold_reports`, doubled on each relapse.

    Where nodes report positions, a link that will be too long within `horizon_s` is left out too.
    Either is still used where nothing else leads to a node, and with `bridges` so are weaker links.
    """

    def __init__(
        self, min_delivery: float, hold_reports: int, horizon_s: float, bridges: bool
    ) -> None:
        self._min_delivery, self._hold_reports = min_delivery, hold_reports
        self._horizon_s, self._bridges = horizon_s, bridges
        self._report = 0
        self._previous: Survey | None = None
        self._expected: set[int] = set()  # the links that should be good in the next report
        self._lapses: dict[int, _Lapses] = {}
        self._reach_m: dict[tuple[str, int], float] = {}

    def trusted(self, survey: Survey, sources: Sequence[str]) -> Network:
        network = survey.network
        good = (network.links.delivery >= self._min_delivery) & (network.links.delivery > 0)
        lasting = good & ~self._stretching(survey, good)
        steady = lasting & ~self._on_probation(survey, good)
        self._expected = set(survey.link_keys[lasting].tolist())
        self._previous = survey
        fallbacks = [
            good,
            *(network.links.delivery >= d for d in BRIDGE_DELIVERIES if self._bridges),
        ]
        for fallback in fallbacks:
            for source in sources:
                if source in network.numbers and (fallback & ~steady).any():
                    reached = network.with_links(steady).reached(network.numbers[source])
                    steady |= fallback & ~reached[network.links.hearer]
        return network.with_links(steady)

    def _on_probation(self, survey: Survey, good: Flags) -> Flags:
        self._report += 1
        good_now = set(survey.link_keys[good].tolist())
        for key in self._expected - good_now:
            count = self._lapses.get(key, _Lapses()).count + 1
            self._lapses[key] = _Lapses(count, last_failure=self._report)
        waiting = []
        for key, lapses in list(self._lapses.items()):
            lapses.good_reports += key in good_now
            if lapses.good_reports <= self._hold_reports << min(lapses.count - 1, MOST_DOUBLINGS):
                waiting.append(key)
            if self._report - lapses.last_failure > REPORTS_REMEMBERED:
                del self._lapses[key]
        return np.isin(survey.link_keys, waiting)

    def _stretching(self, survey: Survey, good: Flags) -> Flags:
        """Links that will be longer than any on which their radio has been heard well."""
        network, before, now_m = survey.network, self._previous, survey.positions_m
        if not (self._horizon_s and before and before.network.nodes == network.nodes):
            return np.zeros_like(good)
        if np.array_equal(now_m, before.positions_m, equal_nan=True):
            return np.zeros_like(good)
        soon_m = now_m + (now_m - before.positions_m) * self._horizon_s / (
            survey.time_s - before.time_s
        )
        radio, hearer = row_of_each(network.links.start), network.links.hearer
        sender = network.radios.node[radio]
        names = list(
            zip(network.names(network.radios.node), network.radios.channel.tolist(), strict=True)
        )
        reach_m = np.array([self._reach_m.get(name, 0.0) for name in names])
        length_m = np.linalg.norm(now_m[sender] - now_m[hearer], axis=1)
        np.fmax.at(reach_m, radio[good], length_m[good])
        self._reach_m.update(zip(names, reach_m.tolist(), strict=True))
        stretching: Flags = np.linalg.norm(soon_m[sender] - soon_m[hearer], axis=1) > reach_m[radio]
        return stretching
