"""A trial in which mrmc itself broadcasts, on the experiment's schedule."""

from collections.abc import Callable

import numpy as np

from mrmc_controller.inputs.experiment.timing import (
    drifted,
    random_times_s,
)
from mrmc_controller.measuring.metrics.messages import Messages
from mrmc_controller.measuring.trials.periods import SourcePeriods
from mrmc_controller.measuring.trials.set_ups import seed_of
from mrmc_controller.measuring.trials.trial import (
    READINGS_FIRST,
    THEN_BROADCASTS,
    Trial,
    TrialSetting,
)
from mrmc_plugin.errors import RunError
from mrmc_plugin.protocol import messages
from mrmc_plugin.solver.lossy.prediction import Prediction

LATE_S = 1e-6


class ScheduledTrial(Trial):
    """Has the sources broadcast in turn.

    `is_unscripted` is for a world with traffic and changes that mrmc did not script. The broadcasts
    are shared equally among `set_ups`, of which the first has been made.
    """

    def __init__(
        self,
        setting: TrialSetting,
        *,
        is_unscripted: bool = False,
        set_ups: int = 1,
    ) -> None:
        agents = setting.agents
        experiment = setting.experiment
        sources = setting.policy.sources
        periods = SourcePeriods(agents, experiment, sources) if experiment.sleep.enabled else None
        super().__init__(setting, periods)
        self._is_unscripted = is_unscripted
        self._total = experiment.broadcasts * len(sources)
        self._random_s: list[float] = []
        if experiment.traffic.arrivals == "random":
            self._random_s = random_times_s(self._total, experiment.duration_s, experiment.seed)
        shares = np.array_split(np.arange(experiment.broadcasts), set_ups)[1:]
        self._set_ups_at = [int(one[0]) * len(sources) for one in shares]  # by broadcast
        self.later_set_ups: list[Messages] = []

    def _schedule(self, progress: Callable[[float], None]) -> None:
        self._agenda.enterabs(0, THEN_BROADCASTS, self._broadcast, (0, progress))
        if not self.periods:
            self._agenda.enterabs(self._end_s, READINGS_FIRST, self._end_totals)

    def _finish(self) -> None:
        if self.periods:  # the totals began half a gap before the first broadcast
            next_period_s = self._on_time_s(0, self._last_sent_s + self._gap_s / 2)
            self._wait(next_period_s - self.start_s - self._gap_s / 2 - self._now_s)
            self._end_totals()
        super()._finish()

    def _broadcast(self, number: int, progress: Callable[[float], None]) -> None:
        """Send broadcast `number` and schedule the next, or defer it until sleeping nodes wake."""
        if self._agents.has_ended:
            return
        due_s = self._on_time_s(number, self._agents.now_s)
        if due_s > self._agents.now_s + LATE_S:
            self._agenda.enterabs(
                due_s - self.start_s, THEN_BROADCASTS, self._broadcast, (number, progress)
            )
            return
        if number in self._set_ups_at:
            self._set_up_afresh()
        source = self._policy.sources[number % len(self._policy.sources)]
        order = messages.Broadcast(source=source, next_in_s=self._declared_s(number))
        started = self._agents.ask_host(source, order, messages.Started)
        if not started:
            raise RunError(f"the source {source!r} has left")
        state = self._state_of(source)
        if source in self._survey.down and state.prediction:
            state = state._replace(
                prediction=Prediction(dict.fromkeys(state.prediction.by_node, 0))
            )
        self.readings.note_broadcast((source, started.sequence), self._now_s, state, self._survey)
        self._broadcasts_sent = number + 1
        self._last_sent_s = self._agents.now_s
        progress(number / self._total)
        if self._broadcasts_sent < self._total:
            self._schedule_next_broadcast(progress)

    def _declared_s(self, number: int) -> float | None:
        """Return what a broadcast's sender declares: the time to its next one, or 0 for none."""
        if not self._experiment.traffic.is_declared:
            return None
        following = number + len(self._policy.sources)
        if following >= self._total or any(number < one <= following for one in self._set_ups_at):
            return 0.0
        return max(self._due_s(following, number) - self._now_s, LATE_S)

    def _due_s(self, number: int, after: int) -> float:
        """Return when broadcast `number` goes, if broadcast `after` is going now."""
        if self._random_s:
            time_s = self._random_s[number]
            gap_s = time_s - self._random_s[after]
        else:
            time_s = self._scheduled_s(number * self._gap_s)
            gap_s = (number - after) * self._gap_s
        # Broadcasts that a slow machine has held back catch up at twice the rate, and never bunch.
        return max(time_s, self._now_s + gap_s / 2)

    def _schedule_next_broadcast(self, progress: Callable[[float], None]) -> None:
        """Schedule the next broadcast."""
        sent = self._broadcasts_sent
        due_s = self._due_s(sent, after=sent - 1)
        if self.periods:
            due_s = self._on_time_s(sent, self._last_sent_s + 2 * LATE_S) - self.start_s
        self._agenda.enterabs(due_s, THEN_BROADCASTS, self._broadcast, (sent, progress))
        if self._is_unscripted or self._experiment.energy.battery_j:
            half_way_s = (self._now_s + due_s) / 2
            self._agenda.enterabs(half_way_s, READINGS_FIRST, self._look_if_radios_changed)

    def _set_up_afresh(self) -> None:
        """Set the nodes up again, as if for the first time. The trial's clock stops meanwhile."""
        stopped_s = self._agents.now_s
        with self.readings.paused(self._survey):
            self._await_last_frames()
        self._policy.set_up(seed_of(self._experiment.seed, len(self.starts_s)))
        self.later_set_ups.append(self.readings.skip(self._agents.now_s - stopped_s))
        self.start_s += self._agents.now_s - stopped_s
        self.starts_s.append(self.start_s)

    def _on_time_s(self, number: int, from_s: float) -> float:
        """Return the first time from `from_s` at which sleeping nodes expect broadcast `number`.

        Both times are on the agents' clock. If no node sleeps, the result is `from_s`.
        """
        source = self._policy.sources[number % len(self._policy.sources)]
        return self.periods.next_s(source, from_s) if self.periods else from_s

    def _scheduled_s(self, time_s: float) -> float:
        """Convert a nominal time of the schedule to the time at which to act.

        With sleep, it follows the first source's clock. In an unscripted world, it drifts.
        """
        if self.periods:
            period_s = self.periods.period_s[self._policy.sources[0]]
            return time_s * period_s / self._experiment.interval_s
        return drifted(time_s, self._gap_s) if self._is_unscripted else time_s
