"""Reads the agents' counters during a trial. A reading takes no time, and holds nothing back."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mrmc_controller.control.policies import RelayState
from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.control.transport.clocks import ClockOffsets
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.inputs.experiment.timing import TIME_TO_DRAIN_S
from mrmc_controller.measuring.metrics.ledger import Ledger
from mrmc_controller.measuring.metrics.messages import Messages
from mrmc_controller.measuring.metrics.rungs import BLOCK_COUNT
from mrmc_controller.measuring.observer.survey import Survey
from mrmc_plugin.forwarding.frames import BroadcastKey
from mrmc_plugin.protocol.counters import BroadcastLog
from mrmc_plugin.protocol.messages import Done, Wait
from mrmc_plugin.solver.lossy.prediction import Prediction

# These keep one reading's message small, and within what a real agent remembers.
RECEPTIONS_PER_READING = 100_000
# Logs are read in parts, so that a long run's reply stays small.
BROADCASTS_PER_READING = 1000
LATE_FRAME_POLL_S = 0.25


class Readings:
    """Gathers one trial's counters into a `measurement`.

    `start_s` is the time of the first broadcast, on the agents' clock. With `messages_vary`, the
    radios are read in each block, so that the interval can allow for that.
    """

    def __init__(
        self, agents: AgentPool, experiment: Experiment, start_s: float, *, messages_vary: bool
    ) -> None:
        self._agents = agents
        self._start_s = start_s
        self._horizon_s = experiment.horizon_s
        deadline_s = experiment.delivery_deadline_s
        self.ledger = Ledger(deadline_s, self._horizon_s, experiment.plan.link_threshold)
        self.measurement = self.ledger.measurement
        self.predictions: list[Prediction] = []  # by broadcast, of the plan then in force
        self.world_digests: list[str] = []
        self.simulator_wall_s = 0.0
        self.has_corrected_clocks = False
        self.on_start: Callable[[BroadcastLog], None] = lambda _: None  # before it is booked
        self._nodes: list[str] = []
        self._unread = 0
        self._opened = 0
        self._messages_vary = messages_vary
        self._block_s = experiment.duration_s / BLOCK_COUNT
        self._next_block_s = self._block_s
        self._messages_j = {0: 0.0}  # what they had cost by the start of some broadcasts
        self._totals_began_s = agents.now_s

    def open(self, key: BroadcastKey, time_s: float, state: RelayState) -> None:
        """Start recording a broadcast."""
        if len(self._nodes) != len(self._agents.known_nodes):  # the list of nodes only grows
            self._nodes = list(self._agents.known_nodes)
        self.ledger.open(key, time_s, state, self._nodes)
        self._opened += 1

    def note_broadcast(
        self, key: BroadcastKey, time_s: float, state: RelayState, survey: Survey
    ) -> None:
        """Start recording a broadcast that has just been sent, and read if much is unread."""
        self.open(key, time_s, state)
        self._unread += 1
        if self._messages_vary and time_s >= self._next_block_s:
            self._next_block_s += self._block_s
            self.read(survey)
        elif self._unread > min(BROADCASTS_PER_READING, RECEPTIONS_PER_READING / len(self._nodes)):
            self.read(survey, radios=False)

    def read(self, survey: Survey, *, radios: bool = True) -> None:
        """Record what the agents have counted, and measure the broadcasts that are over."""
        now_s = self._agents.now_s - self._start_s
        reports = self._agents.read_counters(radios=radios)
        if self._agents.is_real:
            clocks = ClockOffsets.of(self._agents)
            if clocks.offsets_s:
                reports = clocks.applied_to(reports)
                self.has_corrected_clocks = True
        self.simulator_wall_s = sum(report.simulator_wall_s for report in reports)
        self.world_digests = [digest for report in reports for digest in report.world_digests]
        self._unread = 0
        self.measurement.add_radios(reports)
        if radios and self._messages_vary and self._opened:
            self._messages_j.setdefault(self._opened - 1, self.measurement.messages.energy_j)
        logs = (log for report in reports for log in report.broadcasts)
        for log in sorted(logs, key=lambda log: log.started_s or 0):
            if log.started_s is not None:
                self.on_start(log)
        self.ledger.book(reports)
        if not self._agents.was_cut_short:
            self._close(now_s, survey)

    @contextmanager
    def paused(self, survey: Survey) -> Iterator[None]:
        """Count no idling or sleep while the body runs."""
        self.read(survey)
        self.measurement.is_timed = False
        yield
        self.measurement.is_timed = True

    def skip(self, duration_s: float) -> Messages:
        """Leave the last `duration_s` out of the trial, and return the messages not yet read."""
        reports = self._agents.read_counters()
        self.ledger.book(reports)
        self._start_s += duration_s
        self._totals_began_s += duration_s
        return Messages.in_reports(reports)

    def end_totals(self, survey: Survey) -> None:
        """End the time for which radios' idling and sleep are counted."""
        duration_s = self._agents.now_s - self._totals_began_s
        self.read(survey)
        self.measurement.duration_s, self.measurement.is_timed = duration_s, False

    def await_last_frames(self, last_sent_s: float, survey: Survey, *, may_repair: bool) -> None:
        """Wait until the last broadcast is over. `last_sent_s` is on the agents' clock.

        With `may_repair`, it waits for as long as a node lacks a broadcast.
        """
        agents = self._agents
        end_s = last_sent_s + self._horizon_s
        agents.settle(max(0, end_s - agents.now_s), with_repairs=True)
        self.read(survey)
        # A real agent cannot know of a frame that a driver or a sleeping radio still holds.
        may_come = agents.is_real or may_repair
        while (
            may_come
            and self.ledger.awaits_deliveries
            and agents.now_s < end_s
            and not agents.has_ended
        ):
            limit_s = max(0, end_s - agents.now_s - LATE_FRAME_POLL_S)
            agents.ask_all(
                Wait(duration_s=LATE_FRAME_POLL_S, until_quiet=True, quiet_limit_s=limit_s), Done
            )
            self.read(survey)
        if agents.was_cut_short:
            slowest_s = self.ledger.slowest_s or TIME_TO_DRAIN_S
            self.ledger.forget_unfinished(agents.now_s - self._start_s, slowest_s)

    def close_all(self, survey: Survey) -> None:
        """Measure the broadcasts that are still open."""
        self._close(math.inf, survey)
        if self._messages_vary:
            self.measurement.share_out_messages(self._messages_j)

    def _close(self, now_s: float, survey: Survey) -> None:
        """Measure the broadcasts that are over, and keep their predictions."""
        closed = self.ledger.close(now_s, survey)
        self.predictions += [one.state.prediction for one in closed if one.state.prediction]
