"""One algorithm's trial."""

import math
import sched
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

from mrmc_controller.control.link_monitor import LinkMonitor
from mrmc_controller.control.policies import Policy, RelayState
from mrmc_controller.experiment.settings import Experiment
from mrmc_controller.experiment.timing import TIME_TO_DRAIN_S, broadcasts_until_report, drifted
from mrmc_controller.links.survey import Survey
from mrmc_controller.metrics.measurement import Measurement, merged_logs
from mrmc_controller.metrics.misses import MissClassifier
from mrmc_controller.metrics.results import ControlOverhead, PlanChangeResult
from mrmc_controller.transport.agents import AgentPool
from mrmc_controller.transport.clocks import ClockOffsets
from mrmc_controller.trials.periods import SourcePeriods
from mrmc_plugin.errors import RunError
from mrmc_plugin.protocol import messages
from mrmc_plugin.protocol.counters import BroadcastLog
from mrmc_plugin.protocol.sleep import InstallListening
from mrmc_plugin.solver.lossy.prediction import Prediction

MOST_RECEPTIONS_PER_READING, MOST_BROADCASTS_PER_READING = 100_000, 1000
CONTROL_FIRST, THEN_BROADCASTS = 0, 1
HURRIED_SHARE_OF_GAP = 0.75
LATE_S = 1e-6
DELAYS_PER_REACTION = 2  # the tables, and then the switch
PUSHES = (messages.InstallTables, messages.UsePlan, messages.UseRule, InstallListening)


Reporting = Literal["acted on", "steered by", "only watched", "never"]


class _Sent(NamedTuple):
    source: str
    sequence: int
    time_s: float
    state: RelayState
    node_count: int  # the list of nodes only grows


