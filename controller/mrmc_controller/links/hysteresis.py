"""Which of the measured links to rely on until the next report."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mrmc_controller.links.reading import ends_of
from mrmc_controller.links.survey import Survey
from mrmc_plugin.model.arrays import Flags
from mrmc_plugin.model.bridging import bridged, with_fallbacks
from mrmc_plugin.model.network import Network

MAX_DOUBLINGS = 3
REPORTS_REMEMBERED = 64


@dataclass
class _Lapses:
    count: int = 0
    last_failure: int = 0  # the report in which the link last turned bad
    good_reports: int = 0


class LinkHysteresis:
    """Chooses the links to rely on, and keeps a flapping one out.

    A link that failed unforeseen must stay good for `hold_reports`, doubled on each relapse.

    It is still used where nothing else leads to a node, and with `bridges` so are weaker links.
    `min_delivery` goes by a link's signal: leaving a link out does not cure its collisions.
    """

    def __init__(self, min_delivery: float, hold_reports: int, bridges: bool) -> None:
        self._min_delivery, self._hold_reports, self._bridges = min_delivery, hold_reports, bridges
        self._report = 0
        self._good_keys = np.zeros(0, dtype=np.int64)  # in the last report
        self._lapses: dict[int, _Lapses] = {}

    def trusted(self, survey: Survey, sources: Sequence[str]) -> Network:
        network = survey.by_signal
        origins = [network.numbers[source] for source in sources if source in network.numbers]
        good = (network.links.delivery >= self._min_delivery) & (network.links.delivery > 0)
        steady = with_fallbacks(network, good & ~self._on_probation(survey, good), [good], origins)
        return survey.network.with_links(
            bridged(network, steady, origins) if self._bridges else steady
        )

    def _on_probation(self, survey: Survey, good: Flags) -> Flags:
        self._report += 1
        failed = np.setdiff1d(self._good_keys, survey.link_keys[good], assume_unique=True)
        if survey.is_foreseen:  # a link that grew too long was no surprise
            failed = failed[~np.isin(ends_of(failed), survey.radio_ids).all(axis=0)]
        self._good_keys = survey.link_keys[good]
        for key in failed.tolist():
            count = self._lapses.get(key, _Lapses()).count + 1
            self._lapses[key] = _Lapses(count, last_failure=self._report)
        good_now = set(self._good_keys.tolist()) if self._lapses else set()
        waiting = []
        for key, lapses in list(self._lapses.items()):
            lapses.good_reports += key in good_now
            if lapses.good_reports <= self._hold_reports << min(lapses.count - 1, MAX_DOUBLINGS):
                waiting.append(key)
            if self._report - lapses.last_failure > REPORTS_REMEMBERED:
                del self._lapses[key]
        return np.isin(survey.link_keys, waiting)
