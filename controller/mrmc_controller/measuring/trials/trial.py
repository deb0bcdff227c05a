"""What every trial does: it follows link changes under one policy, and measures the result."""

import math
import sched
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

from mrmc_controller.control.link_monitor import LinkMonitor
from mrmc_controller.control.links.survey import Survey
from mrmc_controller.control.policies import Policy
from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.measuring.metrics.results import ControlOverhead, PlanChangeResult
from mrmc_controller.measuring.trials.periods import SourcePeriods
from mrmc_controller.measuring.trials.readings import Readings
from mrmc_plugin.errors import RunError
from mrmc_plugin.protocol import messages
from mrmc_plugin.protocol.sleep import InstallListening, UseBatteries

CONTROL_FIRST = 0
THEN_BROADCASTS = 1
DELAYS_PER_REACTION = 2  # the tables, and then the switch
PUSHES = (messages.InstallTables, messages.UsePlan, InstallListening)

# What becomes of link reports. Those that are "overheard" rest on no probe.
Reporting = Literal["acted on", "only watched", "overheard", "never"]


class TrialSetting(NamedTuple):
    """The agents with a policy in force, and how the trial is to follow their links."""

    agents: AgentPool
    experiment: Experiment
    policy: Policy
    link_monitor: LinkMonitor
    survey: Survey
    reporting: Reporting
    on_report: Callable[[Survey], None] = lambda _: None
    may_repair: bool = False  # by a protocol's own means, of which no agent can tell
    messages_vary: bool = False  # by chance, as a protocol's may, unlike HELLOs on a timer


