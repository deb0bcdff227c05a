"""Tracks a node's faults and dropped frames, and logs each cause without repeating it."""

import logging
import time
from collections import Counter
from collections.abc import Iterable
from typing import Literal

Place = Literal[
    "send port",
    "send queue",
    "relay queue",
    "radio queue",
    "interface",
    "driver queue",
    "receive buffer",
    "refused frame",
    "other channel",
    "deliver port",
    "tap",
]
DROPS_LOGGED_EVERY_S = 600
MAX_CAUSES_REMEMBERED = 256

log = logging.getLogger(__name__)


class Health:
    """A node's faults and its counts of drops."""

    def __init__(self) -> None:
        self.drops: Counter[str] = Counter()  # by place, since the agent started
        self._faults: dict[str, list[str]] = {}  # by the part that found them
        self._logged_s: dict[str, float] = {}

    @property
    def faults(self) -> list[str]:
        return [fault for some in self._faults.values() for fault in some]

    def set_faults(self, part: str, faults: Iterable[str]) -> None:
        """Replace the faults that `part` of the agent reports, and log those that are new."""
        before = self._faults.get(part, [])
        self._faults[part] = list(faults)
        for fault in self._faults[part]:
            if fault not in before:
                log.warning("%s", fault)

    def drop(self, place: Place, cause: str, count: int = 1) -> None:
        """Count drops at `place`, and log their cause unless it was logged recently."""
        if count <= 0:
            return
        self.drops[place] += count
        if len(self._logged_s) > MAX_CAUSES_REMEMBERED:
            self._logged_s.clear()
        since_logged_s = time.monotonic() - self._logged_s.get(cause, -float("inf"))
        if since_logged_s > DROPS_LOGGED_EVERY_S:
            self._logged_s[cause] = time.monotonic()
            log.warning("%s", cause)
