"""Control's bytes: what is written is read back, Wireshark agrees, and nonsense does no harm."""

import heapq
import itertools
import random
import struct
from contextlib import suppress
from functools import cache
from types import NoneType, UnionType
from typing import Union, get_args, get_origin, get_type_hints
from zlib import crc32

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.captures import fields_in, needs_tshark

from mrmc_plugin.control import messages
from mrmc_plugin.control.dispatcher import CHECKSUMS
from mrmc_plugin.control.layout import packed, unpacked
from mrmc_plugin.control.messages import Hello, Message, OrderPart, Poll
from mrmc_plugin.control.naming import ByName, ByNumber
from mrmc_plugin.control.node import ControlNode
from mrmc_plugin.control.notes import Note, Piece, RadioKind
from mrmc_plugin.control.orders import Carrier, Dispatch, PlanOrder, RepairTerms, Role, SurveyCall
from mrmc_plugin.control.pieces import Assembler, pieces_of
from mrmc_plugin.control.seeker import AFTER_A_LOSS
from mrmc_plugin.control.station import Station, message_in
from mrmc_plugin.forwarding.fields import FrameError
from mrmc_plugin.forwarding.frames import CONTROL, Frame, FrameType, PlanTiming
from mrmc_plugin.forwarding.wire_format import pack
from mrmc_plugin.model.table import Forward

NODES = ["me", "a", "b", "é" * 32]
BY_NAME, BY_NUMBER = ByName(), ByNumber(NODES)
KINDS = [*get_args(Message), Poll, *get_args(Note), SurveyCall, Dispatch]
PLAIN = {
    bool: st.booleans(),
    int: st.sampled_from([0, 1, 2, -1, 2**31 - 1, -(2**31)]) | st.integers(-(2**31), 2**31 - 1),
    float: (st.sampled_from([0, 1, 3000, 10**6]) | st.integers(0, 2**50)).map(lambda n: n / 1e6),
    bytes: st.binary(max_size=8),
    str: st.sampled_from(NODES),
    frozenset[str]: st.frozensets(st.sampled_from(NODES)),
}
# In a minute, which is more than any sound order keeps a node busy for.
MOST_FRAMES, MOST_TIMERS = 5000, 10_000

namings = st.sampled_from([BY_NAME, BY_NUMBER])


@cache
def values_of(kind):
    if kind in PLAIN:
        return PLAIN[kind]
    if get_origin(kind) is tuple:
        return st.lists(values_of(get_args(kind)[0]), max_size=3).map(tuple)
    if get_origin(kind) in (Union, UnionType):
        return st.one_of([values_of(one) for one in get_args(kind) if one is not NoneType])
    fields = {name: values_of(hint) for name, hint in get_type_hints(kind).items()}
    optional = {name: fields.pop(name) for name in kind._field_defaults}
    return st.fixed_dictionaries(fields, optional=optional).map(lambda given: kind(**given))


class LonePlatform:
    """A node that nobody answers, on a clock of its own."""

    name, frame_bytes, version, is_gateway = "me", 512, 0, False

    def __init__(self):
        self.sent, self.tables, self.timers_run = [], [], 0
        self.send = self.sent.append
        self.random = random.Random(1).random
        self._timers, self._order, self._now_s = [], itertools.count(), 0.0

    def now_s(self):
        return self._now_s

    def after(self, delay_s, action):
        assert delay_s >= 0
        heapq.heappush(self._timers, (self._now_s + delay_s, next(self._order), action))

    def run_for(self, duration_s):
        end_s = self._now_s + duration_s
        while self._timers and self._timers[0][0] <= end_s:
            self._now_s, _, action = heapq.heappop(self._timers)
            action()
            self.timers_run += 1
            assert self.timers_run < MOST_TIMERS
            assert len(self.sent) < MOST_FRAMES
        self._now_s = end_s

    def channels(self):
        return [1, 2]

    def kind_of(self, channel):
        assert channel in self.channels()
        return RadioKind(6, 1, 0.0008, 0.0001, 0.002)

    def install(self, table, *, is_lasting):
        self.tables.append(table)

    def _ignore(self, *_, **__):
        pass

    holds = run_rule = leave_to_rule = use_plan = use_rates = _ignore


def frame_of(message, naming=BY_NAME, sender="a"):
    platform = LonePlatform()
    Station(platform, naming).send(message, 1)
    return platform.sent[0]._replace(sender=sender)


def order_of(dispatch):
    data = packed(Dispatch, dispatch, BY_NAME)
    return frame_of(OrderPart(crc32(data) % CHECKSUMS, data))