class Trial(ABC):
    """Follows the network under one policy, and measures. A subclass supplies the broadcasts.

    Times count from the trial's start, on the agents' clock.
    """

    def __init__(self, setting: TrialSetting, periods: SourcePeriods | None = None) -> None:
        """Prepare a trial. With `periods`, radios sleep, and it starts at the next period."""
        agents = self._agents = setting.agents
        experiment = self._experiment = setting.experiment
        self._policy = setting.policy
        self._link_monitor = setting.link_monitor
        self._survey = setting.survey
        self._on_report = setting.on_report
        self._is_live = experiment.is_live and setting.reporting != "never"
        self._follows = setting.reporting == "acted on"
        self._may_probe = setting.reporting != "overheard"
        self._may_repair = setting.may_repair
        self._changes_seen = agents.changes
        self._gap_s = experiment.interval_s / len(self._policy.sources)
        self._end_s = experiment.duration_s  # of the totals
        self._quiet_limit_s = experiment.horizon_s

        self._broadcasts_sent = 0
        self._last_sent_s = 0.0  # on the agents' clock
        self._reports = 0
        self._longest_report_s = 0.0
        self._reaction: Iterator[None] | None = None  # while one is under way

        self.periods = periods
        self._start_s = agents.now_s
        if periods:
            self._start_s = periods.next_s(self._policy.sources[0], agents.now_s)
        self._waited_until_s = -math.inf
        self._agenda = sched.scheduler(lambda: self._now_s, self._wait)
        self.readings = Readings(
            agents, experiment, self._start_s, messages_vary=setting.messages_vary
        )
        if (capacity_j := experiment.energy.battery_j) and not agents.is_real:
            agents.ask_all(UseBatteries(capacity_j=capacity_j), messages.Done)

    def run(self, progress: Callable[[float], None]) -> ControlOverhead:
        """Send all the broadcasts, and return the overhead of following the network's changes."""
        bytes_before = self._agents.traffic.copy()
        changes_before = len(self._policy.changes)
        self._schedule(progress)
        if self._is_live:
            self._schedule_report(1)
        self._agenda.run()
        traffic = self._agents.traffic - bytes_before
        self._finish()
        if not self._follows:  # its probes served only to explain its misses
            return ControlOverhead()
        return ControlOverhead(
            reports=self._reports,
            probes=self.readings.measurement.per_broadcast("probes_sent"),
            probe_energy_j=self.readings.measurement.per_broadcast("probe_energy_j"),
            report_bytes=traffic[messages.Topology],
            push_bytes=sum(size for kind, size in traffic.items() if issubclass(kind, PUSHES)),
            plan_changes=[
                PlanChangeResult(**change._replace(time_s=change.time_s - self._start_s)._asdict())
                for change in self._policy.changes[changes_before:]
            ],
        )

    @abstractmethod
    def _schedule(self, progress: Callable[[float], None]) -> None:
        """Put on the agenda whatever brings the broadcasts about, and the end of the totals."""

    @property
    def _now_s(self) -> float:
        """Return the time since the trial's start."""
        # The simulator rounds to nanoseconds, and may stop a hair short of the time asked for.
        return max(self._agents.now_s - self._start_s, self._waited_until_s)

    @property
    def _radios_have_changed(self) -> bool:
        """Whether the agents have told of a change to their radios since the last report."""
        return self._agents.changes != self._changes_seen

    def _wait(self, duration_s: float) -> None:
        """Let `duration_s` pass on the agents' clock."""
        if duration_s > 0:
            self._waited_until_s = self._now_s + duration_s
            self._agents.ask_all(messages.Wait(duration_s=duration_s), messages.Done)

    def _end_totals(self) -> None:
        self.readings.end_totals(self._survey)

    def _finish(self) -> None:
        """Wait for the last broadcasts to arrive, and measure all that are still open."""
        self.readings.await_last_frames(
            self._last_sent_s, self._survey, may_repair=self._may_repair
        )
        if self._is_live and not self._agents.has_ended:  # only to explain the last misses
            self._survey = self._survey_links()
            self._agents.read_counters()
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

    def _schedule_report(self, number: int) -> None:
        """Schedule periodic link report `number`, or the first later one that is not overdue."""
        period_s = self._experiment.live.report_period_s
        lead_s = min(period_s, self._gap_s) / 2  # between two broadcasts, not on top of one
        # Reports that fell due while the last one was still probing are skipped.
        while (due_s := self._scheduled_s(number * period_s - lead_s)) < self._now_s:
            number += 1
        if due_s < self._end_s and not self._agents.has_ended:
            self._agenda.enterabs(due_s, CONTROL_FIRST, self._periodic_report, (number,))

    def _periodic_report(self, number: int) -> None:
        """Take a link report, and schedule the next one."""
        self._report()
        self._schedule_report(number + 1)

    def _has_time_to_report(self) -> bool:
        """Return whether probes would end before the totals do."""
        would_overrun = 0 <= self._end_s - self._now_s < self._longest_report_s
        return not (self._agents.has_ended or would_overrun)

    def _report(self) -> None:
        """Survey the links if there is time, and let the policy react if it acts on reports."""
        if not self._has_time_to_report():
            return
        started_s = self._now_s
        self._changes_seen = self._agents.changes
        self._survey = self._survey_links(self._wait_until_quiet)
        self._reports += 1
        self._longest_report_s = max(self._longest_report_s, self._now_s - started_s)
        if self.periods and not self._follows and self._link_monitor.has_just_probed:
            self._agents.read_counters()  # discarded, as this policy has no use for the probes
        self.readings.ledger.note_survey(self._survey)
        if self._follows:
            self._on_report(self._survey)
            self._react()

    def _survey_links(self, before_probes: Callable[[], None] | None = None) -> Survey:
        if self._may_probe:
            return self._link_monitor.follow(self._agents, before_probes)
        return self._link_monitor.overhear(self._agents)

    def _wait_until_quiet(self) -> None:
        """Wait for the last frame, so that no probe meets a broadcast."""
        self._agents.settle(self._quiet_limit_s)
        if self.periods and not self._follows:
            self.readings.read(self._survey)

    def _react(self) -> None:
        """Have the policy react to the latest survey, unless a reaction is already under way."""
        if self._reaction:
            return
        reaction = self._policy.react(self._survey)
        delay_s = self._experiment.live.control_delay_s
        # A broadcast that was long held back would go by old links, just ahead of the new ones.
        if self._held_back_s() > DELAYS_PER_REACTION * delay_s:
            for _ in reaction:
                self._wait(delay_s)
        else:
            self._reaction = reaction
            self._step(reaction)

    def _held_back_s(self) -> float:
        """Return how long the next broadcast is overdue."""
        due_s = (one.time for one in self._agenda.queue if one.priority == THEN_BROADCASTS)
        return self._now_s - min(due_s, default=math.inf)

    def _step(self, reaction: Iterator[None]) -> None:
        """Take one step of a reaction, and schedule the next after the control delay."""
        if reaction is not self._reaction:  # the nodes have been set up afresh meanwhile
            return
        try:
            next(reaction)
        except StopIteration:
            self._reaction = None
        else:
            delay_s = self._experiment.live.control_delay_s
            self._agenda.enter(delay_s, CONTROL_FIRST, self._step, (reaction,))
