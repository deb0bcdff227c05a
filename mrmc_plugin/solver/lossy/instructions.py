"""Works out when each node asks for a missed broadcast, and which nodes announce theirs."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from mrmc_plugin.model.network import Node
from mrmc_plugin.model.paths import cheapest_paths
from mrmc_plugin.model.table import (
    FIRST_BACKOFF,
    LONGEST_WAIT,
    MAX_ANNOUNCEMENTS,
    MEAN_PAUSE,
    Helper,
    Repair,
)
from mrmc_plugin.solver.lossy.helpers import Helpers
from mrmc_plugin.solver.lossy.plan import Plan

LIKELY_FAILURE = 0.05  # a node waits until a relay above it is this unlikely to be still asking
# Of the deadline: a relay waits so long for the next broadcast to save it an announcement, and the
# rest is left for repair. One that must announce several times has half as much.
PATIENCE = 1 / 2
# Nodes for each hop, that never learn of a single broadcast. Fewer would take more announcements.
TOLERATED_UNAWARE = 0.02
# Later broadcasts would take too long to show a gap to a node that misses more of them than this.
DEAFEST_FOR_PATIENCE = 0.8


class RepairTiming(NamedTuple):
    """The times from which the nodes' own are derived."""

    retry_s: float  # for a request and its reply
    spread_s: float  # by which a broadcast may come later than the last one did, with nothing lost
    deadline_s: float
    spread_per_hop_s: float = 0.0  # under a relay rule
    announces: bool = True


def repair_instructions(helpers: Helpers, plan: Plan, timing: RepairTiming) -> dict[Node, Repair]:
    """Return the instructions of every node."""
    network = helpers.network
    tree = _Tree(helpers, plan)
    waits_s = tree.waits_s(timing)
    announcing = tree.announcements() if timing.announces else {}
    named = list(
        map(
            Helper,
            network.names(helpers.sender[helpers.chosen]),
            network.radios.channel[helpers.radio[helpers.chosen]].tolist(),
            helpers.tries.tolist(),
        )
    )
    start = helpers.start.tolist()
    instructions = {}
    for number, node in enumerate(network.nodes):
        own = () if node in plan.unrepaired else tuple(named[start[number] : start[number + 1]])
        repair = Repair(own, round(waits_s[number], 4), timing.retry_s, timing.deadline_s)
        if number in announcing:
            count, is_patient = announcing[number]
            repair = repair._replace(
                announce_on=tuple(dict.fromkeys(plan.scheme.forward[node])),
                announcements=count,
                patience_s=is_patient * PATIENCE * timing.deadline_s / min(count, 2),
            )
        instructions[node] = repair
    return instructions


class _Tree:
    """The relay on which each node mainly depends, and how well it hears the plan's frames."""

    def __init__(self, helpers: Helpers, plan: Plan) -> None:
        network = helpers.network
        links = network.links
        count = len(network.nodes)
        self._helpers = helpers
        self._asks = np.diff(helpers.start) > 0
        self._asks[[network.numbers[node] for node in plan.unrepaired & network.numbers.keys()]] = (
            False
        )
        radios = plan.scheme.radios_in(network)
        copies = np.bincount(radios[radios >= 0], minlength=len(network.radios))[helpers.radio]
        is_planned = copies > 0
        planned_cost = np.where(is_planned, helpers.hop_cost, np.inf)
        distance, parent = cheapest_paths(network, planned_cost, helpers.source)
        self._parent: list[int] = parent.tolist()
        self._top_down: list[int] = np.argsort(distance, kind="stable").tolist()
        self._relays = set(helpers.sender[is_planned].tolist())
        self._announcers = set(helpers.sender[is_planned & self._asks[links.hearer]].tolist())

        log_loss = np.log1p(-links.delivery.clip(max=1 - 1e-9))
        from_parent = is_planned & (helpers.sender == parent[links.hearer])
        # A relay cannot count on the frames of those that come after it.
        is_in_time = distance[helpers.sender] < distance[links.hearer]
        is_in_time |= ~np.isin(links.hearer, helpers.sender[is_planned])
        self._log_deaf = np.bincount(links.hearer, log_loss * copies * is_in_time, count).tolist()
        self._log_deaf_to_parent = np.bincount(links.hearer, log_loss * from_parent, count).tolist()
        best_round_trip = np.zeros(count)
        np.maximum.at(
            best_round_trip, links.hearer[helpers.chosen], helpers.round_trip[helpers.chosen]
        )
        self._log_failure = np.log1p(-best_round_trip.clip(1e-9, 1 - 1e-9)).tolist()

    def waits_s(self, timing: RepairTiming) -> list[float]:
        """Return each node's wait, in which the relays above it have time to be repaired.

        A node that does not relay also lets the relays beside it go first.
        """
        one_request_s = (FIRST_BACKOFF + MEAN_PAUSE) * timing.retry_s
        waits_s = [0.0] * len(self._parent)
        for node in self._top_down:
            parent = self._parent[node]
            if parent >= 0:
                waits_s[node] = waits_s[parent] + timing.spread_per_hop_s
            if parent >= 0 and parent != self._helpers.source:
                retries = self._likely_retries(parent)
                waits_s[node] += one_request_s + MEAN_PAUSE * retries * timing.retry_s
        waits_s = [
            wait_s + timing.spread_s + one_request_s * (node not in self._relays)
            for node, wait_s in enumerate(waits_s)
        ]
        scale = min(1, LONGEST_WAIT * timing.deadline_s / max(waits_s))
        return [scale * wait_s for wait_s in waits_s]

    def announcements(self) -> dict[int, tuple[int, bool]]:
        """Return how often each relay announces, and whether it may wait for the next broadcast."""
        dependants = [1] * len(self._parent)
        counts: dict[int, int] = defaultdict(lambda: 1)
        impatient = set()
        for node in reversed(self._top_down):
            parent = self._parent[node]
            if parent < 0 or not self._asks[node]:
                continue
            dependants[parent] += dependants[node]
            # It has missed the planned frames, and then the first announcement of every relay.
            log_excess = math.log(TOLERATED_UNAWARE / dependants[node]) - 2 * self._log_deaf[node]
            further = math.ceil(log_excess / self._log_deaf_to_parent[node])
            counts[parent] = max(counts[parent], min(1 + further, MAX_ANNOUNCEMENTS))
            if self._log_deaf[node] > math.log(DEAFEST_FOR_PATIENCE):
                impatient.add(parent)
        return {relay: (counts[relay], relay not in impatient) for relay in self._announcers}

    def _likely_retries(self, relay: int) -> float:
        """Return the most requests that a relay is likely to need after its first."""
        helpers = self._helpers
        quick = helpers.tries[helpers.start[relay] : helpers.start[relay + 1]].sum()
        needed = (math.log(LIKELY_FAILURE) - self._log_deaf[relay]) / self._log_failure[relay]
        return float(max(0, min(needed, quick) - 1))
