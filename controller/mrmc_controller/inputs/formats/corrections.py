"""Drops or corrects the odd records in another tool's export, and says how many there were."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from statistics import fmean
from typing import Any

import numpy as np

from mrmc_controller.inputs.formats.raw import Entry, RawNetwork
from mrmc_plugin.errors import InputError
from mrmc_plugin.validation import some_of

# Beyond this share, the file has more likely been misread than it has stray rows.
MAX_SHARE_DROPPED = 0.1


class BadRecords:
    """Counts and drops the records that cannot be read.

    Many such records mean that the file is misunderstood, so `notes` then refuses it.
    """

    def __init__(self, what: str) -> None:
        self._what, self._tried, self._dropped, self._first_cause = what, 0, 0, ""

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """Drop the record whose reading, inside, raises an InputError."""
        self._tried += 1
        try:
            yield
        except InputError as error:
            self._dropped += 1
            self._first_cause = self._first_cause or f"{place}{error}"

    def notes(self) -> list[str]:
        if not self._dropped:
            return []
        share = f"{self._dropped} of the {self._tried} {self._what}"
        if self._dropped == self._tried or self._dropped > max(1, MAX_SHARE_DROPPED * self._tried):
            raise InputError(f"{self._first_cause}. That makes {share} that cannot be used")
        return [f"{share} cannot be used, and were dropped. The first: {self._first_cause}."]


def name_in(entry: Entry, key: str) -> str:
    """Return the node's name that `entry` holds under `key`.

    NetworkX writes a tuple as a list, and d3 puts the node in place of its id.
    """
    value = entry.get(key)
    if isinstance(value, dict):
        value = value.get("id", value.get("name", value.get("index")))
    if isinstance(value, list):
        value = ",".join(map(str, value))
    if type(value) not in (str, int, float) or value == "":
        raise InputError(f"{key} {value!r:.60} names no node")
    return str(int(value) if type(value) is float and value.is_integer() else value)


def number_in(entry: Entry, key: str, least: float, most: float) -> float:
    """Return the number under `key`, which may be written as text, or raise if out of range."""
    value: Any = entry.get(key)
    try:
        if type(value) is not bool and least <= float(value) <= most:
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{key} {value!r:.60} is not a number from {least:g} to {most:g}")


def named_nodes(listed: Iterable[Entry], key: str, notes: list[str]) -> dict[str, Entry]:
    """Return the nodes by name. If a node is listed twice, its first entry holds."""
    nodes: dict[str, Entry] = {}
    repeated, bad = [], BadRecords("nodes")
    for number, entry in enumerate(listed):
        with bad.at(f"nodes[{number}]: "):
            if nodes.setdefault(name := name_in(entry, key), entry) is not entry:
                repeated.append(name)
    notes += bad.notes()
    if repeated:
        notes.append(f"{len(repeated)} nodes are listed again, in vain: {some_of(repeated)}.")
    return nodes


def drop_self_links(raw: RawNetwork) -> None:
    if raw.links and (looped := [link.source for link in raw.links.where(raw.links.is_loop)]):
        raw.keep_links(~raw.links.is_loop)
        raw.notes.append(
            f"{len(looped)} links lead from a node to itself, and were dropped: "
            f"{some_of(list(dict.fromkeys(looped)))}."
        )


def drop_dead_links(raw: RawNetwork) -> None:
    """Leave out the links that deliver nothing."""
    if raw.links and (is_dead := raw.links.delivery == 0).any():
        raw.keep_links(~is_dead)
        raw.notes.append(f"{is_dead.sum()} one-way links are too weak, and were left out.")


def merge_parallel_links(raw: RawNetwork, merge: Callable[[list[float]], float]) -> int:
    """Keep one link for each sender, hearer and channel, and return how many were removed."""
    if not raw.links:
        return 0
    firsts, delivery = raw.links.first_alike(), np.nan_to_num(raw.links.delivery, nan=1)
    disputed = np.isin(firsts, firsts[delivery != delivery[firsts]])
    by_first = defaultdict(list)
    for first, value in zip(firsts[disputed].tolist(), delivery[disputed].tolist(), strict=True):
        by_first[first].append(value)
    raw.links.delivery[list(by_first)] = list(map(merge, by_first.values()))
    if not (is_first := firsts == np.arange(len(firsts))).all():
        raw.keep_links(is_first)
    return len(firsts) - len(raw.links)


def keep_the_best_links(raw: RawNetwork) -> None:
    """Drop links from a node to itself, and keep only the best of any parallel links."""
    drop_self_links(raw)
    if count := merge_parallel_links(raw, max):
        raw.notes.append(f"{count} one-way links run beside another. The better one is kept.")


def average_repeated_links(raw: RawNetwork, *, has_deliveries: bool) -> None:
    """Drop links from a node to itself, and average the rows that measure the same link."""
    drop_self_links(raw)
    _average_signals(raw)
    if count := merge_parallel_links(raw, lambda listed: round(fmean(listed), 9)):
        raw.notes.append(
            f"{count} rows repeat a link, which gets the mean of its deliveries."
            if has_deliveries
            else f"{count} rows repeat a link, and no delivery is given, so every link is taken as "
            "perfect. If this is a log of packets, count them into a 'delivery' column."
        )


def _average_signals(raw: RawNetwork) -> None:
    """Give each link the mean of the signal strengths in all its rows."""
    if raw.links and raw.links.has_signals:
        signal_dbm = raw.links.rows["signal_dbm"]
        link = raw.links.first_alike()
        counts = np.bincount(link, ~np.isnan(signal_dbm))
        sums_dbm = np.bincount(link, np.nan_to_num(signal_dbm))
        signal_dbm[:] = (sums_dbm / np.where(counts, counts, np.nan))[link]


def counted(counts: Counter[str]) -> str:
    """List the commonest names, each with its count."""
    shown = ", ".join(f"{name!r:.40} ({count})" for name, count in counts.most_common(8))
    return shown + (f" and {len(counts) - 8} more" if len(counts) > 8 else "")
