"""What a protocol is given and refused, seen through `mrmc.solve` in this process."""

import sys
from bdb import BdbQuit
from dataclasses import dataclass
from functools import partial

import networkx as nx
import pytest
from support.protocols import Flood, Named

import mrmc
from mrmc_plugin.hosting import ideal_air
from mrmc_plugin.hosting.parameters import maker_of, rungs_of

PAIR = nx.path_graph(2)


def failure_of(**methods):
    with pytest.raises(mrmc.InputError) as caught:
        mrmc.solve(PAIR, algorithm=type("Mine", (mrmc.Protocol,), methods))
    return str(caught.value)


def test_a_protocol_knows_what_its_messages_told_it():
    assert mrmc.solve(nx.path_graph(4), algorithm=Named).scheme.forward == {0: [1], 1: [1], 2: [1]}
    assert len(mrmc.solve(nx.path_graph(4), algorithm=Flood).scheme.forward) == 4


def test_a_failure_has_the_node_the_time_and_only_the_users_own_lines():
    def divide(by):
        return 1 / by

    message = failure_of(start=lambda self: self.node.after(1.5, lambda: divide(0)))
    first, *trace = message.splitlines()
    assert first == (
        "the protocol 'Mine' failed at node '0', 1.5 s after its start: "
        "ZeroDivisionError: division by zero"
    )
    assert "    return 1 / by" in trace
    assert "mrmc_plugin" not in message


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda node, data: node.relay(data, 6), "it has no channel 6, but only [1]"),
        (lambda node, data: node.relay(data, True), "it has no channel True"),
        (lambda node, data: node.relay(data.payload, 1), "relay takes a broadcast"),
        (lambda node, data: node.relay(data, 1, "text"), "a header must be bytes"),
        (lambda node, data: node.send(1, 5), "a message must be bytes"),
        (lambda node, data: node.send(1, bytes(70_000)), "pass a frame's"),
        (lambda node, data: node.after(-1, print), "a delay must be from 0"),
        (lambda node, data: node.after(float("nan"), print), "a delay must be from 0"),
        (lambda node, data: node.after(1, None), "after takes a function"),
        (lambda node, data: node.deliver(0, 0, b""), "deliver takes a source's name"),
        (lambda node, data: sys.exit(3), "SystemExit: 3"),
    ],
)
def test_a_wrong_call_is_named(call, cause):
    assert cause in failure_of(on_data=lambda self, data, heard: call(self.node, data))


@pytest.mark.parametrize(
    ("slip", "meant"), [("ondata", "on_data"), ("OnMessage", "on_message"), ("Start", "start")]
)
def test_a_misspelt_callback_is_refused(slip, meant):
    assert f"mrmc calls {meant}, and never its {slip}" in failure_of(**{slip: lambda *_: None})


def test_a_helper_may_have_a_name_like_a_callbacks():
    helpers = dict.fromkeys(["restart", "_start", "on_timer", "send_data"], lambda *_: None)
    assert not mrmc.solve(PAIR, algorithm=type("Mine", (mrmc.Protocol,), helpers)).scheme.forward


def test_using_the_node_too_early_points_to_start():
    assert "use it in start" in failure_of(__init__=lambda self: print(self.node.name))


def test_leaving_the_debugger_is_no_failure_of_the_protocol():
    def leave(self):
        raise BdbQuit

    with pytest.raises(KeyboardInterrupt):
        failure_of(start=leave)


def test_what_has_no_bound_is_stopped_with_its_cause():
    def send_for_ever(self):
        while True:
            try:  # noqa: SIM105
                self.node.send(1, b"")
            except Exception:
                pass

    def again(self):
        self.node.after(0, lambda: again(self))

    assert "over 1,000 messages" in failure_of(start=send_for_ever)
    assert "over 100,000 timers" in failure_of(start=again)
    echo = failure_of(
        start=lambda self: self.node.send(1, b""),
        on_message=lambda self, *_: self.node.send(1, b""),
    )
    assert "does each message call for another?" in echo
    relaying_every_copy = failure_of(on_data=lambda self, data, heard: self.node.relay(data, 1))
    assert "relayed one broadcast over 1,000 times" in relaying_every_copy


def test_a_callback_that_never_returns_is_stopped_where_it_spins(monkeypatch):
    def spin(self):
        while self.node:
            pass

    monkeypatch.setattr(ideal_air, "CALLBACK_LIMIT_S", 0.1)
    message = failure_of(start=spin)
    assert "a callback has not returned in 0.1 s" in message
    assert ", in spin" in message


def test_no_two_nodes_share_what_the_class_holds():
    class Shared(Flood):
        seen = set()  # noqa: RUF012

        def start(self):
            pass

    assert len(mrmc.solve(nx.path_graph(3), algorithm=Shared).scheme.forward) == 3
    assert not Shared.seen


def test_parameters_reach_a_class_however_it_declares_them():
    class Plain(mrmc.Protocol):
        limit = 1

    class WithInit(mrmc.Protocol):
        def __init__(self, limit=1):
            self.limit, self.twice = limit, 2 * limit

    @dataclass
    class Declared(mrmc.Protocol):
        limit: int = 1

    assert [maker_of(kind, {"limit": 4})().limit for kind in (Plain, WithInit, Declared)] == [4] * 3
    assert maker_of(WithInit, {"limit": 4})().twice == 8
    assert maker_of(partial(Plain, limit=3), {})().limit == 3


def test_a_ladder_is_a_grid_or_a_list_and_leaves_out_what_is_fixed():
    class Both(mrmc.Protocol):
        a, b = 1, 1
        ladder = {"a": [1, 2], "b": [1, 2]}  # noqa: RUF012

    class Listed(Both):
        ladder = ({"a": 2, "b": 2}, {"b": 3})

    def pairs(code, **fixed):
        return [(rung.get("a"), rung["b"]) for rung in rungs_of(code, fixed)]

    assert pairs(Both) == [(1, 1), (1, 2), (2, 1), (2, 2)]
    assert pairs(Both, a=5) == [(5, 1), (5, 2)]
    assert pairs(partial(Both, a=5)) == [(None, 1), (None, 2)]
    assert pairs(Listed) == [(1, 1), (2, 2), (1, 3)]


@pytest.mark.parametrize(
    ("ladder", "settings", "cause"),
    [
        ({"limt": [1]}, {}, "no parameter 'limt'; did you mean 'limit'"),
        ({"limit": 3}, {}, "its ladder must be like"),
        ({"limit": [print]}, {}, "its ladder must be like"),
        ({"limit": range(100)}, {}, "over 64 rungs"),
        ((), {"parameters": {"mine": {"limt": 1}}}, "no parameter 'limt'"),
        ((), {"parameters": {"mien": {"limit": 1}}}, "did you mean 'mine'"),
        ((), {"parameters": {"mcsp": {"limit": 1}}}, "Its settings are in .baselines."),
        ((), {"baselines": {"backoff_s": {"mine": 1}}}, "keeps its own times"),
    ],
)
def test_a_setting_that_would_change_nothing_is_refused(ladder, settings, cause):
    mine = type("Mine", (mrmc.Protocol,), {"limit": 1, "ladder": ladder})
    with pytest.raises(mrmc.InputError, match=cause):
        mrmc.run(PAIR, rules={"mine": mine}, **settings)
