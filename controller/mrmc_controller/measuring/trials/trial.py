"""What every trial does: it lets time pass under one policy, and measures the result."""

import math
import sched
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from mrmc_controller.control.policies import Policy, RelayState
from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.measuring.observer.monitor import LinkMonitor
from mrmc_controller.measuring.trials.periods import SourcePeriods
from mrmc_controller.measuring.trials.readings import Readings
from mrmc_plugin.errors import RunError
from mrmc_plugin.protocol import messages
from mrmc_plugin.protocol.sleep import UseBatteries

READINGS_FIRST = 0
THEN_BROADCASTS = 1


class TrialSetting(NamedTuple):
    """The agents with a policy in force, and the experiment's own view of their links."""

    agents: AgentPool
    experiment: Experiment
    policy: Policy
    link_monitor: LinkMonitor
    may_repair: bool = False  # by a protocol's own means, of which no agent can tell
    messages_vary: bool = False  # by chance, unlike HELLOs on a timer


class Trial(ABC):
    """Measures the network under one policy. A subclass supplies the broadcasts.

    Times count from the trial's start, on the agents' clock.
    """

    def __init__(self, setting: TrialSetting, periods: SourcePeriods | None = None) -> None:
        """Prepare a trial. With `periods`, radios sleep, and it starts at the next period."""
        agents = self._agents = setting.agents
        experiment = self._experiment = setting.experiment
        self._policy = setting.policy
        self._link_monitor = setting.link_monitor
        assert setting.link_monitor.latest
        self._survey = setting.link_monitor.latest
        self._unplanned = RelayState(self._survey.heard)
        self._may_repair = setting.may_repair
        self._may_change = experiment.is_live or bool(experiment.energy.battery_j)
        self._changes_seen = agents.changes
        self._gap_s = experiment.interval_s / len(self._policy.sources)
        self._end_s = experiment.duration_s  # of the totals
        self._broadcasts_sent = 0
        self._last_sent_s = 0.0  # on the agents' clock
        self.periods = periods
        self.start_s = agents.now_s
        if periods:
            self.start_s = periods.next_s(self._policy.sources[0], agents.now_s)
        self.starts_s = [self.start_s]  # as each set-up has moved it
        self._waited_until_s = -math.inf
        self._agenda = sched.scheduler(lambda: self._now_s, self._wait)
        self.readings = Readings(
            agents, experiment, self.start_s, messages_vary=setting.messages_vary
        )
        if (capacity_j := experiment.energy.battery_j) and not agents.is_real:
            agents.ask_all(UseBatteries(capacity_j=capacity_j), messages.Done)

    def run(self, progress: Callable[[float], None]) -> None:
        """Send all the broadcasts, and measure them."""
        self._schedule(progress)
        if self._may_change:
            self._schedule_look(1)
        self._agenda.run()
        self._finish()

    @abstractmethod
    def _schedule(self, progress: Callable[[float], None]) -> None:
        """Put on the agenda whatever brings the broadcasts about, and the end of the totals."""

    @property
    def _now_s(self) -> float:
        """Return the time since the trial's start."""
        # The simulator rounds to nanoseconds, and may stop a hair short of the time asked for.
        return max(self._agents.now_s - self.start_s, self._waited_until_s)

    def _state_of(self, source: str) -> RelayState:
        return self._policy.state_of(source) or self._unplanned

    def _wait(self, duration_s: float) -> None:
        """Let `duration_s` pass on the agents' clock."""
        if duration_s > 0:
            self._waited_until_s = self._now_s + duration_s
            self._agents.ask_all(messages.Wait(duration_s=duration_s), messages.Done)

    def _end_totals(self) -> None:
        self.readings.end_totals(self._survey)

    def _await_last_frames(self) -> None:
        self.readings.await_last_frames(
            self._last_sent_s, self._survey, may_repair=self._may_repair
        )

    def _finish(self) -> None:
        """Wait for the last broadcasts to arrive, and measure all that are still open."""
        self._await_last_frames()
        if self._may_change and not self._agents.has_ended:  # to explain the last misses
            self._survey = self._link_monitor.overhear(self._agents)
        self.readings.close_all(self._survey)
        if self.periods:
            self.periods.close()
        if not self.readings.measurement.broadcasts:
            cause = (
                "before any broadcast had arrived, as when its own traffic fills the air"
                if self._broadcasts_sent
                else "too early for any broadcast"
            )
            raise RunError(
                f"the scenario stopped at {self._agents.now_s:g} s, {cause}. "
                "Set scenario.ignore_stop = true to run on"
            )

    def _scheduled_s(self, time_s: float) -> float:
        """Convert a nominal time of the schedule to the time at which to act."""
        return time_s

    def _schedule_look(self, number: int) -> None:
        """Schedule a periodic look at the links, between two broadcasts."""
        period_s = self._experiment.live.report_period_s
        due_s = self._scheduled_s(number * period_s - min(period_s, self._gap_s) / 2)
        if due_s < self._end_s and not self._agents.has_ended:
            self._agenda.enterabs(due_s, READINGS_FIRST, self._look_again, (number,))

    def _look_again(self, number: int) -> None:
        self._look_at_links()
        self._schedule_look(number + 1)

    def _look_if_radios_changed(self) -> None:
        if self._agents.changes != self._changes_seen:
            self._look_at_links()

    def _look_at_links(self) -> None:
        """Note what the links are now, by which misses are explained. That sends nothing."""
        if self._agents.has_ended:
            return
        self._changes_seen = self._agents.changes
        self._survey = self._link_monitor.overhear(self._agents)
        self._unplanned = RelayState(self._survey.heard)
        self.readings.ledger.note_survey(self._survey)
        self._policy.note_links(self._survey)
