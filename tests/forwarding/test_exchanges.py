"""Both forwarders replay the scripted exchanges, with neither ns-3 nor a socket."""

import shutil
import tomllib
from contextlib import closing
from pathlib import Path

import pytest
from support.scripted import NS_PER_MS, NativeNode, PythonNode, frame_of

from benchmarks.forwarders.native import PROTOCOL, build_harness
from mrmc_plugin.forwarding.confirmer import Confirmer
from mrmc_plugin.forwarding.memory import DuplicateFilter

EXCHANGES = {
    name: exchange
    for file in ("exchanges.toml", "repair_exchanges.toml")
    for name, exchange in tomllib.loads(Path(__file__).with_name(file).read_text()).items()
}
SET_UP = [{"at": 0, "channels": [1, 2]}, {"at": 0, "rule": {"backoff": 50}}]
END_MS = 10**6


def expected(exchange):
    return [
        (at_ms * NS_PER_MS, event, frame_of(fields, "n" if event == "send" else "s"))
        for at_ms, event, fields in exchange["out"]
    ]


def replayed(exchange, node):
    events = []
    with closing(node):
        for step in SET_UP + exchange["in"]:
            events += node.run_until(step["at"] * NS_PER_MS)[0]
            node.obey(step)
        return events + node.run_until(END_MS * NS_PER_MS)[0]


def in_python(exchange):
    return replayed(exchange, PythonNode("n", exchange))


def in_cpp(exchange, harness):
    return replayed(exchange, NativeNode(harness, "n", exchange))


@pytest.mark.parametrize("exchange", EXCHANGES.values(), ids=EXCHANGES)
def test_both_forwarders_do_just_what_the_script_says(exchange, harness):
    assert in_python(exchange) == expected(exchange)
    assert in_cpp(exchange, harness) == expected(exchange)


def test_both_drop_what_they_have_no_room_for(harness):
    steps = [{"at": 0, "receive": {"sequence": number}} for number in range(1030)]
    events = in_python({"in": steps})
    assert events == in_cpp({"in": steps}, harness)
    assert [frame.sequence for _, event, frame in events if event == "drop"] == [*range(1024, 1030)]


def test_both_limit_their_replies(harness):
    kept = [{"at": 0, "receive": {"sequence": number}} for number in range(1, 127)]
    asking = {"type": "request", "sender": "c", "helper": "n", "late_ms": 1, "missing": 2**64 - 2}
    requests = [
        {"at": at, "receive": asking | {"sequence": last}} for at, last in ((9, 63), (19, 126))
    ]
    exchange = {"in": [{"at": 0, "table": {"repair": {}}}, *kept, *requests]}
    events = in_python(exchange)
    assert events == in_cpp(exchange, harness)
    replies = [frame.sequence for _, event, frame in events if event == "send"]
    assert replies == [*range(1, 67)]  # a burst of 64, and two more in those 10 ms


def failures(replay):
    return [name for name, exchange in EXCHANGES.items() if replay(exchange) != expected(exchange)]


def test_the_script_notices_a_broken_duplicate_check_or_timer_in_python(monkeypatch):
    with monkeypatch.context() as broken:
        broken.setattr(DuplicateFilter, "is_new", lambda *_: True)
        assert "a duplicate is neither delivered nor relayed" in failures(in_python)
    on_left = Confirmer.on_left

    def act_before_the_frame_has_left(*arguments):
        action = on_left(*arguments)
        if action:
            action()

    monkeypatch.setattr(Confirmer, "on_left", act_before_the_frame_has_left)
    assert any(name.startswith("a slow queue") for name in failures(in_python))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "right", "wrong"),
    [
        ("memory.h", "word->second |= BitOf(frame.sequence);", ""),
        ("confirmer.h", " - m_platform.AccessTime(sent.channel)", ""),
        ("frames.h", "slotLength - sinceSlotStart", "slotLength"),
        ("forwarder.h", "m_platform.Random()", "0.5"),
        ("repair/responder.h", "replied->second + repair.retry", "replied->second"),
    ],
)
def test_the_script_notices_a_broken_line_in_cpp(tmp_path, file, right, wrong):
    protocol = shutil.copytree(PROTOCOL, tmp_path / "protocol")
    (protocol / file).write_text((PROTOCOL / file).read_text().replace(right, wrong))
    broken = build_harness(tmp_path, protocol=protocol)
    assert failures(lambda exchange: in_cpp(exchange, broken))
