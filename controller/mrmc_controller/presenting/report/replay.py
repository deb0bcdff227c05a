"""The data from which the page's script replays a run's broadcasts.

It holds only lists and numbers besides the names, which must never become keys in JavaScript.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from mrmc_controller.presenting.report.maps import places_of
from mrmc_controller.presenting.report.sections import Section
from mrmc_plugin.protocol.counters import AwakeSpan, BroadcastLog

MAX_ENTRIES = 120_000  # frames and receptions, which take about 15 bytes each
FLATTEST_MAP = 3  # its width over its height
TALLEST_MAP = 1
KINDS = "data", "repair", "request", "announcement", "confirmation"


def replay_of(section: Section) -> dict[str, Any] | None:
    """Return the nodes and sampled broadcasts of a study's example. The compared sides lead."""
    if not (section.example and section.study.is_drawn):
        return None
    results, answer = section.measured, section.answer
    sides = (
        [name for name in (answer.algorithm, answer.baseline) if name in section.example.figures]
        if answer
        else []
    )
    places, are_real = places_of(section.network)
    numbers = {node: number for number, node in enumerate(places)}
    names = [result.algorithm for result in results]
    broadcasts: dict[tuple[int, str], dict[str, Any]] = {}
    for side, result in enumerate(results):
        for place, sample in enumerate(result.samples):
            source = sample.log.source
            about = {"number": sample.number, "source": numbers[source], "timeS": sample.time_s}
            entry = broadcasts.setdefault(
                (sample.number, source), about | {"sides": [None] * len(names)}
            )
            entry["sides"][side] = _side(sample.log, () if place else result.first_awake, numbers)
    aspect, shares = _fitted(list(places.values()))
    return {
        "nodes": [[node, *share] for node, share in zip(places, shares, strict=True)],
        "aspect": aspect,
        "hasPositions": are_real,
        "kinds": KINDS,
        "algorithms": names,
        "shown": [names.index(name) for name in dict.fromkeys([*sides, *names])][:2],
        "broadcasts": _thinned([broadcasts[key] for key in sorted(broadcasts)]),
    }


def _side(
    log: BroadcastLog, awake: Sequence[AwakeSpan], numbers: Mapping[str, int]
) -> dict[str, Any]:
    """Return one algorithm's frames in order, as time, node, channel, kind and new receivers."""
    start_s = log.started_s or min((frame.time_s for frame in log.frames), default=0)

    def in_ms(time_s: float) -> float:
        return round(1000 * (time_s - start_s), 3)

    receivers = _new_receivers(log, numbers)
    replied = set(log.replied)
    data = (
        (frame, "repair" if frame[:3] in replied else "data", receivers[frame[:3]])
        for frame in log.sent
    )
    short = (
        (frame, kind, list[int]())
        for kind, frames in (
            ("request", log.requests),
            ("announcement", log.announcements),
            ("confirmation", log.confirmations),
        )
        for frame in frames
    )
    return {
        "frames": sorted(
            [in_ms(frame.time_s), numbers[frame.node], frame.channel, KINDS.index(kind), new]
            for frame, kind, new in (*data, *short)
            if frame.node in numbers
        ),
        "down": [numbers[node] for node in log.down if node in numbers],
        "awake": [
            [numbers[span.node], in_ms(span.start_s), in_ms(span.end_s)]
            for span in awake
            if span.node in numbers
        ],
    }


def _new_receivers(
    log: BroadcastLog, numbers: Mapping[str, int]
) -> Mapping[tuple[str, int, float], list[int]]:
    """Return the nodes that first got the broadcast from each frame, by its radio and time."""
    sent_s = defaultdict(list)
    for frame in sorted(log.sent, key=lambda frame: frame.time_s):
        sent_s[frame.node, frame.channel].append(frame.time_s)
    receivers = defaultdict(list)
    for first in log.received:
        times_s = sent_s[first.sender, first.channel]
        if times_s and first.node in numbers:
            # Real nodes' clocks may put a reception before its frame.
            time_s = times_s[max(0, bisect_right(times_s, first.time_s) - 1)]
            receivers[first.sender, first.channel, time_s].append(numbers[first.node])
    return receivers


def _fitted(places: Sequence[tuple[float, float]]) -> tuple[float, list[tuple[float, float]]]:
    """Return the map's width over its height, and each place in per cent from its top left."""
    xs, ys = zip(*places, strict=True)
    width = max(xs) - min(xs)
    height = max(max(ys) - min(ys), width / FLATTEST_MAP) or 1
    width = max(width, height * TALLEST_MAP)
    middle_x = (min(xs) + max(xs)) / 2
    middle_y = (min(ys) + max(ys)) / 2
    return width / height, [
        (round(50 + 100 * (x - middle_x) / width, 2), round(50 - 100 * (y - middle_y) / height, 2))
        for x, y in places
    ]


def _thinned(broadcasts: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return as many evenly spaced broadcasts as keep the page small."""
    sides = (side for one in broadcasts for side in one["sides"] if side)
    entries = sum(1 + len(receivers) for side in sides for *_, receivers in side["frames"])
    return broadcasts[:: max(1, math.ceil(entries / MAX_ENTRIES))]
