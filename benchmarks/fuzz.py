"""Feeds both frame readers the same mutated frames: python -m benchmarks.fuzz [COUNT] [SEED]

The C++ reader runs under AddressSanitizer. Neither may fail, and they must agree on every frame.
"""

import random
import sys
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks.forwarders.native import SANITIZERS, answers, build_harness, printed
from benchmarks.tables import heading, row
from mrmc_plugin.forwarding.fields import FrameError
from mrmc_plugin.forwarding.frames import (
    MESSAGES,
    PROBES,
    Age,
    Frame,
    FrameType,
    Opening,
    PlanTiming,
)
from mrmc_plugin.forwarding.wire_format import bare_length, pack, unpack

BATCH = 50_000
NAMES = "a", "17", "gateway", "Zürich", "東京", "📡", "n" * 64
TELLING_BYTES = 0, 1, 2, 3, 4, 5, 6, 7, 0x40, 0x41, 0x7F, 0x80, 0xC0, 0xE0, 0xED, 0xF4, 0xFF


def random_frame(rng: random.Random) -> Frame:
    """Return a valid frame of any type, with numbers of every length."""

    def number(bits: int = 32) -> int:
        return rng.getrandbits(rng.choice([3, 7, 8, 15, bits]))

    def channel() -> int:
        return number(31) * rng.choice([1, 1, -1])

    frame = Frame(rng.choice([*FrameType, *[FrameType.DATA] * 3]), channel(), rng.choice(NAMES))
    if frame.type in MESSAGES:
        return frame._replace(payload=rng.randbytes(rng.choice([0, 3, 130])))
    if frame.type not in PROBES:
        frame = frame._replace(source=rng.choice(NAMES), sequence=number(64))
        frame = frame._replace(plan=PlanTiming(number()))
    if frame.is_about_repair:
        frame = frame._replace(late_ms=number())
    if frame.type == FrameType.REQUEST:
        frame = frame._replace(missing=number(64), helper=rng.choice(NAMES))
    if frame.type == FrameType.DATA:
        frame = frame._replace(
            plan=PlanTiming(number(), 1 + rng.getrandbits(10), rng.getrandbits(25)),
            slot=number(),
            opening=rng.choice([None, Opening(number(), number())]),
            due_ms=rng.choice([0, number()]),
            late_ms=rng.choice([0, number()]),
            payload=rng.randbytes(rng.choice([0, 0, 3, 130])),
            header=rng.randbytes(rng.choice([0, 1, 9])),
            awaited=tuple(rng.sample(NAMES, rng.choice([0, 0, 2]))),
            age=rng.choice([None, Age(rng.getrandbits(48), number())]),
            passed_on=rng.choice([(), ((rng.randrange(128, 256), rng.randbytes(2)),)]),
        )
    return frame._replace(padded_bytes=rng.choice([0, bare_length(frame) + rng.randint(1, 40)]))


def mutated(data: bytes, rng: random.Random) -> bytes:
    """Return the bytes with a few changed, added or removed, and often with a length to match."""
    changed = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        place = rng.randrange(len(changed) + 1)
        new = rng.choice([b"", bytes([rng.choice(TELLING_BYTES)]), rng.randbytes(1), b"\xff" * 10])
        changed[place : place + rng.choice([0, 1, 1, 1, 4, len(data)])] = new
    if rng.random() < 0.5 and len(changed) >= 6:
        changed[4:6] = len(changed).to_bytes(2)
    return bytes(changed)


def fuzz(harness: Path, count: int, rng: random.Random) -> Counter[str]:
    """Count the mutated frames that were read, unknown and refused. Any other outcome raises."""
    frames = [random_frame(rng) for _ in range(count)]
    inputs = [mutated(pack(frame), rng) for frame in frames]
    outcomes: Counter[str] = Counter()
    for data, theirs in zip(inputs, answers(harness, (("read", x) for x in inputs)), strict=True):
        if (ours := _read(data)) != theirs:
            raise AssertionError(f"{data.hex()} is read as\n{ours}\nand as\n{theirs}")
        outcomes[ours if ours in ("unknown", "refused") else "read"] += 1
    return outcomes


def _read(data: bytes) -> str:
    try:
        frame = unpack(data)
    except FrameError:
        return "refused"
    if not frame:
        return "unknown"
    pack(frame)  # whatever is read must be fit to send on
    return printed(frame)


def main(count: int = 1_000_000, seed: int = 0) -> None:
    rng = random.Random(seed)
    outcomes: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        harness = build_harness(Path(folder), ("-O1", *SANITIZERS))
        for done in range(0, count, BATCH):
            outcomes += fuzz(harness, min(BATCH, count - done), rng)
    heading("Mutated frames, on all of which the readers agree", *outcomes)
    row(*(f"{one:,}" for one in outcomes.values()))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
