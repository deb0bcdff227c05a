"""Frames as bytes, in both languages."""

import random

import pytest

from benchmarks.forwarders.native import answers, fields_of, printed
from benchmarks.fuzz import fuzz, random_frame
from mrmc_plugin.forwarding.fields import FrameError
from mrmc_plugin.forwarding.frames import AGGREGATE, Age, Frame, FrameType, PlanTiming
from mrmc_plugin.forwarding.wire_format import LONGEST_BYTES, pack, unpack
from mrmc_plugin.testbed.aggregation import extension_for, packets_in
from mrmc_plugin.testbed.sealing import sealed, unsealed

KEY = b"sixteen byte key"
DATA = Frame(FrameType.DATA, 6, "b", "a", 7, PlanTiming(3, 4, 1_000_000), 2, b"hi", b"own")


def frames(count, seed):
    rng = random.Random(seed)
    return [random_frame(rng) for _ in range(count)]


def written_natively(harness, some):
    lines = answers(harness, [("write", *fields_of(frame)) for frame in some])
    return [bytes.fromhex(line[1:]) for line in lines]


def with_length(data):
    return data[:4] + len(data).to_bytes(2) + data[6:]


def test_what_python_writes_is_read_in_cpp_field_for_field(harness):
    some = frames(1000, seed=1)
    assert answers(harness, [("read", pack(frame)) for frame in some]) == list(map(printed, some))


def test_what_cpp_writes_is_read_in_python_field_for_field(harness):
    some = frames(1000, seed=2)
    assert list(map(unpack, written_natively(harness, some))) == some


def test_both_readers_survive_mutated_frames_and_agree_on_each(harness):
    outcomes = fuzz(harness, 5000, random.Random(3))
    assert min(outcomes["read"], outcomes["refused"]) > 500
    assert outcomes["unknown"] > 0


@pytest.mark.parametrize(
    ("frame", "layout"),
    [
        (DATA, "6d72 02 00 001b 06 0162 0161 07 03 02 04 c0843d 0102 6869 0803 6f776e"),
        (
            Frame(channel=-1, sender="b", source="a", awaited=("c",), age=Age(258, 3)),
            "6d72 02 00 0021 ffffffff0f 0162 0161 00 00 00 01 00 0407 000000000102 03 0302 0163",
        ),
        (Frame(FrameType.FULL_PROBE, 1, "b", padded_bytes=12), "6d72 02 01 000c 01 0162 000000"),
        (
            Frame(FrameType.CONFIRMATION, 1, "b", "a", 300, PlanTiming(3)),
            "6d72 02 03 000e 01 0162 0161 ac02 03",
        ),
        (
            Frame(FrameType.REQUEST, 1, "b", "a", 7, late_ms=9, missing=5, helper="c"),
            "6d72 02 04 0011 01 0162 0161 07 00 09 05 0163",
        ),
        (
            Frame(FrameType.PAUSE, 1, "b", "a", 7, late_ms=9),
            "6d72 02 06 000e 01 0162 0161 07 00 09",
        ),
        (
            Frame(channel=1, sender="b", source="a", late_ms=9, due_ms=300),
            "6d72 02 00 0017 01 0162 0161 00 00 00 01 00 050109 0602ac02",
        ),
    ],
)
def test_the_layout(frame, layout):
    assert pack(frame) == bytes.fromhex(layout)


def test_unknown_extensions_are_skipped_or_passed_on_and_unknown_types_are_ignored(harness):
    data = with_length(pack(DATA) + b"\x55\x03abc" + b"\x99\x02de")
    later = data[:3] + b"\x7f" + data[4:]
    expected = DATA._replace(passed_on=((0x99, b"de"),))
    assert [unpack(data), unpack(later)] == [expected, None]
    assert answers(harness, [("read", data), ("read", later)]) == [printed(expected), "unknown"]


def test_padding_hides_no_byte_of_a_plan_or_a_protocol(harness):
    bare = Frame(channel=1, sender="b", source="a", payload=bytes(80), padded_bytes=120)
    added_bytes = {
        bare: 0,
        bare._replace(sender="a long name", sequence=10**6): 0,
        bare._replace(header=bytes(9)): 2 + 9,
        bare._replace(plan=PlanTiming(1, 4, 900_000)): 2,
        bare._replace(due_ms=1000, awaited=("c",)): 4 + 4,
    }
    written = written_natively(harness, list(added_bytes))
    assert written == list(map(pack, added_bytes))
    assert [len(data) - 120 for data in written] == list(added_bytes.values())
    assert list(map(unpack, written)) == list(added_bytes)


def test_a_list_of_awaited_nodes_is_cut_to_fit(harness):
    awaited = tuple(map(str, range(500)))
    some = [DATA._replace(awaited=awaited, payload=bytes(size)) for size in range(1380, 1440)]
    written = written_natively(harness, some)
    assert written == list(map(pack, some))
    assert max(map(len, written)) == LONGEST_BYTES
    assert all(unpack(data).awaited[:3] == awaited[:3] for data in written)


def test_no_change_to_a_sealed_frame_goes_unnoticed():
    data = sealed(DATA, KEY)
    assert unsealed(data + bytes(20), KEY).payload == b"hi"
    for place in range(len(data)):
        changed = bytearray(data)
        changed[place] ^= 1
        with pytest.raises(FrameError):
            unsealed(bytes(changed), KEY)


def test_an_aggregate_gives_its_packets_back():
    frame = DATA._replace(payload=b"onetwo", passed_on=(extension_for([b"one", b"two"]),))
    assert packets_in(unsealed(sealed(frame, KEY), KEY)) == [b"one", b"two"]


@pytest.mark.parametrize("lengths", [b"\x03", b"\x80", bytes(64)])
def test_an_aggregate_with_bad_lengths_is_refused(lengths):
    with pytest.raises(FrameError):
        packets_in(DATA._replace(payload=b"hi", passed_on=((AGGREGATE, lengths),)))