class Trial:
    """Broadcasts on schedule under one policy, follows the network, and measures.

    Times count from the first broadcast, on the agents' clock.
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
        is_foreign: bool = False,
        ends_at_s: float = math.inf,
    ) -> None:
        """A foreign world has traffic and changes of its own. `ends_at_s` is the agents' time."""
        self._agents, self._experiment, self._policy = agents, experiment, policy
        self._link_monitor, self._survey = link_monitor, survey
        self._is_live = experiment.is_live and reporting != "never"
        self._follows = reporting in ("acted on", "steered by")
        self._is_steered, self._is_foreign = reporting == "steered by", is_foreign
        self._ends_at_s, self._changes_seen = ends_at_s - agents.now_s, agents.changes
        self._broadcasts_sent, self._last_sent_s = 0, 0.0
        self._gap_s = experiment.interval_s / len(policy.sources)
        self._total = experiment.broadcasts * len(policy.sources)
        self._agenda = sched.scheduler(lambda: self._now_s, self._wait)
        self.periods = (
            SourcePeriods(agents, experiment, policy.sources) if experiment.sleep.enabled else None
        )
        self._start_s, self._waited_until_s = self._on_time_s(0, agents.now_s), -math.inf
        self._unread: list[_Sent] = []
        self._is_reacting, self._reports = False, 0
        self.measurement = Measurement()
        self.world_digests: list[str] = []
        self.simulator_wall_s, self.has_corrected_clocks = 0.0, False
        self.predictions: list[Prediction] = []  # by broadcast, of the plan then in force
        self._report_after = broadcasts_until_report(0, self._total, matching=self._is_steered)

    def run(self, progress: Callable[[float], None]) -> ControlOverhead:
        bytes_before, changes_before = self._agents.traffic.copy(), len(self._policy.changes)
        self._agenda.enterabs(0, THEN_BROADCASTS, self._broadcast, (0, progress))
        if self._is_live:
            self._schedule_report(1)
        self._agenda.run()
        end_s = self._experiment.duration_s
        if self.periods:  # the measurement began half a gap before the first broadcast
            end_s = (
                self._on_time_s(0, self._last_sent_s + self._gap_s / 2)
                - self._start_s
                - self._gap_s / 2
            )
        self._wait(end_s - self._now_s)
        self._read_counters(resurvey=self._is_live and bool(self._unread))
        if self.periods:
            self.periods.close()
        if not self.measurement.broadcasts:
            raise RunError(
                f"the scenario stopped at {self._agents.now_s:g} s, too early for any broadcast. "
                "Set scenario.ignore_stop = true to run on"
            )
        if not self._follows:  # its probes served only to explain its misses
            return ControlOverhead()
        traffic = self._agents.traffic - bytes_before
        return ControlOverhead(
            reports=self._reports,
            probe_energy_j=self.measurement.per_broadcast("probe_energy_j"),
            report_bytes=traffic[messages.Topology],
            push_bytes=sum(size for kind, size in traffic.items() if issubclass(kind, PUSHES)),
            plan_changes=[
                PlanChangeResult(**change._replace(time_s=change.time_s - self._start_s)._asdict())
                for change in self._policy.changes[changes_before:]
            ],
        )

    @property
    def _now_s(self) -> float:
        # The simulator rounds to nanoseconds, and may stop a hair short of the time asked for.
        return max(self._agents.now_s - self._start_s, self._waited_until_s)

    def _wait(self, duration_s: float) -> None:
        if duration_s > 0:
            self._waited_until_s = self._now_s + duration_s
            self._agents.ask_all(messages.Wait(duration_s=duration_s), messages.Done)

    def _broadcast(self, number: int, progress: Callable[[float], None]) -> None:
        if self._agents.has_ended:
            return
        most_unread = min(
            MOST_BROADCASTS_PER_READING, MOST_RECEPTIONS_PER_READING / len(self._survey.nodes)
        )
        if len(self._unread) > most_unread:
            self._read_counters(resurvey=False, radios=False)
        if (due_s := self._on_time_s(number, self._agents.now_s)) > self._agents.now_s + LATE_S:
            self._agenda.enterabs(
                due_s - self._start_s, THEN_BROADCASTS, self._broadcast, (number, progress)
            )
            return
        source = self._policy.sources[number % len(self._policy.sources)]
        started = self._agents.ask_host(source, messages.Broadcast(source=source), messages.Started)
        is_down = source in self._survey.down
        if not started or not (is_down or source in self._policy.states):
            raise RunError(f"the source {source!r} has left, or never got its plan")
        state = self._policy.states.get(source) or RelayState(self._survey.heard)
        self._unread.append(
            _Sent(source, started.sequence, self._now_s, state, len(self._agents.known_nodes))
        )
        self._broadcasts_sent, self._last_sent_s = number + 1, self._agents.now_s
        progress(number / self._total)
        if (sent := number + 1) < self._total:
            # Broadcasts that probing has held back catch up at twice the rate, and never bunch.
            due_s = max(self._moment(sent * self._gap_s), self._now_s + self._gap_s / 2)
            if self.periods:
                due_s = self._on_time_s(sent, self._last_sent_s + 2 * LATE_S) - self._start_s
            self._agenda.enterabs(due_s, THEN_BROADCASTS, self._broadcast, (sent, progress))
            if is_due := self._follows and not self._is_live and sent == self._report_after:
                self._report_after += broadcasts_until_report(
                    sent, self._total, matching=self._is_steered
                )
            if is_due or self._is_foreign:
                self._agenda.enterabs(
                    (self._now_s + due_s) / 2, CONTROL_FIRST, self._look, (is_due,)
                )

    def _look(self, is_due: bool) -> None:
        """Between two broadcasts: report if it is time, or if radios have changed."""
        if self._agents.changes != self._changes_seen or (is_due and self._has_more_to_learn()):
            self._report()

    def _has_more_to_learn(self) -> bool:
        """Not in a world of ours that stands still, while no frame or node has been lost."""
        if self._is_foreign or self._is_steered or not self._reports:
            return True
        if not self._survey.network.is_lossless:
            return True
        self._read_counters(resurvey=False, radios=False)
        return any(one.reachable_coverage < 1 for one in self.measurement.broadcasts)

    def _on_time_s(self, number: int, from_s: float) -> float:
        """On the agents' clock: the first moment at which sleeping nodes expect that broadcast."""
        source = self._policy.sources[number % len(self._policy.sources)]
        return self.periods.next_s(source, from_s) if self.periods else from_s

    def _moment(self, time_s: float) -> float:
        if self.periods:
            return (
                time_s
                * self.periods.period_s[self._policy.sources[0]]
                / self._experiment.interval_s
            )
        return drifted(time_s, self._gap_s) if self._is_foreign else time_s

    def _schedule_report(self, number: int) -> None:
        period_s = self._experiment.live.report_period_s
        lead_s = min(period_s, self._gap_s) / 2  # between two broadcasts, not on top of one
        # Reports that fell due while the last one was still probing are skipped.
        while (due_s := self._moment(number * period_s - lead_s)) < self._now_s:
            number += 1
        if due_s < self._experiment.duration_s and not self._agents.has_ended:
            self._agenda.enterabs(due_s, CONTROL_FIRST, self._periodic_report, (number,))

    def _periodic_report(self, number: int) -> None:
        self._report()
        self._schedule_report(number + 1)

    def _report(self) -> None:
        # A report waits for the last frame, and must not take time that broadcasts still need.
        needed_s = (self._total - self._broadcasts_sent) * self._gap_s * HURRIED_SHARE_OF_GAP
        if self._agents.has_ended or self._now_s + needed_s + TIME_TO_DRAIN_S > self._ends_at_s:
            return
        self._read_counters(resurvey=True)
        if not self._follows or self._is_reacting:
            return
        reaction, delay_s = self._policy.react(self._survey), self._experiment.live.control_delay_s
        # A broadcast that was long held back would go by old links, just ahead of the new ones.
        if self._held_back_s() > DELAYS_PER_REACTION * delay_s:
            for _ in reaction:
                self._wait(delay_s)
        else:
            self._is_reacting = True
            self._step(reaction)

    def _held_back_s(self) -> float:
        """How long the next broadcast is overdue."""
        due_s = (one.time for one in self._agenda.queue if one.priority == THEN_BROADCASTS)
        return self._now_s - min(due_s, default=math.inf)

    def _step(self, reaction: Iterator[None]) -> None:
        try:
            next(reaction)
        except StopIteration:
            self._is_reacting = False
        else:
            delay_s = self._experiment.live.control_delay_s
            self._agenda.enter(delay_s, CONTROL_FIRST, self._step, (reaction,))

    def _read_counters(self, *, resurvey: bool, radios: bool = True) -> None:
        """Waits for the last frame first, so that no broadcast is cut short or meets a probe."""
        self._agents.settle()
        if self._agents.was_cut_short:
            self._forget_unfinished()
        resurvey &= not self._agents.has_ended
        # Probes that only explain misses must not be charged for the radios that they wake.
        reports = (
            self._agents.read_counters() if resurvey and self.periods and not self._follows else []
        )
        if resurvey:
            self._changes_seen = self._agents.changes
            self._survey = self._link_monitor.follow(self._agents)
            self._reports += 1
        latest = self._agents.read_counters(radios=radios)
        reports = reports or latest
        if self._agents.is_real and (clocks := ClockOffsets.of(self._agents)).offsets_s:
            reports, self.has_corrected_clocks = clocks.applied_to(reports), True
        self.simulator_wall_s = sum(report.simulator_wall_s for report in reports)
        self.measurement.add_radios(reports)
        self.world_digests = [digest for report in reports for digest in report.world_digests]
        logs, classifiers, nodes = merged_logs(reports), {}, list(self._agents.known_nodes)
        for source, sequence, time_s, state, node_count in self._unread:
            if (key := (source, id(state))) not in classifiers:
                classifiers[key] = MissClassifier(
                    source, state, self._survey, self._experiment.plan.link_threshold
                )
            silent = BroadcastLog(source=source, sequence=sequence, sent=[], received=[])
            log = logs.get((source, sequence), silent)
            measured = self.measurement.add_broadcast(
                log, time_s, nodes[:node_count], classifiers[key]
            )
            self._policy.note_coverage(source, measured.coverage, state)
            self.predictions += [state.prediction] if state.prediction else []
        self._unread.clear()

    def _forget_unfinished(self) -> None:
        """The end caught the last broadcast under way, and perhaps those just before it."""
        slowest_s = max(
            (one.latency_s or 0 for one in self.measurement.broadcasts), default=TIME_TO_DRAIN_S
        )
        ended_s = self._agents.now_s - self._start_s
        self._unread = [one for one in self._unread[:-1] if one.time_s + slowest_s < ended_s]
