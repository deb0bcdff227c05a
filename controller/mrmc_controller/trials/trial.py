"""Sends one algorithm's broadcasts on schedule, follows link changes, and measures the result."""

import math
import sched
from collections.abc import Callable, Iterator, Sequence
from typing import Literal

from mrmc_controller.control.link_monitor import LinkMonitor
from mrmc_controller.control.policies import Policy, RelayState
from mrmc_controller.experiment.settings import Experiment
from mrmc_controller.experiment.timing import (
    TIME_TO_DRAIN_S,
    broadcasts_until_report,
    drifted,
    random_times_s,
)
from mrmc_controller.links.survey import Survey
from mrmc_controller.metrics.results import ControlOverhead, PlanChangeResult
from mrmc_controller.transport.agents import AgentPool
from mrmc_controller.trials.periods import SourcePeriods
from mrmc_controller.trials.readings import Readings
from mrmc_plugin.errors import RunError
from mrmc_plugin.protocol import messages
from mrmc_plugin.protocol.sleep import InstallListening

CONTROL_FIRST = 0
THEN_BROADCASTS = 1
HURRIED_SHARE_OF_GAP = 0.75
LATE_S = 1e-6
DELAYS_PER_REACTION = 2  # the tables, and then the switch
PUSHES = (messages.InstallTables, messages.UsePlan, messages.UseRule, InstallListening)


Reporting = Literal["acted on", "only watched", "never"]


