"""Tracks the broadcast periods of sleeping nodes, which each source counts on its own clock."""

import math
from collections.abc import Sequence

from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.measuring.metrics.messages import Messages
from mrmc_plugin.errors import RunError
from mrmc_plugin.protocol.messages import Done, Wait
from mrmc_plugin.protocol.sleep import Period, Synchronise, UseSleep

TOLERANCE_S = 1e-7  # the simulator rounds to nanoseconds


class SourcePeriods:
    """Puts the radios to sleep, and sets their clocks by one broadcast from each source.

    That takes one period, in which radios are awake until they hear it. It counts as set-up.
    """

    def __init__(self, agents: AgentPool, experiment: Experiment, sources: Sequence[str]) -> None:
        self._agents = agents
        self._first_s: dict[str, float] = {}
        self.period_s: dict[str, float] = {}
        settings = experiment.sleep.model_dump(
            include={"drift_ppm", "guard_s", "switch_off_unused"}
        )
        settings |= experiment.energy.model_dump(include={"wake_s", "wake_energy_j", "power_up_s"})
        agents.ask_all(UseSleep(period_s=experiment.interval_s, **settings), Done)
        gap_s = experiment.interval_s / len(sources)
        for source in sources:
            self._first_s[source] = agents.now_s
            period = agents.ask_host(source, Synchronise(source=source), Period)
            if not period:
                raise RunError(f"the source {source!r} has left")
            self.period_s[source] = period.period_s
            # The last stops half-way, so that the wake for the first broadcast is measured.
            agents.ask_all(Wait(duration_s=gap_s / 2 if source == sources[-1] else gap_s), Done)
        counters = agents.read_counters()
        self.awake_energy_j = sum(radio.awake_energy_j for one in counters for radio in one.radios)
        self.frames = [frame for one in counters for log in one.broadcasts for frame in log.frames]
        self.messages = Messages.in_reports(counters)
        self.frame_bytes = sum(radio.tx_bytes for one in counters for radio in one.radios)

    def next_s(self, source: str, from_s: float) -> float:
        """Return when the source's next period begins, at or after `from_s`.

        A broadcast that is late must wait until then.
        """
        first_s = self._first_s[source]
        period_s = self.period_s[source]
        return first_s + math.ceil((from_s - first_s - TOLERANCE_S) / period_s) * period_s

    def close(self) -> None:
        """Turn sleep off on every agent."""
        self._agents.ask_all(UseSleep(), Done)
