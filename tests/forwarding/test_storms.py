"""Each mishap costs a bounded number of frames, which docs/repair.md states, on both forwarders.

The nodes stand in a row, s - a - b - z, and follow instructions that the controller made for that.
"""

import heapq
import itertools
import random
from collections import Counter
from functools import partial

import numpy as np
import pytest
from support.networks import drawn
from support.scripted import NS_PER_MS, NativeNode, PythonNode

from mrmc_plugin import Scheme
from mrmc_plugin.forwarding.frames import FrameType
from mrmc_plugin.model.table import SLOW_REQUESTS
from mrmc_plugin.solver.lossy.helpers import Conditions, Helpers
from mrmc_plugin.solver.lossy.instructions import RepairTiming, repair_instructions
from mrmc_plugin.solver.lossy.plan import Plan

ROW = drawn("s>a a>sb b>az z>b")
RELAYS = "sab"
INSTRUCTIONS = repair_instructions(
    Helpers(ROW, 0, Conditions(np.full(4, 0.1))),
    Plan(Scheme("s", {node: [1] for node in RELAYS})),
    RepairTiming(retry_s=0.01, spread_s=0.07, deadline_s=10),
)
MAX_REQUESTS = 1 + SLOW_REQUESTS  # each node has one helper, on a perfect link
PERIOD_MS = 1000


class Air:
    """Carries frames between the nodes, after `delay_ms`, on the links that are not `cut`."""

    def __init__(self, new_node):
        self._new_node = new_node
        self._now_ns = 0
        self._flying = []
        self._order = itertools.count()
        self._timers_ns = {}
        self._random = random.Random(1)
        self.nodes = {}
        self.cut = set()
        self.delay_ms = 1
        self.sequence = 0
        self.sent = []
        self.delivered = Counter()
        for name in ROW.nodes:
            self.start(name)

    def start(self, name):
        """Start a node, or restart it with nothing but its table."""
        self.stop(name)
        node = self.nodes[name] = self._new_node(
            name, {"random": self._random.random()}, self._now_ns
        )
        forward = [[1, RELAYS.index(name)]] if name in RELAYS else []
        node.obey({"channels": [1]})
        node.obey({"table": {"forward": forward, "repair": INSTRUCTIONS[name]._asdict()}})

    def stop(self, name):
        if name in self.nodes:
            self.nodes.pop(name).close()
            self._timers_ns.pop(name, None)

    def broadcast(self, count, *, is_last=False):
        """Send so many, a period apart. Each declares the next, unless it is the stream's last."""
        for left in reversed(range(count)):
            self.sequence += 1
            declared_ms = 0 if is_last and not left else PERIOD_MS
            self._give("s", {"originate": {"sequence": self.sequence}, "declared": declared_ms})
            self.wait(PERIOD_MS)

    def wait(self, duration_ms):
        end_ns = self._now_ns + duration_ms * NS_PER_MS
        while True:
            timers = [
                (time_ns, 0, name, None) for name, time_ns in self._timers_ns.items() if time_ns
            ]
            time_ns, _, name, frame = min(timers + self._flying[:1], default=(end_ns, 0, "", None))
            self._now_ns = min(time_ns, end_ns)
            if time_ns >= end_ns:
                return
            if frame:
                heapq.heappop(self._flying)
            if name in self.nodes:
                self._give(name, frame and {"receive": frame})

    def extra_frames(self):
        """Let all come to rest, and count the frames other than planned ones, by kind and node."""
        self.wait(100_000)
        assert not any(self._timers_ns.values()), "a node never falls silent"
        assert set(self.delivered.values()) == {1}, "a broadcast was delivered twice"
        extra = (frame for frame in self.sent if frame.is_short or frame.is_reply)
        return Counter((frame.type, frame.sender) for frame in extra)

    def received(self, name):
        return sorted(sequence for node, sequence in self.delivered if node == name)

    def _give(self, name, step):
        node = self.nodes[name]
        events, _ = node.run_until(self._now_ns)
        if step:
            node.obey(step)
        more, self._timers_ns[name] = node.run_until(self._now_ns)
        for _, event, frame in events + more:
            if event == "deliver":
                self.delivered[name, frame.sequence] += 1
                continue
            self.sent.append(frame)
            for hearer in ROW.hearers(name, 1):
                if {name, hearer} != self.cut:
                    arrival_ns = self._now_ns + self.delay_ms * NS_PER_MS
                    heapq.heappush(self._flying, (arrival_ns, 1 + next(self._order), hearer, frame))


