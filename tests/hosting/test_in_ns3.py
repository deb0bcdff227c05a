"""Users' protocols in ns-3: what is counted, what they print, and how they fail."""

import json
import os
import sys
import time
from collections import Counter
from functools import partial

import networkx as nx
import pytest
from support import protocols
from support.captures import fields_in, needs_tshark
from support.commands import mrmc as command
from support.protocols import Flood, Named, Xor

import mrmc

LINE = nx.path_graph(4)


def result_of(protocol, graph=LINE, **settings):
    settings = {"algorithms": ["mine"], "broadcasts": 3} | settings
    return mrmc.run(graph, rules={"mine": protocol}, **settings)["mine"]


@needs_tshark
def test_the_frames_and_bytes_in_a_capture_are_those_in_the_result(tmp_path):
    own = f"{protocols.__file__}:Named"
    flags = "--algorithms", "named,mcsp,mcsp-bitmap", "--set", "network.nodes=12", "--broadcasts", 4
    run = json.loads(command("run", "--protocol", own, *flags, "--pcap", tmp_path, "--json").stdout)
    assert [pair["baseline"] for pair in run["comparisons"]] == ["mcsp", "mcsp-bitmap"]
    for result in run["results"]:
        frames, lengths = Counter(), Counter()
        capture = tmp_path / f"{result['algorithm']}.pcap"
        for kind, length, header in fields_in(capture, "mrmc.kind", "mrmc.length", "mrmc.header"):
            frames[kind] += 1
            lengths[kind] += int(length)
            if kind == "data":
                assert int(length) == 512 + ((header and 2 + len(header) // 2) or 0)
        assert frames == {
            "data": 4 * result["transmissions"],
            "message": 4 * result["control_frames"],
        }
        assert lengths == {"data": 4 * result["tx_bytes"], "message": 4 * result["control_bytes"]}
        assert result["control_cost"]["first_reports_j"] > 0


def test_coding_saves_a_frame_and_a_delivery_that_is_only_claimed_is_not_counted():
    rules = {"xor": Xor, "liar": partial(Xor, spoils=True)}
    run = mrmc.run(nx.path_graph(3), rules=rules, algorithms=[*rules], sources=[0, 2], broadcasts=4)
    assert (run["xor"].coverage, run["liar"].coverage) == (1, 0.5)
    for result in run.results:
        assert (result.transmissions, result.control_frames) == (1, 0.5)
        assert result.control_energy_j == pytest.approx(result.tx_energy_j / 2, rel=0.03)


def test_a_node_sees_its_world_and_what_it_prints_reaches_the_user(capsys):
    class Chatty(Flood):
        def on_data(self, data, heard):
            node = self.node
            facts = node.name, node.number, node.count, node.channels, round(node.now_s)
            print(*facts, data.sequence, len(set(data.payload)) > 100, heard, file=sys.stderr)
            assert 3.5 < node.battery_j < 3.6 * 3.3
            assert node.cost(1) == pytest.approx(0.92e-3, rel=0.01)
            if heard is None:
                self.relay(data)

    graph = nx.path_graph(["left", "right"])
    settings = {"baselines": {"settle_s": 7}, "energy": {"battery_mah": 1}, "source": "left"}
    mrmc.run(graph, rules={"a": Chatty}, algorithms=["a", "flooding"], broadcasts=1, **settings)
    assert capsys.readouterr().out.splitlines() == [
        "left 0 2 (1,) 7 0 True None",
        "right 1 2 (1,) 7 0 True Heard(sender='left', number=0, channel=1, signal_dbm=-60.0)",
    ]


def test_a_failure_has_its_traceback_after_what_was_printed(capsys):
    class Faulty(Flood):
        def relay(self, data):
            print("about to fail")
            return {}[self.node.name]

    with pytest.raises(
        mrmc.InputError, match=r"(?s)'mine' failed at node '0', 3\.0\d+ s .*in relay"
    ):
        result_of(Faulty)
    assert capsys.readouterr().out == "about to fail\n"


def test_a_callback_that_waits_for_ever_is_stopped_with_the_cause():
    class Sleepy(Flood):
        def relay(self, data):
            time.sleep(1e6)

    with pytest.raises(mrmc.InputError, match=r"(?s)has not returned in 1 s.*time.sleep"):
        result_of(Sleepy, simulator={"stall_limit_s": 2})


def test_debugging_calls_the_protocol_in_this_thread_and_changes_no_figure():
    calls = []

    class Watched(Named):
        def relay(self, data):
            calls.append((os.getpid(), sys._getframe().f_code.co_name))
            super().relay(data)

    apart = result_of(Watched)
    assert not calls
    assert result_of(Watched, debug=True) == apart
    assert calls == [(os.getpid(), "relay")] * 9


def test_a_repair_after_the_last_broadcast_counts():
    class Slow(mrmc.Protocol):
        def start(self):
            self.kept = []
            self.node.after(8, lambda: [self.node.relay(data, 1) for data in self.kept])

        def on_data(self, data, heard):
            self.kept += [data] * (heard is None)

    result = result_of(Slow, nx.path_graph(2), broadcasts=1)
    assert (result.coverage, result.latency_s) == (1, pytest.approx(5, abs=0.01))


@pytest.mark.usefixtures("no_pictures")
def test_a_sweep_varies_a_parameter_and_keeps_the_rest_of_the_ladder(tmp_path):
    class Repeating(Flood):
        times, depth = 1, 1
        ladder = {"times": [1, 2], "depth": [1, 2]}  # noqa: RUF012

        def relay(self, data):
            for _ in range(self.times * (self.node.number < self.depth)):
                super().relay(data)

    swept = mrmc.sweep(
        nx.path_graph(3),
        grid={"parameters.mine.times": [1, 3]},
        rules={"mine": Repeating},
        algorithms=["mine"],
        seeds=1,
        broadcasts=2,
        out=tmp_path,
    )
    rungs = [
        [(one.parameters["depth"], one.transmissions) for one in run["mine"].ladder]
        for run in swept.runs
    ]
    assert rungs == [[(1, 1), (2, 2)], [(1, 3), (2, 6)]]


def test_a_protocol_sleeps_between_broadcasts_and_its_messages_still_arrive():
    class Late(Named):
        def start(self):
            super().start()
            self.node.after(5.5, self.greet)

        def on_message(self, payload, heard):
            if self.node.now_s < 5:
                super().on_message(payload, heard)
            elif payload:
                self.node.send(heard.channel, b"")

    result = result_of(Late, sleep={"enabled": True}, broadcasts=5)
    assert (result.coverage, result.transmissions) == (1, 3)
    assert result.radio_on_s < 0.1 * len(LINE)
    # Each node greets three times, each of six links brings an answer, and three frames set clocks.
    assert 5 * result.control_frames == pytest.approx(3 * 4 + 6 + 3)


def test_chance_in_a_protocols_messages_widens_its_interval():
    class Chatty(Flood):
        def on_data(self, data, heard):
            super().on_data(data, heard)
            if heard is None and self.node.random.random() < 0.5:
                self.node.after(0.5, lambda: self.node.send(1, bytes(1000)))

    rules = {"chatty": Chatty, "quiet": Flood}
    run = mrmc.run(LINE, rules=rules, algorithms=list(rules), broadcasts=40)
    [pair] = run.comparisons
    low, high = pair.saving_with_control_interval
    assert pair.saving_interval == pytest.approx((0, 0), abs=1e-9)
    assert low + 0.02 < pair.saving_with_control < high - 0.02
    shares_j = [one.message_energy_j for one in run["chatty"].broadcasts]
    assert sum(shares_j) / 40 == pytest.approx(run["chatty"].control_cost.reports_j)
