"""A trial in which mrmc itself broadcasts, on the experiment's schedule."""

import math
from collections.abc import Callable, Sequence

from mrmc_controller.control.links.survey import Survey
from mrmc_controller.control.policies import RelayState
from mrmc_controller.inputs.experiment.timing import (
    TIME_TO_DRAIN_S,
    broadcasts_until_report,
    drifted,
    random_times_s,
)
from mrmc_controller.measuring.trials.periods import SourcePeriods
from mrmc_controller.measuring.trials.trial import (
    CONTROL_FIRST,
    THEN_BROADCASTS,
    Trial,
    TrialSetting,
)
from mrmc_plugin.errors import RunError
from mrmc_plugin.protocol import messages
from mrmc_plugin.solver.lossy.prediction import Prediction

# Broadcasts that are behind time may follow each other this closely.
HURRIED_SHARE_OF_GAP = 0.75
LATE_S = 1e-6


class ScheduledTrial(Trial):
    """Has the sources broadcast in turn.

    `is_unscripted` is for a world with traffic and changes that mrmc did not script, and
    `ends_at_s` is when it stops, on the agents' clock. Each of `later_set_ups` sets the nodes up
    afresh, for an equal share of the broadcasts.
    """

    def __init__(
        self,
        setting: TrialSetting,
        *,
        is_unscripted: bool = False,
        ends_at_s: float = math.inf,
        later_set_ups: Sequence[Callable[[], Survey]] = (),
    ) -> None:
        agents = setting.agents
        experiment = setting.experiment
        sources = setting.policy.sources
        self._ends_at_s = ends_at_s - agents.now_s
        periods = SourcePeriods(agents, experiment, sources) if experiment.sleep.enabled else None
        super().__init__(setting, periods)
        self._is_unscripted = is_unscripted
        self._total = experiment.broadcasts * len(sources)
        self._random_s: list[float] = []
        if experiment.traffic.arrivals == "random":
            self._random_s = random_times_s(self._total, experiment.duration_s, experiment.seed)
        rounds_each = experiment.broadcasts / (1 + len(later_set_ups))
        self._set_up_after = {
            round(place * rounds_each) * len(sources): set_up
            for place, set_up in enumerate(later_set_ups, start=1)
        }
        self._sent_at_set_up = 0
        self._report_after = broadcasts_until_report(0)
        self._has_lost_frames = False

    def _schedule(self, progress: Callable[[float], None]) -> None:
        self._agenda.enterabs(0, THEN_BROADCASTS, self._broadcast, (0, progress))
        if not self.periods:
            self._agenda.enterabs(self._end_s, CONTROL_FIRST, self._end_totals)

    def _finish(self) -> None:
        if self.periods:  # the totals began half a gap before the first broadcast
            next_period_s = self._on_time_s(0, self._last_sent_s + self._gap_s / 2)
            self._wait(next_period_s - self._start_s - self._gap_s / 2 - self._now_s)
            self._end_totals()
        super()._finish()

    def _broadcast(self, number: int, progress: Callable[[float], None]) -> None:
        """Send broadcast `number` and schedule the next, or defer it until sleeping nodes wake."""
        if self._agents.has_ended:
            return
        due_s = self._on_time_s(number, self._agents.now_s)
        if due_s > self._agents.now_s + LATE_S:
            self._agenda.enterabs(
                due_s - self._start_s, THEN_BROADCASTS, self._broadcast, (number, progress)
            )
            return
        source = self._policy.sources[number % len(self._policy.sources)]
        order = messages.Broadcast(source=source, next_in_s=self._declared_s(number))
        started = self._agents.ask_host(source, order, messages.Started)
        is_down = source in self._survey.down
        if not started or not (is_down or source in self._policy.states):
            raise RunError(f"the source {source!r} has left, or never got its plan")
        state = self._policy.states.get(source) or RelayState(self._survey.heard)
        if is_down and state.prediction:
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
        if following >= self._total:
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
        # Broadcasts that probing has held back catch up at twice the rate, and never bunch.
        return max(time_s, self._now_s + gap_s / 2)

    def _schedule_next_broadcast(self, progress: Callable[[float], None]) -> None:
        """Schedule the next broadcast, and any set-up or link report that is due before it."""
        sent = self._broadcasts_sent
        due_s = self._due_s(sent, after=sent - 1)
        if self.periods:
            due_s = self._on_time_s(sent, self._last_sent_s + 2 * LATE_S) - self._start_s
        self._agenda.enterabs(due_s, THEN_BROADCASTS, self._broadcast, (sent, progress))
        half_way_s = (self._now_s + due_s) / 2
        if sent in self._set_up_after:
            self._agenda.enterabs(half_way_s, CONTROL_FIRST, self._set_up_afresh)
            return
        is_report_due = self._follows and not self._is_live and sent == self._report_after
        if is_report_due:
            self._report_after += broadcasts_until_report(sent - self._sent_at_set_up)
        if is_report_due or self._is_unscripted:
            self._agenda.enterabs(
                half_way_s, CONTROL_FIRST, self._report_if_needed, (is_report_due,)
            )

    def _set_up_afresh(self) -> None:
        """Set the nodes up again from the next discovery, and restart the schedule of reports."""
        self.readings.ledger.note_survey(self._survey)
        self._reaction = None
        self._survey = self._set_up_after[self._broadcasts_sent]()
        self._sent_at_set_up = self._broadcasts_sent
        self._report_after = self._broadcasts_sent + broadcasts_until_report(0)

    def _report_if_needed(self, is_due: bool) -> None:
        """Take a link report between two broadcasts, if one is due or radios have changed."""
        if self._radios_have_changed or (is_due and self._has_more_to_learn()):
            self._report()

    def _has_more_to_learn(self) -> bool:
        """Return whether another link report could show anything new.

        It could not in a static world that mrmc built, for as long as nothing has been lost.
        """
        if self._is_unscripted or not self._reports or not self._survey.network.is_lossless:
            return True
        self._look_for_lost_frames()
        return self._has_lost_frames

    def _look_for_lost_frames(self) -> None:
        """Read the logs, and note whether a finished broadcast missed a node or needed repair."""
        self.readings.read(self._survey, radios=False)
        heard = self._survey.heard
        for one in self.readings.ledger.take_finished(self._now_s):
            self._has_lost_frames |= one.was_repaired
            if one.coverage < 1 and not self._has_lost_frames:
                reachable = heard.reached(heard.numbers[one.source]).sum() - 1
                self._has_lost_frames = one.received < reachable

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

    def _has_time_to_report(self) -> bool:
        """Return whether probes would also leave the remaining broadcasts their time."""
        needed_s = (self._total - self._broadcasts_sent) * self._gap_s * HURRIED_SHARE_OF_GAP
        would_overrun = self._now_s + needed_s + TIME_TO_DRAIN_S > self._ends_at_s
        return not would_overrun and super()._has_time_to_report()