@pytest.fixture(params=["Python", "C++"])
def air(request, harness):
    """A stream of three broadcasts has gone before."""
    air = Air(PythonNode if request.param == "Python" else partial(NativeNode, harness))
    air.broadcast(3)
    air.sent.clear()
    yield air
    for name in ROW.nodes:
        air.stop(name)


def of_type(extra, frame_type):
    return {node: count for (kind, node), count in extra.items() if kind == frame_type}


def test_a_steady_stream_has_no_short_frames(air):
    air.broadcast(20, is_last=True)
    assert not air.extra_frames()
    assert len(air.sent) == 20 * len(RELAYS)


def test_a_source_that_stops_costs_one_request_and_one_notice_for_each_hop(air):
    requests = {(FrameType.REQUEST, node): 1 for node in "abz"}
    assert air.extra_frames() == requests | {(FrameType.PAUSE, node): 1 for node in RELAYS}


def test_a_source_that_dies_is_asked_for_one_broadcast(air):
    air.stop("s")
    extra = air.extra_frames()
    assert {kind for kind, _ in extra} == {FrameType.REQUEST}
    assert max(extra.values()) <= MAX_REQUESTS


def test_a_node_that_is_cut_off_asks_for_one_broadcast(air):
    air.cut = {"b", "z"}
    air.broadcast(30, is_last=True)
    [(sender, count)] = air.extra_frames().items()
    assert sender == (FrameType.REQUEST, "z")
    assert count <= MAX_REQUESTS


def test_a_node_that_joins_late_asks_for_nothing_older_than_itself(air):
    air.stop("z")
    air.broadcast(5)
    air.start("z")
    air.broadcast(5, is_last=True)
    assert not air.extra_frames()
    assert air.received("z") == [1, 2, 3, *range(9, 14)]


def test_a_node_that_restarts_gets_nothing_again_from_its_neighbour_s_repair(air):
    air.cut = {"b", "z"}
    air.broadcast(1)
    air.start("a")  # it had broadcast 4, which it will now hear "b" send to "z"
    air.cut = set()
    air.broadcast(3, is_last=True)
    assert of_type(air.extra_frames(), FrameType.DATA) == {"b": 1}
    assert air.received("a") == air.received("z") == [*range(1, 8)]


@pytest.mark.parametrize(("lost", "repaired"), [(5, 5), (60, 9)])
def test_a_partition_that_heals_gets_one_reply_for_each_broadcast_within_the_deadline(
    air, lost, repaired
):
    air.cut = {"a", "b"}
    air.broadcast(lost)
    air.cut = set()
    air.broadcast(3, is_last=True)
    extra = air.extra_frames()
    assert of_type(extra, FrameType.DATA) == {"a": repaired}
    assert max(of_type(extra, FrameType.REQUEST).values()) <= 2 * MAX_REQUESTS
    assert (
        air.received("b") == air.received("z") == [1, 2, 3, *range(4 + lost - repaired, 7 + lost)]
    )


def test_a_restarted_source_costs_no_more_than_one_that_dies(air):
    air.start("s")
    air.sequence = 2**40
    air.wait(3 * PERIOD_MS)
    air.broadcast(10, is_last=True)
    extra = air.extra_frames()
    assert not of_type(extra, FrameType.DATA)
    assert max(of_type(extra, FrameType.REQUEST).values()) <= MAX_REQUESTS
    assert len(air.received("z")) == 13


def test_frames_that_come_100_ms_late_cost_a_few_requests_once(air):
    air.delay_ms = 100
    air.broadcast(10)
    at_the_change = len(air.sent) - 10 * len(RELAYS)
    air.sent.clear()
    air.broadcast(20, is_last=True)
    assert not air.extra_frames()
    assert 0 < at_the_change <= 3 * 2 * MAX_REQUESTS


def test_with_frames_100_ms_late_one_loss_draws_at_most_a_reply_for_each_request(air):
    air.delay_ms = 100
    air.broadcast(10)
    air.sent.clear()
    air.cut = {"b", "z"}
    air.broadcast(1)
    air.cut = set()
    air.broadcast(5, is_last=True)
    extra = air.extra_frames()
    assert 1 <= extra[FrameType.DATA, "b"] <= extra[FrameType.REQUEST, "z"] <= 2 * MAX_REQUESTS
    assert air.received("z") == [*range(1, 20)]
