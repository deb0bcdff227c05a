"""One table of cases, for the C++ forwarder in ns-3 and for the Python one of a Linux agent."""

from contextlib import closing
from typing import NamedTuple

import pytest
from support.commands import environment_of
from support.stepped import SteppedTestbed

from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.control.transport.router import Endpoint
from mrmc_controller.measuring.metrics.ledger import merged_logs
from mrmc_plugin import Network
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.model.table import ForwardingTable
from mrmc_plugin.protocol import messages

SLOT_S, CYCLE = 0.25, 3

#   s --1-- a --2-- z
LINE = NetworkDescription(
    nodes=[{"id": v, "channels": on} for v, on in {"s": [1], "a": [1, 2], "z": [2]}.items()],
    links=[{"source": u, "target": v} for u, v in ("sa", "as", "az", "za")],
)


def table(node, *forward, version=1, **duties):
    return ForwardingTable(node=node, source="s", version=version, forward=forward, **duties)


class Case(NamedTuple):
    tables: list
    frames: str  # each a node, a channel and the slot from the start in which it leaves
    confirmations: str = ""
    version: int = 1


S, Z = table("s", (1, 0)), table("z")
S_AWAITS_A = table("s", (1, 0), repeat=[(1, 0, ["a"], 2)])
CASES = {
    "a table": Case([S, table("a", (2, 2)), Z], "s1@0 a2@2"),
    "an empty table": Case([S, table("a"), Z], "s1@0"),
    "no table": Case([S, Z], "s1@0 a1@0 a2@0"),
    "no table at the source": Case([table("a", (2, 1)), Z], "s1@0 a2@1"),
    "an old version": Case([S, table("a", (2, 1)), table("a", (1, 2), version=2), Z], "s1@0 a2@1"),
    "older than any table": Case([S, table("a", (2, 2), version=2), Z], "s1@0 a1@0 a2@0"),
    "newer than any table": Case([S, table("a", (2, 1)), Z], "s1@0 a2@1", version=7),
    "a duplicate": Case([table("s", (1, 0), (1, 1)), table("a", (2, 2)), Z], "s1@0 s1@1 a2@2"),
    "a passed slot": Case([table("s", (1, 2)), table("a", (2, 1)), Z], "s1@2 a2@4"),
    "a confirmation": Case([S_AWAITS_A, table("a", confirm=("s", 1, 1, True)), Z], "s1@0", "a1@1"),
    "a relay overheard": Case([S_AWAITS_A, table("a", (1, 1)), Z], "s1@0 a1@1"),
    "a missing confirmation": Case([S_AWAITS_A, table("a"), Z], "s1@0 s1@3 s1@6"),
    "a confirmation on request": Case(
        [S_AWAITS_A, table("a", confirm=("s", 1, 1, False)), Z], "s1@0 s1@3", "a1@4"
    ),
}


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


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_a_forwarder_sends_just_these_frames(agents, case):
    for one in case.tables:
        agents.ask_host(one.node, messages.InstallTables(tables=[one]), messages.TablesInstalled)
    plan = messages.UsePlan(source="s", version=case.version, slot_s=SLOT_S, slots_per_cycle=CYCLE)
    agents.ask_host("s", plan, messages.Done)
    agents.ask_host("s", messages.Broadcast(source="s", payload=b"x"), messages.Started)
    agents.settle()
    [log] = merged_logs(agents.read_counters()).values()

    def listed(frames):
        slots = ((round((one.time_s - log.started_s) / SLOT_S), one) for one in frames)
        return sorted(f"{one.node}{one.channel}@{slot}" for slot, one in slots)

    assert listed(log.sent) == sorted(case.frames.split())
    assert listed(log.confirmations) == case.confirmations.split()