class Trial:
    """Broadcasts on schedule under one policy, follows the network, and measures.

    Times count from the first broadcast, on the agents' clock. `is_unscripted` is for a world with
    traffic and changes that mrmc did not script, and `ends_at_s` is when it stops, on that clock.
    Each of `later_set_ups` sets the nodes up afresh, for an equal share of the broadcasts.
    """

    def __init__(
        self,
        agents: AgentPool,
        experiment: Experiment,
        policy: Policy,
        link_monitor: LinkMonitor,
        survey: Survey,
        reporting: Reporting,
        *,
        is_unscripted: bool = False,
        ends_at_s: float = math.inf,
        on_report: Callable[[Survey], None] = lambda _: None,
        later_set_ups: Sequence[Callable[[], Survey]] = (),
    ) -> None:
        self._agents = agents
        self._experiment = experiment
        self._policy = policy
        self._link_monitor = link_monitor
        self._survey = survey
        self._on_report = on_report
        self._is_live = experiment.is_live and reporting != "never"
        self._follows = reporting == "acted on"
        self._is_unscripted = is_unscripted
        self._ends_at_s = ends_at_s - agents.now_s
        self._changes_seen = agents.changes

        self._gap_s = experiment.interval_s / len(policy.sources)
        self._total = experiment.broadcasts * len(policy.sources)
        self._random_s: list[float] = []
        if experiment.traffic.arrivals == "random":
            self._random_s = random_times_s(self._total, experiment.duration_s, experiment.seed)
        self._broadcasts_sent = 0
        self._last_sent_s = 0.0  # on the agents' clock
        rounds_each = experiment.broadcasts / (1 + len(later_set_ups))
        self._set_up_after = {
            round(place * rounds_each) * len(policy.sources): set_up
            for place, set_up in enumerate(later_set_ups, start=1)
        }
        self._sent_at_set_up = 0
        self._reports = 0
        self._report_after = broadcasts_until_report(0)
        self._longest_report_s = 0.0
        self._reaction: Iterator[None] | None = None  # while one is under way
        self._has_lost_frames = False

        self._agenda = sched.scheduler(lambda: self._now_s, self._wait)
        self.periods = (
            SourcePeriods(agents, experiment, policy.sources) if experiment.sleep.enabled else None
        )
        self._start_s = self._on_time_s(0, agents.now_s)
        self._waited_until_s = -math.inf
        self.readings = Readings(agents, experiment, self._start_s)

    def run(self, progress: Callable[[float], None]) -> ControlOverhead:
        """Send all the broadcasts, and return the overhead of following the network's changes."""
        bytes_before = self._agents.traffic.copy()
        changes_before = len(self._policy.changes)
        self._agenda.enterabs(0, THEN_BROADCASTS, self._broadcast, (0, progress))
        if self._is_live:
            self._schedule_report(1)
        if not self.periods:
            self._agenda.enterabs(self._experiment.duration_s, CONTROL_FIRST, self._end_totals)
        self._agenda.run()
        if self.periods:  # the totals began half a gap before the first broadcast
            next_period_s = self._on_time_s(0, self._last_sent_s + self._gap_s / 2)
            self._wait(next_period_s - self._start_s - self._gap_s / 2 - self._now_s)
            self._end_totals()
        traffic = self._agents.traffic - bytes_before
        self._finish()
        if not self._follows:  # its probes served only to explain its misses
            return ControlOverhead()
        return ControlOverhead(
            reports=self._reports,
            probe_energy_j=self.readings.measurement.per_broadcast("probe_energy_j"),
            report_bytes=traffic[messages.Topology],
            push_bytes=sum(size for kind, size in traffic.items() if issubclass(kind, PUSHES)),
            plan_changes=[
                PlanChangeResult(**change._replace(time_s=change.time_s - self._start_s)._asdict())
                for change in self._policy.changes[changes_before:]
            ],
        )

    @property
    def _now_s(self) -> float:
        """Return the time since the first broadcast."""
        # The simulator rounds to nanoseconds, and may stop a hair short of the time asked for.
        return max(self._agents.now_s - self._start_s, self._waited_until_s)

    def _wait(self, duration_s: float) -> None:
        """Let `duration_s` pass on the agents' clock."""
        if duration_s > 0:
            self._waited_until_s = self._now_s + duration_s
            self._agents.ask_all(messages.Wait(duration_s=duration_s), messages.Done)

    def _end_totals(self) -> None:
        self.readings.end_totals(self._survey)

    def _finish(self) -> None:
        """Wait for the last broadcasts to arrive, and measure all that are still open."""
        self.readings.await_last_frames(self._last_sent_s, self._survey)
        if self._is_live and not self._agents.has_ended:  # only to explain the last misses
            self._survey = self._link_monitor.follow(self._agents)
            self._agents.read_counters()
        self.readings.close_all(self._survey)
        if self.periods:
            self.periods.close()
        if not self.readings.measurement.broadcasts:
            raise RunError(
                f"the scenario stopped at {self._agents.now_s:g} s, too early for any broadcast. "
                "Set scenario.ignore_stop = true to run on"
            )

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
        radios_changed = self._agents.changes != self._changes_seen
        if radios_changed or (is_due and self._has_more_to_learn()):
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

    def _schedule_report(self, number: int) -> None:
        """Schedule periodic link report `number`, or the first later one that is not overdue."""
        period_s = self._experiment.live.report_period_s
        lead_s = min(period_s, self._gap_s) / 2  # between two broadcasts, not on top of one
        # Reports that fell due while the last one was still probing are skipped.
        while (due_s := self._scheduled_s(number * period_s - lead_s)) < self._now_s:
            number += 1
        if due_s < self._experiment.duration_s and not self._agents.has_ended:
            self._agenda.enterabs(due_s, CONTROL_FIRST, self._periodic_report, (number,))

    def _periodic_report(self, number: int) -> None:
        """Take a link report, and schedule the next one."""
        self._report()
        self._schedule_report(number + 1)

    def _has_time_to_report(self) -> bool:
        """Return whether probes would end before the totals do, and leave broadcasts their time."""
        needed_s = (self._total - self._broadcasts_sent) * self._gap_s * HURRIED_SHARE_OF_GAP
        would_overrun = self._now_s + needed_s + TIME_TO_DRAIN_S > self._ends_at_s
        if self._agents.has_ended or would_overrun:
            return False
        return not 0 <= self._experiment.duration_s - self._now_s < self._longest_report_s

    def _report(self) -> None:
        """Survey the links if there is time, and let the policy react if it acts on reports."""
        if not self._has_time_to_report():
            return
        started_s = self._now_s
        self._changes_seen = self._agents.changes
        self._survey = self._link_monitor.follow(self._agents, self._wait_until_quiet)
        self._reports += 1
        self._longest_report_s = max(self._longest_report_s, self._now_s - started_s)
        if self.periods and not self._follows and self._link_monitor.has_just_probed:
            self._agents.read_counters()  # it need not pay for the radios that these probes woke
        self.readings.ledger.note_survey(self._survey)
        if self._follows:
            self._on_report(self._survey)
            self._react()

    def _wait_until_quiet(self) -> None:
        """Wait for the last frame, so that no probe meets a broadcast."""
        self._agents.settle(self._experiment.delivery_deadline_s)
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
