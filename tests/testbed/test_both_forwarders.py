"""One table of cases, for the C++ forwarder in ns-3 and for the Python one of a Linux agent."""

import math
from contextlib import closing
from typing import NamedTuple

import pytest
from support.commands import environment_of
from support.stepped import SteppedTestbed

from mrmc_controller.control.controller import Orders
from mrmc_controller.control.post import Post
from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.control.transport.router import Endpoint
from mrmc_controller.measuring.metrics.ledger import merged_logs
from mrmc_plugin import Network
from mrmc_plugin.control.layout import packed
from mrmc_plugin.control.naming import ByName, ByNumber
from mrmc_plugin.control.orders import Dispatch, PlanOrder, Role, RuleTerms
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.protocol import messages
from mrmc_plugin.protocol.control import UseControl

SLOT_S, CYCLE = 0.25, 3

#   s --1-- a --2-- z
LINE = NetworkDescription(
    nodes=[{"id": v, "channels": on} for v, on in {"s": [1], "a": [1, 2], "z": [2]}.items()],
    links=[{"source": u, "target": v} for u, v in ("sa", "as", "az", "za")],
)


def role(node, *forward, **duties):
    return Role(node, forward, **duties)


class Case(NamedTuple):
    roles: list  # without any, there is no plan
    frames: str  # each a node, a channel and the slot from the start in which it leaves
    confirmations: str = ""


S = role("s", (1, 0))
S_AWAITS_A = role("s", (1, 0), repeat=[(1, 0, ["a"], 2)])
CASES = {
    "a table": Case([S, role("a", (2, 2))], "s1@0 a2@2"),
    "an empty table": Case([S], "s1@0"),
    "no table": Case([], "s1@0 a1@0 a2@0 z2@0"),
    "a duplicate": Case([role("s", (1, 0), (1, 1)), role("a", (2, 2))], "s1@0 s1@1 a2@2"),
    "a passed slot": Case([role("s", (1, 2)), role("a", (2, 1))], "s1@2 a2@4"),
    "a confirmation": Case([S_AWAITS_A, role("a", confirm=("s", 1, 1, True))], "s1@0", "a1@1"),
    "a relay overheard": Case([S_AWAITS_A, role("a", (1, 1))], "s1@0 a1@1"),
    "a missing confirmation": Case([S_AWAITS_A], "s1@0 s1@3 s1@6"),
    "a confirmation on request": Case(
        [S_AWAITS_A, role("a", confirm=("s", 1, 1, False))], "s1@0 s1@3", "a1@4"
    ),
}


class Dictator:
    """Stands in for a controller, and sends one plan."""

    def __init__(self, roles, naming, rule):
        plan = PlanOrder("s", 1, SLOT_S, CYCLE, frozenset("saz"), tuple(roles), rule=rule)
        self._dispatches = [packed(Dispatch, Dispatch(plan), naming)] if roles else []

    def step(self, _now_s, _mail):
        dispatches, self._dispatches = self._dispatches, []
        return Orders([], dispatches, math.inf)


@pytest.fixture(params=["ns-3", "Linux"])
def agents(request, tmp_path):
    if request.param == "ns-3":
        with environment_of(LINE, radio={"propagation": "links"}).open_agents() as pool:
            yield pool
        return
    with (
        closing(SteppedTestbed(tmp_path, Network.from_description(LINE))) as line,
        closing(AgentPool(20, Endpoint(line.address), forgiving=True)) as pool,
    ):
        line.start_agents()
        pool.listen(30, until=lambda: len(pool.hellos) == 3)
        pool.grant_leases(pool.host_of)
        yield pool


def broadcast_under(agents, roles, rule=None):
    """Put a plan in force, and return the log of one broadcast."""
    naming = ByName() if agents.is_real else ByNumber(agents.known_nodes)
    agents.ask_all(UseControl(), messages.Done)
    agents.post = Post(agents, Dictator(roles, naming, rule), naming)
    agents.ask_all(messages.Wait(duration_s=3 if rule else 0.1), messages.Done)
    agents.ask_host("s", messages.Broadcast(source="s", payload=b"x"), messages.Started)
    agents.settle()
    [log] = merged_logs(agents.read_counters()).values()
    return log


def test_the_local_rule_takes_over_from_a_plan_s_relays(agents):
    log = broadcast_under(agents, [S], RuleTerms(hello_s=10, wait_ms=100))
    assert sorted(one[:2] for one in log.sent) == [("a", 2), ("s", 1)]


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_a_forwarder_sends_just_these_frames(agents, case):
    log = broadcast_under(agents, case.roles)

    def listed(frames):
        slots = ((round((one.time_s - log.started_s) / SLOT_S), one) for one in frames)
        return sorted(f"{one.node}{one.channel}@{slot}" for slot, one in slots)

    assert listed(log.sent) == sorted(case.frames.split())
    assert listed(log.confirmations) == case.confirmations.split()