def after_hearing(frames, pause_s=0.02):
    platform = LonePlatform()
    node = ControlNode(platform, BY_NAME, AFTER_A_LOSS)
    for frame in frames:
        with suppress(FrameError):
            node.overhear(frame, -70)
        platform.run_for(pause_s)
    platform.run_for(60)
    return platform


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=25)
@given(data=st.data(), naming=namings)
def test_what_is_written_is_read_back_and_no_part_of_it_is(kind, data, naming):
    value = data.draw(values_of(kind))
    written = packed(kind, value, naming)
    assert unpacked(kind, written + b"padding", naming) == value
    with pytest.raises(FrameError):
        unpacked(kind, written[: data.draw(st.integers(0, len(written) - 1))], naming)


@pytest.mark.parametrize("naming", [BY_NAME, BY_NUMBER], ids=["by name", "by number"])
def test_any_bytes_are_a_value_or_a_frame_error(naming):
    rng, read = random.Random(1), set()
    likely = [*range(8), *range(8), *b"me\x7f\x80\xff"]
    for kind in KINDS * 1500:
        data = bytes(rng.choices(rng.choice([likely, range(256)]), k=rng.randrange(40)))
        with suppress(FrameError):
            value = unpacked(kind, data, naming)
            assert unpacked(kind, packed(kind, value, naming), naming) == value
            read.add(kind)
    assert len(read) > len(KINDS) / 2


@given(values_of(Message), st.permutations([BY_NAME, BY_NUMBER]))
@settings(max_examples=25)
def test_a_message_is_not_mistaken_under_the_other_naming(message, both):
    payload = frame_of(message, both[0]).payload
    assert message_in(payload, both[0]) == message
    with pytest.raises(FrameError):
        message_in(payload, both[1])


@pytest.mark.parametrize("length", [1, 1200, 1201, 9000])
def test_pieces_make_their_whole_in_any_order(length):
    rng, assembler = random.Random(length), Assembler()
    data = rng.randbytes(length)
    pieces = pieces_of("a", 7, data)
    rng.shuffle(pieces)
    assert [*map(assembler.take, pieces)] == [None] * (len(pieces) - 1) + [data]


CALL = SurveyCall(epoch=1, turn_s=0.003)
PLAN = PlanOrder("a", 1, 0.003, 4, frozenset(NODES), (), RepairTerms(0.01, 1000, 5))
senders = st.sampled_from(NODES[1:])


def with_odd_fields(sound):
    """Return copies of a record that are odd in few places, and so pass the first checks."""
    hints = get_type_hints(type(sound))
    changes = st.one_of([st.tuples(st.just(k), values_of(hint)) for k, hint in hints.items()])
    return st.lists(changes, max_size=3).map(lambda some: sound._replace(**dict(some)))


hellos = with_odd_fields(CALL).flatmap(lambda call: with_odd_fields(Hello(call, 8)))
plans = with_odd_fields(PLAN) | with_odd_fields(PLAN.repair).map(lambda r: PLAN._replace(repair=r))
odd_frames = st.one_of(
    st.builds(frame_of, hellos, sender=senders),
    st.builds(frame_of, values_of(Message), sender=senders),
    plans.flatmap(lambda plan: with_odd_fields(Dispatch(plan))).map(order_of),
    plans.map(lambda plan: order_of(Dispatch(plan._replace(source="me")))),
    st.binary(max_size=20).map(lambda data: Frame(CONTROL, 1, "a", payload=data)),
    st.builds(
        Frame,
        type=st.sampled_from([FrameType.DATA, FrameType.REQUEST]),
        channel=st.just(1),
        sender=senders,
        source=st.just("a"),
        sequence=st.sampled_from([0, 1, 2, 2**64 - 1]),
        plan=st.builds(PlanTiming, st.integers(0, 2), st.just(4), st.just(3_000_000)),
        due_ms=st.sampled_from([0, 1]),
        missing=st.just(2),
        helper=st.just("me"),
    ),
)


@settings(max_examples=150)
@given(st.lists(odd_frames, min_size=1, max_size=6))
def test_a_node_survives_odd_frames_and_joins_the_next_survey(frames):
    next_survey = frame_of(Hello(CALL._replace(epoch=77), 0), sender="b")
    last = after_hearing([*frames, next_survey]).sent
    heard = (message_in(frame.payload, BY_NAME) for frame in last if frame.type is CONTROL)
    assert any(isinstance(one, Hello) and one.call.epoch == 77 for one in heard)


