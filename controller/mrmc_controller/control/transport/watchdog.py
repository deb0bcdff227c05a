"""Tells a child process that is slow from one that has stalled."""

import time
from contextlib import suppress

import psutil

# A process that computes all the while may be in an endless loop, so that has a limit too.
COMPUTING_LIMIT_FACTOR = 30
WATCH_PERIOD_S = 0.25  # each look reads the state of all the simulator's processes
BUSY_STATES = psutil.STATUS_RUNNING, psutil.STATUS_DISK_SLEEP


class Watchdog:
    """Judges a process's silence by what the process did meanwhile, and not by the wall clock.

    It has stalled once it has been blocked for `limit_s` since its last word, or has used
    COMPUTING_LIMIT_FACTOR times that much processor time. Time spent waiting for a core or a disk
    counts towards neither, so a busy machine ends no healthy run. Its children's work is its own.
    """

    def __init__(self, pid: int) -> None:
        self._pid = pid
        self._last_word_s = self._looked_s = 0.0
        self._blocked_s = self._computed_s = 0.0
        self._processor_s: float | None = None

    def has_stalled(self, last_word_s: float, limit_s: float) -> bool:
        """Return whether the process has stalled since `last_word_s`, a monotonic time.

        Call this repeatedly, as the process is sampled only during calls.
        """
        if last_word_s != self._last_word_s:
            self._last_word_s = self._looked_s = last_word_s
            self._blocked_s = self._computed_s = 0.0
            self._processor_s = None
        if time.monotonic() - self._looked_s >= WATCH_PERIOD_S:
            self._look()
        return self._blocked_s > limit_s or self._computed_s > COMPUTING_LIMIT_FACTOR * limit_s

    def _look(self) -> None:
        is_busy, processor_s = self._activity()
        used_s = 0.0 if self._processor_s is None else max(0.0, processor_s - self._processor_s)
        now_s = time.monotonic()
        if not (is_busy or used_s):
            # After a long gap it was this process that did not run, which says nothing of that one.
            self._blocked_s += min(now_s - self._looked_s, 2 * WATCH_PERIOD_S)
        self._computed_s += used_s
        self._processor_s = processor_s
        self._looked_s = now_s

    def _activity(self) -> tuple[bool, float]:
        """Return whether the process or a child wants a core or a disk, and their CPU time."""
        is_busy = False
        processor_s = 0.0
        with suppress(psutil.Error):
            process = psutil.Process(self._pid)
            for member in (process, *process.children(recursive=True)):
                times = member.cpu_times()
                processor_s += times.user + times.system
                is_busy |= member.status() in BUSY_STATES
        return is_busy, processor_s
