"""From the agents' counters to figures. Nothing here looks at a plan."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean

from mrmc_controller.control.survey import Survey
from mrmc_controller.experiment.results import RadioResult
from mrmc_plugin.protocol.messages import Counters


class Measurement:
    def __init__(self, survey: Survey, reports: Sequence[Counters]) -> None:
        self._audience = len(survey.nodes) - 1
        self._radios = [
            (survey.radios[counted.node, counted.channel], counted, report.elapsed_s)
            for report in reports
            for counted in report.radios
        ]
        self._started_s: dict[tuple[str, int], float] = {}
        self._arrivals_s: dict[tuple[str, int], list[float]] = defaultdict(list)
        for log in (log for report in reports for log in report.broadcasts):
            self._arrivals_s[log.source, log.sequence] += [first.time_s for first in log.received]
            if log.started_s is not None:
                self._started_s[log.source, log.sequence] = log.started_s

    @property
    def coverage(self) -> float:
        return fmean(len(self._arrivals_s[key]) for key in self._started_s) / self._audience

    @property
    def complete(self) -> float:
        return fmean(len(self._arrivals_s[key]) == self._audience for key in self._started_s)

    @property
    def latency_s(self) -> float | None:
        """Until the last node that received a broadcast had it."""
        latencies_s = [
            max(self._arrivals_s[key]) - started_s
            for key, started_s in self._started_s.items()
            if self._arrivals_s[key]
        ]
        return fmean(latencies_s) if latencies_s else None

    @property
    def transmissions(self) -> float:
        return self._per_broadcast(sum(counted.frames_sent for _, counted, _ in self._radios))

    @property
    def tx_energy_j(self) -> float:
        return self._per_broadcast(
            sum(radio.tx_supply_w * counted.tx_airtime_s for radio, counted, _ in self._radios)
        )

    @property
    def rx_energy_j(self) -> float:
        return self._per_broadcast(
            sum(radio.rx_supply_w * counted.rx_airtime_s for radio, counted, _ in self._radios)
        )

    @property
    def idle_energy_j(self) -> float:
        return self._per_broadcast(
            sum(
                radio.idle_supply_w
                * (
                    elapsed_s
                    - counted.tx_airtime_s
                    - counted.rx_airtime_s
                    - counted.probe_airtime_s
                )
                for radio, counted, elapsed_s in self._radios
            )
        )

    @property
    def total_probe_energy_j(self) -> float:
        return sum(
            radio.tx_supply_w * counted.probe_airtime_s for radio, counted, _ in self._radios
        )

    @property
    def by_radio(self) -> list[RadioResult]:
        return [
            RadioResult(
                node=counted.node,
                channel=counted.channel,
                tx_power_dbm=radio.tx_power_dbm,
                transmissions=self._per_broadcast(counted.frames_sent),
                receptions=self._per_broadcast(counted.frames_received),
                tx_energy_j=self._per_broadcast(radio.tx_supply_w * counted.tx_airtime_s),
            )
            for radio, counted, _ in self._radios
        ]

    def _per_broadcast(self, total: float) -> float:
        return total / len(self._started_s)