@pytest.mark.parametrize(
    "frames",
    [
        [frame_of(Hello(CALL._replace(turn_s=1e-6, rounds=100_000), 8))],
        [frame_of(Hello(CALL, 8, round=-1))],
        [frame_of(Hello(CALL, 8, round=2**31 - 1))],
        [frame_of(Hello(CALL, 8)), frame_of(Hello(CALL._replace(rounds=2**31 - 1), 8))],
        [order_of(Dispatch(PLAN, carriers=(Carrier("me", 1),) * 6000))],
        [order_of(Dispatch(PLAN._replace(roles=(Role("b", (Forward(1, 0),), wait_ms=-999),))))],
    ],
    ids=["hasty", "early", "late", "endless", "many turns", "negative wait"],
)
def test_a_node_still_reports_after_an_order_that_makes_no_sense(frames):
    sent = after_hearing([*frames, frame_of(Hello(CALL, 0), sender="b")], pause_s=0).sent
    assert len(sent) < 100
    assert messages.Parcel in {type(message_in(frame.payload, BY_NAME)) for frame in sent}


def test_pulses_do_not_make_a_node_without_a_plan_call_more_often():
    pulses = [frame_of(Hello(CALL._replace(epoch=n, is_pulse=True), 0)) for n in range(40)]
    silence = [Frame(CONTROL, 1, "a")] * len(pulses)

    def calls_after(frames):
        sent = after_hearing(frames, pause_s=7.5).sent
        return sum(isinstance(message_in(one.payload, BY_NAME), messages.Call) for one in sent)

    assert 0 < calls_after(pulses) < 1.2 * calls_after(silence)


def test_a_node_that_has_missed_a_plan_still_repairs_by_the_last():
    data = Frame(channel=1, sender="a", source="a", plan=PlanTiming(PLAN.version + 1, 4, 10**6))
    tables = after_hearing([order_of(Dispatch(PLAN)), data]).tables
    assert [table.version for table in tables] == [PLAN.version, PLAN.version + 1]
    assert tables[1].repair == tables[0].repair is not None


def capture_of(frames, file):
    """Write frames as a pcap file of Ethernet."""
    packets = (b"\xff" * 6 + bytes(6) + b"\x88\xb5" + pack(frame) for frame in frames)
    records = (struct.pack("<8xII", len(one), len(one)) + one for one in packets)
    file.write_bytes(struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 2**16, 1) + b"".join(records))
    return file


@needs_tshark
def test_the_dissector_shows_each_messages_fields_under_either_naming(tmp_path):
    call = SurveyCall(5, 0.25, 3, True, True, 2, True, 6, 5.5)
    parcel = messages.Parcel(
        9, (Piece("b", 1, b"xy", 2, False, False), Piece("a", 300, b"z")), "me", True
    )
    shown = {
        Hello(call, 16, "b", 2): "message=hello epoch=5 turn_s=0.25 rounds=3 rate_mbps=6 "
        "probe_rate_mbps=5.5 route_cost=16 parent={b} round=2",
        parcel: "message=parcel serial=9 origin={b},{a} data=7879,7a place=2 to={me}",
        messages.Receipt((messages.Received("a", 4),)): "message=receipt to={a} serial=4",
        OrderPart(
            77, b"x", 1, 2, 3
        ): "message=order_part checksum=77 data=78 turn=1 place=2 parts=3",
        messages.Pull("a", "b", 3): "message=pull to={a} source={b} plan=3",
        messages.Call(200): "message=call number=200",
        messages.Answer("me"): "message=answer to={me}",
    }
    assert set(map(type, shown)) == set(get_args(Message))
    polls = {
        Poll(parcel, "b"): f"{shown[parcel]} agent=b",
        Poll(messages.RollCall(8, frozenset("ab"))): "message=roll_call number=8 to=a,b",
    }
    frames = [frame_of(one, naming) for naming in (BY_NUMBER, BY_NAME) for one in shown]
    frames += [Frame(FrameType.POLL, 1, "a", payload=packed(Poll, one, BY_NAME)) for one in polls]
    texts = [text.format(me=0, a=1, b=2) for text in shown.values()]
    texts += [text.format(me="me", a="a", b="b") for text in (*shown.values(), *polls.values())]
    expected = [dict(pair.split("=") for pair in text.split()) for text in texts]
    names = sorted({name for one in expected for name in one})
    rows = fields_in(capture_of(frames, tmp_path / "air.pcap"), *(f"mrmc.{one}" for one in names))
    assert [
        {name: value.replace(" ", "_") for name, value in zip(names, row, strict=True) if value}
        for row in rows
    ] == expected
