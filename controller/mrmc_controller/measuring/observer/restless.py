"""Notices the radios that keep leaving their channel."""

import math
from collections import defaultdict

import numpy as np

from mrmc_controller.measuring.observer.reading import Reading
from mrmc_plugin.model.arrays import Flags

FIRST_PROBATION_S = 0.75  # less than the usual time between reports
PROBATION_S = 60.0  # a longer one avoids more restless radios, and wastes more that have settled


class RestlessRadios:
    """Puts a radio on probation when it comes to a channel while its node stays up.

    The probation is long if that has happened at the node before, within `PROBATION_S`.
    """

    def __init__(self) -> None:
        self._until_s: dict[int, float] = {}  # by radio id
        self._arrival_s: dict[str, float] = defaultdict(lambda: -math.inf)  # the latest, by node

    def note(self, reading: Reading, was_up: Flags) -> None:
        """Take note of the radios of a reading that have not been up since the last one."""
        steady_nodes = set(reading.node_of[reading.is_up & was_up].tolist())
        arrivals = {}
        for radio in np.flatnonzero(reading.is_up & ~was_up).tolist():
            if reading.node_of[radio] in steady_nodes:
                node = reading.nodes[reading.node_of[radio]].id
                is_again = reading.time_s - self._arrival_s[node] < PROBATION_S
                self._until_s[radio] = reading.time_s + (
                    PROBATION_S if is_again else FIRST_PROBATION_S
                )
                arrivals[node] = reading.time_s
        self._arrival_s.update(arrivals)

    def on_probation(self, now_s: float) -> list[int]:
        """Return the ids of the radios that should not be relied on."""
        return [radio for radio, until_s in self._until_s.items() if now_s < until_s]
