"""Simulates broadcasts with their repair, on links whose losses may come in bursts.

Each draw is a hash of the trial, the link and the occasion. So two plans meet the same losses.
A frame on a link shares the fate of the others of its moment with the chance `persistence`. The
planned frames and the quick requests are one moment, and each slow request is a later one.
"""

from typing import NamedTuple

import numpy as np

from mrmc_plugin.model.arrays import Flags, Floats, Indices, indices
from mrmc_plugin.model.table import (
    FIRST_BACKOFF,
    LONGEST_WAIT,
    MAX_ANNOUNCEMENTS,
    MAX_TRIES,
    MEAN_PAUSE,
    PAUSE_GROWTH,
    SLOW_REQUESTS,
)
from mrmc_plugin.solver.compiled import as_int, inlined, kernel, subroutine
from mrmc_plugin.solver.lean.helpers import Helpers
from mrmc_plugin.solver.lossy.loss_samples import GOLDEN_STEP, MAX_COPIES, mixed

WORK_PER_CALL = 20_000  # Python's overhead, counted in visits to links


class Outlook(NamedTuple):
    """What a plan is expected to do in one broadcast. The arrays go by node."""

    cost: float  # with requests and replies
    missed: Floats
    asked: Floats  # the chance that the node has to ask


class _World(NamedTuple):
    """A network with its helpers, in a form that kernels accept."""

    source: int
    persistence: float
    quick_limit: int  # of the requests that the deadline leaves time for
    slow_limit: int
    radio_start: Indices
    frame_cost: Floats
    short_cost: Floats
    link_start: Indices
    radio: Indices
    sender: Indices
    hearer: Indices
    delivery: Floats
    back: Indices
    by_distance: Indices
    turn_start: Indices
    turns: Indices  # by node, the link of the reply to each of its quick requests


class _Trial(NamedTuple):
    """One simulated broadcast, as far as it has got."""

    seed: np.uint64
    copies: Indices  # the plan's frames, by radio
    has: Flags
    stack: Indices
    totals: Floats  # the cost, and the number of links visited


class RepairTrials:
    """Simulates plans on a fixed set of `count` trials, and adds up the `work` that this takes."""

    def __init__(self, helpers: Helpers, count: int, seed: tuple[int, ...]) -> None:
        self.helpers = helpers
        self.count = count
        self.work = 0.0
        self._seed = np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]
        network = helpers.network
        turns = np.repeat(helpers.chosen, helpers.tries)
        ends = np.cumsum(helpers.tries)
        turn = np.arange(len(turns)) - np.repeat(ends - helpers.tries, helpers.tries)
        self._world = _World(
            helpers.source,
            float(helpers.conditions.persistence),
            *_requests_in_time(helpers.conditions.deadline_retries),
            network.radios.start,
            network.radios.cost,
            helpers.short_cost,
            network.links.start,
            helpers.radio,
            helpers.sender,
            network.links.hearer,
            np.array(network.links.delivery),
            helpers.back,
            by_distance=indices(np.argsort(helpers.distance, kind="stable")),
            turn_start=indices(np.append(0, ends)[helpers.start]),
            turns=indices(turns[np.lexsort((turn, network.links.hearer[turns]))]),
        )

    def outlook(self, copies: Indices, may_ask: Flags) -> Outlook:
        """Simulate a plan in which each radio sends `copies` frames, and the flagged nodes ask."""
        cost, missed, asked, work = _simulate(self._world, copies, may_ask, self._seed, self.count)
        self.work += work + WORK_PER_CALL
        return Outlook(cost / self.count, missed / self.count, asked / self.count)


def _requests_in_time(deadline_retries: float) -> tuple[int, int]:
    """Return how many quick and slow requests fit between a node's wait and the deadline."""
    pauses = ((1 - LONGEST_WAIT) * deadline_retries - FIRST_BACKOFF) / MEAN_PAUSE
    slow_pauses = np.cumsum(PAUSE_GROWTH ** np.arange(1, 1 + SLOW_REQUESTS))
    return int(np.clip(1 + pauses, 0, MAX_TRIES)), int((slow_pauses < pauses).sum())


