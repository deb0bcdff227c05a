"""Both forwarders replay exchanges.toml, with neither ns-3 nor a socket."""

import heapq
import itertools
import shutil
import tomllib
from pathlib import Path

import pytest

from benchmarks.forwarders.native import PROTOCOL, answers, build_harness
from mrmc_plugin.forwarding.confirmer import Confirmer
from mrmc_plugin.forwarding.forwarder import Forwarder
from mrmc_plugin.forwarding.frames import Frame, FrameType, PlanTiming
from mrmc_plugin.forwarding.memory import DuplicateFilter
from mrmc_plugin.forwarding.rule_relay import Rule
from mrmc_plugin.forwarding.wire_format import pack, unpack
from mrmc_plugin.model.table import ForwardingTable

EXCHANGES = tomllib.loads(Path(__file__).with_name("exchanges.toml").read_text())
SET_UP = [{"at": 0, "channels": [1, 2]}, {"at": 0, "rule": {"backoff": 50}}]
NS_PER_MS = 1_000_000
END_MS = 10**6


def frame_of(fields, sender="s"):
    fields = {"channel": 1, "sender": sender, "source": "s", "sequence": 1, **fields}
    frame = Frame(
        FrameType[fields.pop("type", "data").upper()],
        plan=PlanTiming(fields.pop("version", 1), 4, 10 * NS_PER_MS),
        payload=fields.pop("payload", "").encode(),
        passed_on=[(kind, text.encode()) for kind, text in fields.pop("passed_on", ())],
        **fields,
    )
    return unpack(pack(frame))


def table_of(fields):
    return ForwardingTable(**{"node": "n", "source": "s", "version": 1, "forward": [], **fields})


def expected(exchange):
    return [
        (at_ms * NS_PER_MS, event, frame_of(fields, "n" if event == "send" else "s"))
        for at_ms, event, fields in exchange["out"]
    ]


class ScriptedNode:
    """A platform whose time passes only when told to. harness.cc has its twin."""

    def __init__(self, exchange):
        self.forwarder, self.events = Forwarder("n", self), []
        self._exchange, self._channels = exchange, []
        self._now_ns, self._timers, self._order = 0, [], itertools.count()

    def obey(self, step):
        self.run_until(step["at"] * NS_PER_MS)
        match step:
            case {"channels": channels}:
                self._channels = channels
            case {"table": fields}:
                self.forwarder.tables.install(table_of(fields))
            case {"rule": {"backoff": backoff_ms, **rule}}:
                choices = [None if one == "wait" else one for one in rule.get("answers", ())]
                decide = choices and (lambda copies: choices[min(len(copies), len(choices) - 1)])
                self.forwarder.use_rule(Rule(backoff_ms / 1000, decide or None))
            case {"originate": fields}:
                self.forwarder.originate(frame_of(fields))
            case _:
                self.forwarder.receive(frame_of(step["receive"]), step.get("takes", 1) / 1000)

    def run_until(self, end_ns):
        while self._timers and self._timers[0][0] <= end_ns:
            self._now_ns, _, action = heapq.heappop(self._timers)
            action()
        self._now_ns = end_ns

    def channels(self):
        return self._channels

    def send(self, frame, on_left):
        self._tell("send", frame)
        if on_left and frame.channel in self._channels:
            queued_s = self._exchange.get("queued", 0) / 1000
            self.after(self.access_time_s(frame.channel) + queued_s, on_left)

    def access_time_s(self, channel):
        return self._exchange.get("access", 0) / 1000

    def deliver(self, frame):
        self._tell("deliver", frame)

    def note_overload(self, frame):
        self._tell("drop", frame)

    def after(self, delay_s, action):
        heapq.heappush(
            self._timers, (self._now_ns + round(delay_s * 1e9), next(self._order), action)
        )

    def now_s(self):
        return self._now_ns / 1e9

    def random(self):
        return self._exchange.get("random", 0.5)

    def _tell(self, event, frame):
        self.events.append((self._now_ns, event, unpack(pack(frame))))


def in_python(exchange):
    node = ScriptedNode(exchange)
    for step in SET_UP + exchange["in"]:
        node.obey(step)
    node.run_until(END_MS * NS_PER_MS)
    return node.events


def native_command(step):
    match step:
        case {"channels": channels}:
            return "channels", channels
        case {"table": fields}:
            table = table_of(fields)
            repeats = [
                (*one[:2], list(map(str.encode, one.children)), one.most) for one in table.repeat
            ]
            confirm = [(one.parent.encode(), *one[1:]) for one in [table.confirm] if one]
            return (
                "table",
                table.source.encode(),
                table.version,
                list(table.forward),
                repeats,
                confirm,
            )
        case {"rule": rule}:
            choices = [[] if one == "wait" else [one] for one in rule.get("answers", ())]
            return "rule", rule["backoff"] * NS_PER_MS, choices
        case {"originate": fields}:
            return "originate", pack(frame_of(fields))
    return "receive", pack(frame_of(step["receive"])), step.get("takes", 1) * NS_PER_MS


def in_cpp(exchange, harness):
    delays_ns = (exchange.get(key, 0) * NS_PER_MS for key in ("access", "queued"))
    commands = [("node", b"n", *delays_ns, exchange.get("random", 0.5))]
    for step in SET_UP + exchange["in"]:
        commands += [("until", step["at"] * NS_PER_MS), native_command(step)]
    lines = answers(harness, [*commands, ("until", END_MS * NS_PER_MS)])
    return [
        (int(time_ns), event, unpack(bytes.fromhex(data[1:])))
        for time_ns, event, data in map(str.split, lines)
    ]


@pytest.mark.parametrize("exchange", EXCHANGES.values(), ids=EXCHANGES)
def test_both_forwarders_do_just_what_the_script_says(exchange, harness):
    assert in_python(exchange) == expected(exchange)
    assert in_cpp(exchange, harness) == expected(exchange)


def test_both_drop_what_they_have_no_room_for(harness):
    steps = [{"at": 0, "receive": {"sequence": number}} for number in range(1030)]
    events = in_python({"in": steps})
    assert events == in_cpp({"in": steps}, harness)
    assert [frame.sequence for _, event, frame in events if event == "drop"] == [*range(1024, 1030)]


def failures(replay):
    return [name for name, exchange in EXCHANGES.items() if replay(exchange) != expected(exchange)]


def test_the_script_notices_a_broken_duplicate_check_or_timer_in_python(monkeypatch):
    with monkeypatch.context() as broken:
        broken.setattr(DuplicateFilter, "is_new", lambda *_: True)
        assert "a duplicate is neither delivered nor relayed" in failures(in_python)
    on_left = Confirmer.on_left
    monkeypatch.setattr(Confirmer, "on_left", lambda *given: (on_left(*given) or list)() and None)
    assert any(name.startswith("a slow queue") for name in failures(in_python))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "right", "wrong"),
    [
        ("memory.h", "word->second |= BitOf(frame);", ""),
        ("confirmer.h", " - m_platform.AccessTime(sent.channel)", ""),
        ("frames.h", "slotLength - sinceSlotStart", "slotLength"),
        ("rule_relay.h", "m_platform.Random()", "0.5"),
    ],
)
def test_and_in_cpp(tmp_path, file, right, wrong):
    protocol = shutil.copytree(PROTOCOL, tmp_path / "protocol")
    (protocol / file).write_text((PROTOCOL / file).read_text().replace(right, wrong))
    broken = build_harness(tmp_path, protocol=protocol)
    assert failures(lambda exchange: in_cpp(exchange, broken))
