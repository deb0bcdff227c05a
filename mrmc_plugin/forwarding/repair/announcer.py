"""Tells a node's neighbours of a broadcast that they had no reason to expect."""

import math

from mrmc_plugin.forwarding.frames import Frame, FrameType, PlanTiming, whole_ms
from mrmc_plugin.forwarding.outbox import Outbox
from mrmc_plugin.forwarding.platform import Platform
from mrmc_plugin.forwarding.repair.alarm import Alarm
from mrmc_plugin.model.table import Repair

FIRST_PAUSE = 8  # in the table's `retry_s`. It doubles after each announcement
PAUSES_PER_DEADLINE = 32  # at the least


class Announcer:
    """Announces the newest broadcast of one source, as `repair` says."""

    def __init__(self, repair: Repair, platform: Platform, outbox: Outbox) -> None:
        self.repair = repair
        self.alarm = Alarm(platform, self._announce)
        self._platform = platform
        self._outbox = outbox
        self._newest = Frame()
        self._began_s = -math.inf
        self._sent = 0

    def take(self, frame: Frame, began_s: float) -> None:
        """Announce this broadcast, in place of any earlier one.

        In a busy stream it waits for the next broadcast, which shows the gap at no cost.
        """
        repair = self.repair
        if not repair.announce_on:
            return
        is_next_near = 0 < frame.due_ms / 1000 < repair.patience_s
        is_busy = is_next_near or began_s - self._began_s < repair.deadline_s
        self._newest = frame
        self._began_s = began_s
        self._sent = 0
        self._set_alarm(frame.plan.cycle_s + repair.wait_s + is_busy * repair.patience_s)

    def note_expected(self) -> None:
        """Drop an announcement that was waiting for the next broadcast, which has come on time."""
        if self.repair.patience_s and not self._sent:
            self.alarm.stop()

    def _announce(self) -> None:
        repair = self.repair
        age_s = self._platform.now_s() - self._began_s
        if age_s >= repair.deadline_s:
            return
        for channel in repair.announce_on:
            if channel in self._platform.channels():
                announcement = Frame(
                    FrameType.ANNOUNCEMENT,
                    channel,
                    source=self._newest.source,
                    sequence=self._newest.sequence,
                    plan=PlanTiming(self._newest.plan.version),
                    late_ms=whole_ms(age_s),
                )
                self._outbox.send(announcement)
        pause_s = min(
            FIRST_PAUSE * repair.retry_s * 2**self._sent, repair.deadline_s / PAUSES_PER_DEADLINE
        )
        self._sent += 1
        if self._sent < repair.announcements:
            self._set_alarm(pause_s)

    def _set_alarm(self, delay_s: float) -> None:
        jitter_s = FIRST_PAUSE * self.repair.retry_s * self._platform.random()
        self.alarm.set(self._platform.now_s() + delay_s + jitter_s)