@kernel
def _simulate(
    world: _World, copies: Indices, may_ask: Flags, seed: np.uint64, count: int
) -> tuple[float, Floats, Floats, float]:
    """Return the sums over all trials: the cost, each node's misses and repairs, and the work."""
    node_count = len(may_ask)
    missed = np.zeros(node_count)
    asked = np.zeros(node_count)
    totals = np.zeros(2)
    has = np.zeros(node_count, np.bool_)
    stack = np.zeros(node_count, np.int32)
    lacking = np.zeros(node_count, np.int32)
    askers, unaware = _askers(world, copies, may_ask)
    for number in range(count):
        trial = _Trial(mixed(seed + np.uint64(number) * GOLDEN_STEP), copies, has, stack, totals)
        has[:] = False
        has[world.source] = True
        stack[0] = world.source
        _relay(world, trial, as_int(1), as_int(0))
        left = 0
        for node in askers:
            if has[node] or _draw(trial.seed, as_int(node), as_int(-1)) < unaware[node]:
                continue
            asked[node] += 1
            quick = world.turn_start[node + 1] - world.turn_start[node]
            for request in range(min(quick, world.quick_limit)):
                if not has[node]:
                    _ask(world, trial, as_int(node), as_int(request), as_int(0))
            lacking[left] = node
            left += not has[node]
        for moment in range(1, 1 + world.slow_limit):
            for node in lacking[:left]:
                if not has[node]:
                    _ask(world, trial, as_int(node), moment - 1, moment)
        for node in range(node_count):
            missed[node] += not has[node]
    return totals[0], missed, asked, totals[1] + count * node_count


@kernel
def _askers(world: _World, copies: Indices, may_ask: Flags) -> tuple[Indices, Floats]:
    """Return the nodes that ask, with the relays first, and each one's chance of never knowing to.

    A node learns of a miss from the later frames and the announcements of the plan's relays.
    """
    deaf = np.ones(len(may_ask))
    is_relay = np.zeros(len(may_ask), np.bool_)
    reached = [as_int(world.source)]
    deaf[world.source] = 0
    for node in reached:
        for radio in range(world.radio_start[node], world.radio_start[node + 1]):
            if copies[radio]:
                is_relay[node] = True
                for link in range(world.link_start[radio], world.link_start[radio + 1]):
                    hearer = as_int(world.hearer[link])
                    if deaf[hearer] == 1:
                        reached.append(hearer)
                    if not is_relay[hearer]:  # or else it comes earlier, and gains nothing here
                        deaf[hearer] *= min(1 - world.delivery[link], 1 - 1e-9)
    askers = np.zeros(len(may_ask), np.int32)
    count = 0
    for relays in (True, False):
        for node in world.by_distance:
            has_helpers = world.turn_start[node + 1] > world.turn_start[node]
            if may_ask[node] and has_helpers and is_relay[node] == relays:
                askers[count] = node
                count += 1
    return askers[:count], deaf**MAX_ANNOUNCEMENTS


@subroutine
def _ask(world: _World, trial: _Trial, node: int, request: int, moment: int) -> None:
    """Send one request, and then any reply and the frames of the relays that it repairs."""
    first = world.turn_start[node]
    link = world.turns[first + request % (world.turn_start[node + 1] - first)]
    back = as_int(world.back[link])
    occasion = MAX_COPIES + ((node * 1024 + request) * 8 + moment)
    trial.totals[0] += world.short_cost[world.radio[back]]
    if trial.has[world.sender[link]] and _arrives(world, trial, back, occasion, moment):
        waiting = _send(world, trial, as_int(world.radio[link]), occasion, moment, as_int(0))
        _relay(world, trial, waiting, moment)


@subroutine
def _relay(world: _World, trial: _Trial, waiting: int, moment: int) -> None:
    """Send the planned frames of the nodes on the stack, and of all that those reach."""
    while waiting:
        waiting -= 1
        node = trial.stack[waiting]
        for radio in range(world.radio_start[node], world.radio_start[node + 1]):
            for copy in range(trial.copies[radio]):
                waiting = _send(world, trial, as_int(radio), as_int(copy), moment, waiting)


@inlined
def _send(
    world: _World, trial: _Trial, radio: int, occasion: int, moment: int, waiting: int
) -> int:
    """Send one data frame, put each node to which it is new on the stack, and return its height."""
    trial.totals[0] += world.frame_cost[radio]
    trial.totals[1] += world.link_start[radio + 1] - world.link_start[radio]
    for link in range(world.link_start[radio], world.link_start[radio + 1]):
        hearer = world.hearer[link]
        if not trial.has[hearer] and _arrives(world, trial, as_int(link), occasion, moment):
            trial.has[hearer] = True
            trial.stack[waiting] = hearer
            waiting += 1
    return waiting


@inlined
def _arrives(world: _World, trial: _Trial, link: int, occasion: int, moment: int) -> bool:
    """Return whether a frame arrives on a link."""
    chance = world.delivery[link]
    draw = _draw(trial.seed, link, occasion)
    if draw < world.persistence:
        return bool(_draw(trial.seed, link, -2 - moment) < chance)
    return bool(draw - world.persistence < chance * (1 - world.persistence))


@inlined
def _draw(seed: np.uint64, subject: int, occasion: int) -> float:
    """Return a number from 0 up to 1, which only these three decide."""
    state = seed + np.uint64(subject) * GOLDEN_STEP + (np.uint64(occasion) << np.uint64(24))
    return float(mixed(state) >> np.uint64(11)) / 2.0**53
