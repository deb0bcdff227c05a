"""Chooses which of the measured links to rely on until the next report."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mrmc_controller.control.links.reading import ends_of
from mrmc_controller.control.links.survey import Survey
from mrmc_plugin.model.arrays import Flags
from mrmc_plugin.model.bridging import bridged, with_fallbacks
from mrmc_plugin.model.network import Network

MAX_DOUBLINGS = 3  # so that a link that has settled waits at most eight holds
REPORTS_REMEMBERED = 64  # a failure is then forgiven: sooner would let slow flapping through


@dataclass
class _Failures:
    """The recent failures of one link, and its good reports since the last of them."""

    count: int = 0
    last_failure: int = 0  # the report in which the link last turned bad
    good_reports: int = 0


class LinkHysteresis:
    """Chooses the links to rely on, and keeps a flapping link out.

    A link that failed unforeseen must stay good for `hold_reports` reports, and each relapse
    doubles that. A radio that keeps leaving its channel is kept out too. Such links are still used
    where nothing else leads to a node, and with `bridges` so are links below `min_delivery`.

    `min_delivery` applies to a link's delivery without collisions, because leaving a link out does
    not cure its collisions.
    """

    def __init__(self, min_delivery: float, hold_reports: int, bridges: bool) -> None:
        self._min_delivery = min_delivery
        self._hold_reports = hold_reports
        self._bridges = bridges
        self._report = 0
        self._good_keys = np.zeros(0, dtype=np.int64)  # in the last report
        self._failures: dict[int, _Failures] = {}

    def trusted(self, survey: Survey, sources: Sequence[str]) -> Network:
        """Return the surveyed network with only the links to rely on.

        Each call counts as one report.
        """
        network = survey.by_signal
        origins = [network.numbers[source] for source in sources if source in network.numbers]
        good = (network.links.delivery >= self._min_delivery) & (network.links.delivery > 0)
        is_restless = np.isin(ends_of(survey.link_keys), survey.restless_radios).any(axis=0)
        is_doubtful = is_restless | self._held_down(survey, good)
        steady = with_fallbacks(network, good & ~is_doubtful, [good], origins)
        return survey.network.with_links(
            bridged(network, steady, origins) if self._bridges else steady
        )

    def _held_down(self, survey: Survey, good: Flags) -> Flags:
        """Record this report's failures, and flag the links not yet good for long enough."""
        self._report += 1
        failed = np.setdiff1d(self._good_keys, survey.link_keys[good], assume_unique=True)
        if survey.is_foreseen:  # a link that grew too long was no surprise
            failed = failed[~np.isin(ends_of(failed), survey.radio_ids).all(axis=0)]
        self._good_keys = survey.link_keys[good]
        for key in failed.tolist():
            count = self._failures.get(key, _Failures()).count + 1
            self._failures[key] = _Failures(count, last_failure=self._report)
        good_now = set(self._good_keys.tolist()) if self._failures else set()
        waiting = []
        for key, failures in list(self._failures.items()):
            failures.good_reports += key in good_now
            hold_reports = self._hold_reports << min(failures.count - 1, MAX_DOUBLINGS)
            if failures.good_reports <= hold_reports:
                waiting.append(key)
            if self._report - failures.last_failure > REPORTS_REMEMBERED:
                del self._failures[key]
        return np.isin(survey.link_keys, waiting)
