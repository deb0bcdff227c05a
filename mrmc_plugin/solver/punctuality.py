"""Predicts how often a plan's deliveries come within a deadline.

It simulates broadcasts with a clock: frames in their slots, repeats a cycle apart, and requests at
the times that the nodes' tables give. Every step can only make an arrival earlier, so the steps are
repeated until nothing changes.

The simulator in `lossy` cannot do this: it keeps one bit for each node and trial, and runs before
there are slots.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from mrmc_plugin.model.arrays import Floats, Indices
from mrmc_plugin.model.network import Network, Node
from mrmc_plugin.model.table import (
    FIRST_BACKOFF,
    MEAN_PAUSE,
    PAUSE_GROWTH,
    SLOW_REQUESTS,
    Duties,
    Repair,
)

DIFS_S = 34e-6  # of 802.11a, which a frame waits on an idle medium. Other PHYs' are within 25 µs
FLOAT_ERROR_S = 1e-9  # so that an error of floating point never costs a whole cycle
# More trials tell a node's share more finely, and each takes a time for every node.
TRIALS_TIMES_NODES, MIN_TRIALS, MAX_TRIALS = 25_000, 32, 384


class Slotting(NamedTuple):
    """The times by which a plan's frames go."""

    slot_s: float
    slots_per_cycle: int
    airtime_s: Floats  # of a data frame, by radio
    jitter_s: float  # the longest random delay of the source


class _Frame(NamedTuple):
    """A planned frame. `lag_s` runs from its slot's start, by hearer and trial, or is infinite."""

    slot: int
    sender: int
    hearers: Indices
    lag_s: Floats


class _Request(NamedTuple):
    """A request that a node sends if it still lacks the broadcast. The times go by trial."""

    node: int
    helper: int
    sent_s: Floats
    answered_s: Floats  # infinite where the request or its reply is lost


def shares_in_time(
    network: Network,
    source: Node,
    schedule: Mapping[Node, Duties],
    slotting: Slotting,
    deadline_s: float,
    seed: int,
) -> dict[Node, float]:
    """Return for each node the share of its deliveries that come within `deadline_s`."""
    trials = _Trials(network, slotting, seed)
    frames = sorted(trials.frames(schedule), key=lambda frame: frame.slot)
    arrival_s = np.full((len(network.nodes), trials.count), np.inf)
    arrival_s[network.number_of(source)] = 0
    _spread(arrival_s, frames, [], slotting)
    # A node expects each broadcast when they usually come.
    usual_s = np.nan_to_num(arrival_s.min(axis=1), posinf=0)
    requests = [
        request
        for node, duties in schedule.items()
        if duties.repair and np.any(arrival_s[network.numbers[node]] > deadline_s)
        for request in trials.requests(node, duties.repair, usual_s[network.numbers[node]])
    ]
    _spread(arrival_s, frames, requests, slotting)

    delivered = np.isfinite(arrival_s).sum(axis=1)
    late = np.isfinite(arrival_s) & (arrival_s + slotting.jitter_s * trials.draws() > deadline_s)
    shares = 1 - late.sum(axis=1) / delivered.clip(1)
    return dict(zip(network.nodes, shares.tolist(), strict=True))


def _spread(
    arrival_s: Floats, frames: list[_Frame], requests: list[_Request], slotting: Slotting
) -> None:
    """Bring each node's first arrival in each trial forward, as far as these frames allow."""
    cycle_s = slotting.slots_per_cycle * slotting.slot_s
    before_s = np.zeros(0)
    while not np.array_equal(arrival_s, before_s):
        before_s = arrival_s.copy()
        for slot, sender, hearers, lag_s in frames:
            first_s = slot * slotting.slot_s
            cycles = np.ceil((arrival_s[sender] - first_s - FLOAT_ERROR_S) / cycle_s).clip(0)
            arrival_s[hearers] = np.minimum(arrival_s[hearers], first_s + cycles * cycle_s + lag_s)
        for node, helper, sent_s, answered_s in requests:
            can_answer = arrival_s[helper] <= sent_s
            np.minimum(arrival_s[node], answered_s, out=arrival_s[node], where=can_answer)


class _Trials:
    """Draws the losses and the back-offs of some simulated broadcasts."""

    def __init__(self, network: Network, slotting: Slotting, seed: int) -> None:
        self.count = int(np.clip(TRIALS_TIMES_NODES // len(network.nodes), MIN_TRIALS, MAX_TRIALS))
        self._network = network
        self._slotting = slotting
        self._rng = np.random.default_rng(seed)

    def draws(self) -> Floats:
        """Return a number from 0 up to 1 for each trial."""
        return self._rng.random(self.count)

    def frames(self, schedule: Mapping[Node, Duties]) -> Iterator[_Frame]:
        """Yield each planned frame, with the repeats that its children may need."""
        network = self._network
        cycle_s = self._slotting.slots_per_cycle * self._slotting.slot_s
        for node, duties in schedule.items():
            for channel, slot in duties.forward:
                radio = network.radio_of(node, channel)
                row = network.links.of(radio)
                hearers = network.links.hearer[row]
                most_repeats = np.zeros((len(hearers), 1))
                for repeat in duties.repeat:
                    if (repeat.channel, repeat.slot) == (channel, slot):
                        children = [network.numbers[child] for child in repeat.children]
                        most_repeats[np.isin(hearers, children)] = repeat.most
                delivery = network.links.delivery[row, np.newaxis].clip(1e-12)
                repeats = self._rng.geometric(delivery, (len(hearers), self.count)) - 1
                lag_s = DIFS_S + self._slotting.airtime_s[radio] + repeats * cycle_s
                lag_s[repeats > most_repeats] = np.inf
                yield _Frame(slot, network.numbers[node], hearers, lag_s)

    def requests(self, node: Node, repair: Repair, due_s: float) -> Iterator[_Request]:
        """Yield a node's requests for a broadcast that was due at `due_s`, until it gives up."""
        network = self._network
        turns = range(max((helper.tries for helper in repair.helpers), default=0))
        quick = [helper for turn in turns for helper in repair.helpers if turn < helper.tries]
        waited_s = repair.wait_s + FIRST_BACKOFF * repair.retry_s * self.draws()
        for place in range(len(quick) + SLOW_REQUESTS if quick else 0):
            helper, channel, _ = quick[place % len(quick)]
            if helper in network.numbers and channel in network.channels(helper):
                round_trip = self._delivery(node, helper, channel)
                round_trip *= self._delivery(helper, node, channel)
                is_answered = (self.draws() < round_trip) & (waited_s < repair.deadline_s)
                sent_s = due_s + waited_s
                reply_s = self._slotting.slot_s + DIFS_S
                answered_s = np.where(is_answered, sent_s + reply_s, np.inf)
                yield _Request(network.numbers[node], network.numbers[helper], sent_s, answered_s)
            slow_requests = max(0, place + 2 - len(quick))
            waited_s = waited_s + MEAN_PAUSE * repair.retry_s * PAUSE_GROWTH**slow_requests

    def _delivery(self, sender: Node, hearer: Node, channel: int) -> float:
        links = self._network.links
        row = links.of(self._network.radio_of(sender, channel))
        return float(links.delivery[row][links.hearer[row] == self._network.numbers[hearer]].sum())
