"""A trial in which a user's program does the sending."""

from collections.abc import Callable, Iterator

from mrmc_controller.measuring.metrics.carried import notes_on_carrying
from mrmc_controller.measuring.trials.trial import READINGS_FIRST, Trial, TrialSetting
from mrmc_controller.measuring.world.carrying import Carried, read_traffic, senders_to
from mrmc_plugin.errors import RunError
from mrmc_plugin.protocol.counters import BroadcastLog
from mrmc_plugin.protocol.messages import Done, Wait
from mrmc_plugin.protocol.programs import PortSender, ProgramTraffic

# The experiment looks about once for each of the program's broadcasts, within these bounds.
LONGEST_LOOK_PERIOD_S = 1.0
SHORTEST_LOOK_PERIOD_S = 0.05


class CarryingTrial(Trial):
    """Measures each datagram that the program sends to a carried port.

    It learns of them from the agents' logs, which it reads whenever time has passed.
    """

    def __init__(self, setting: TrialSetting, carried: Carried) -> None:
        super().__init__(setting)
        self._carried = carried
        self._period_s = min(max(self._gap_s, SHORTEST_LOOK_PERIOD_S), LONGEST_LOOK_PERIOD_S)
        self._end_s -= self.start_s - self._experiment.scenario.start_s  # the set-up took this
        self.readings.on_start = self._note_start
        self._sent_too_early = sum(
            one.datagrams for one in self._senders(read_traffic(self._agents))
        )

    def notes(self, traffic: ProgramTraffic, *, is_planned: bool) -> Iterator[str]:
        """Yield the warnings about what the program has sent, once the trial is over."""
        sent = self._senders(traffic)
        return notes_on_carrying(
            self._carried.senders, sent, self._sent_too_early, is_planned=is_planned
        )

    def _senders(self, traffic: ProgramTraffic | None) -> list[PortSender]:
        return senders_to(self._experiment.scenario.carry, traffic) if traffic else []

    def _schedule(self, progress: Callable[[float], None]) -> None:
        self._agenda.enterabs(0, READINGS_FIRST, self._look, (progress,))
        self._agenda.enterabs(self._end_s, READINGS_FIRST, self._end_totals)

    def _wait(self, duration_s: float) -> None:
        super()._wait(duration_s)
        if duration_s > 0:
            self.readings.read(self._survey, radios=False)

    def _finish(self) -> None:
        """Measure the last datagrams, and then let the program run to its end."""
        if not self._broadcasts_sent:
            raise RunError(
                "the scenario sent all its datagrams before the links were known, at "
                f"{self.start_s:.2g} s. Let it send later, or lower baselines.settle_s"
            )
        super()._finish()
        left_s = self._carried.runs_until_s - self._agents.now_s
        if left_s >= 0:  # a hair more, so that its own Stop comes first
            self._agents.ask_all(Wait(duration_s=left_s + 1e-6), Done)

    def _note_start(self, log: BroadcastLog) -> None:
        """Start measuring a datagram."""
        assert log.started_s is not None
        time_s = log.started_s - self.start_s
        if time_s > self._end_s or self._broadcasts_sent >= self._carried.limit:
            return
        state = self._state_of(log.source)
        self.readings.open((log.source, log.sequence), time_s, state)
        self._broadcasts_sent += 1
        self._last_sent_s = log.started_s

    def _look(self, progress: Callable[[float], None]) -> None:
        """Note any change of the radios, and look again later."""
        progress(min(1, self._now_s / self._end_s))
        self._look_if_radios_changed()
        if self._now_s + self._period_s < self._end_s and not self._agents.has_ended:
            self._agenda.enter(self._period_s, READINGS_FIRST, self._look, (progress,))
