"""Reads the path losses and locations at the start of EMANE's event log (EEL)."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from mrmc_controller.inputs.formats import limits
from mrmc_controller.inputs.formats.corrections import (
    counted,
    drop_dead_links,
    drop_self_links,
    number_in,
)
from mrmc_controller.inputs.formats.files import about
from mrmc_controller.inputs.formats.importers.qualities import measure_named
from mrmc_controller.inputs.formats.options import ReadOptions
from mrmc_controller.inputs.formats.raw import Entry, RawNetwork
from mrmc_plugin.errors import InputError
from mrmc_plugin.model.link_list import LinkList

EVENT = re.compile(
    r"^[ \t]*(-inf|[-+]?[\d.]+(?:e[-+]?\d+)?)[ \t]+nem:(\d+)[ \t]+(\w+)(.*)", re.I | re.M
)
_PATH_LOSS = re.compile(r"nem:(?P<nem>\d+),(?P<loss>[^,]+)(?:,(?P<reverse>[^,]+))?", re.I)
_LOCATION = re.compile(r"\s*gps\s+(?P<lat>[^,]+),(?P<lon>[^,]+),(?P<z>[^,]+).*", re.I)


class Event(NamedTuple):
    """One line of the log."""

    line: int
    time_s: float
    nem: str  # EMANE's word for a node's radio
    kind: str
    values: str


def read_event_log(text: str, options: ReadOptions) -> RawNetwork:
    """Return the network at the first time for which the log gives each kind of event."""
    events = sorted(_events(text), key=lambda event: event.time_s)
    starts_s = {event.kind: event.time_s for event in reversed(events)}
    nodes: dict[str, Entry] = {}
    losses_db: dict[tuple[str, str], float] = {}
    unused = Counter[str]()
    for event in events:
        node = nodes.setdefault(event.nem, {"id": event.nem})
        with about(f"line {event.line}"):
            if event.kind not in ("pathloss", "location"):
                unused[event.kind] += 1
            elif event.time_s > max(starts_s[event.kind], 0):
                unused[f"later {event.kind}"] += 1
            elif event.kind == "pathloss":
                losses_db |= _losses_db(event)
                limits.check_count(len(losses_db), limits.MAX_LISTED_LINKS, "links")
            else:
                node |= _location(event)
    for sender, _ in losses_db:
        nodes.setdefault(sender, {"id": sender})
    raw = RawNetwork(list(nodes.values()))
    if losses_db:
        measure = measure_named("path_loss", options)
        raw.links = LinkList.of(
            (*ends, None, measure.delivery_of(db)) for ends, db in losses_db.items()
        )
        raw.notes.append(measure.note)
        drop_self_links(raw)
        drop_dead_links(raw)
    if unused:
        raw.notes.append(
            f"The network is that of the start. These events are not used: {counted(unused)}."
        )
    return raw


def _events(text: str) -> Iterator[Event]:
    limits.check_count(text.count("\n"), limits.MAX_LISTED_LINKS, "rows")
    for number, line in enumerate(text.split("\n"), start=1):
        if not (line := line.partition("#")[0].strip()):
            continue
        if not (event := EVENT.match(line)):
            raise InputError(f"line {number}: not an event such as '0 nem:1 pathloss nem:2,90'")
        time, nem, kind, values = event.groups()
        with about(f"line {number}"):
            time_s = number_in({"time": time}, "time", float("-inf"), float("inf"))
        yield Event(number, time_s, nem, kind.lower(), values)


def _losses_db(event: Event) -> dict[tuple[str, str], float]:
    """Return the path losses by sender and hearer. An entry with one loss holds both ways."""
    losses_db = {}
    for entry in event.values.split():
        if not (found := _PATH_LOSS.fullmatch(entry)):
            raise InputError(f"{entry!r:.60} is not a path loss such as nem:2,90")
        given, back = found.groupdict(), "reverse" if found["reverse"] else "loss"
        losses_db[event.nem, found["nem"]] = number_in(given, "loss", 0, 1e9)
        losses_db[found["nem"], event.nem] = number_in(given, back, 0, 1e9)
    return losses_db


def _location(event: Event) -> Entry:
    if not (found := _LOCATION.fullmatch(event.values)):
        raise InputError(f"{event.values.strip()!r:.60} is not a location such as gps 40.1,-74.5,3")
    return found.groupdict()
