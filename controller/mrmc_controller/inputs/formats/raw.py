"""A network as a file gives it, before anything is supplied or checked."""

import difflib
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import compress
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import AfterValidator

from mrmc_plugin.errors import InputError
from mrmc_plugin.model.arrays import Flags
from mrmc_plugin.model.description import LinkDescription, NetworkDescription
from mrmc_plugin.model.link_list import LinkList
from mrmc_plugin.validation import Settings

UNRATED = math.nan  # the delivery of a link that gives none

Entry = dict[str, Any]


class Places(NamedTuple):
    """Where in the file each entry was."""

    before: str  # such as "line " or "links["
    numbers: Sequence[int]
    after: str = ""


@dataclass
class RawNetwork:
    """A network as a file gives it.

    Nodes have the keys of a network file, or `lat`, `lon` and a height `z` for a position.
    `places` says where in the file each node and link was.
    """

    nodes: list[Entry]
    links: LinkList | None = None
    places: dict[str, Places] = field(default_factory=dict)  # for "nodes" and "links"
    notes: list[str] = field(default_factory=list)
    is_own_format: bool = False
    may_be_two_way: bool = False  # the format does not say
    measured_channels: int = 0
    is_trace: bool = False

    def keep_nodes(self, is_kept: Sequence[bool]) -> None:
        self.nodes = list(compress(self.nodes, is_kept))
        self._keep_places("nodes", is_kept)

    def keep_links(self, is_kept: Flags) -> None:
        self.links = self.links and self.links.where(is_kept)
        self._keep_places("links", is_kept.tolist())

    def _keep_places(self, key: str, is_kept: Sequence[bool]) -> None:
        if places := self.places.get(key):
            self.places[key] = places._replace(numbers=[*compress(places.numbers, is_kept)])

    def describe(self) -> NetworkDescription:
        """Return the checked network. This empties `nodes` as it goes, to save memory."""
        if self.links:
            np.nan_to_num(self.links.delivery, copy=False, nan=1)
        with _errors_at(self.places):
            return NetworkDescription.parse(
                {"nodes": _drained(self.nodes), "links": self.links}, ""
            )


@contextmanager
def _errors_at(places: Mapping[str, Places]) -> Iterator[None]:
    """Reword an error in nodes[n] or links[n] with its place in the file."""

    def place(match: re.Match[str]) -> str:
        before, numbers, after = places.get(match[1], Places("", ()))
        if int(match[2]) >= len(numbers):
            return match[0]
        return f"{before}{numbers[int(match[2])]}{after}{': ' if match[3] else ''}"

    try:
        yield
    except InputError as error:
        message = re.sub(r"\b(nodes|links)\[(\d+)\](\.)?", place, str(error).removeprefix(": "))
        if "delivery: should be less" in message:
            message += ". For percentages, pass --delivery-scale 0.01"
        raise InputError(message) from None


class _UnscaledLink(LinkDescription):
    delivery: float = UNRATED


class _OwnLinks(Settings):
    links: list[Annotated[_UnscaledLink, AfterValidator(_UnscaledLink.as_row)]]


def checked_links(listed: list[Entry]) -> LinkList:
    """Validate and return the links of a file in mrmc's own format. This empties `listed`."""
    with _errors_at({}):
        rows: Any = _OwnLinks.parse({"links": _drained(listed)}, "").links
    return LinkList.of(rows)


def _drained(listed: list[Entry]) -> Iterator[Entry]:
    listed.reverse()
    return (listed.pop() for _ in range(len(listed)))


def entries(data: Mapping[str, Any], key: str) -> list[Entry]:
    """Return the list of tables under a key, and refuse anything else."""
    if key not in data:
        nearest = difflib.get_close_matches(key, [one.strip().lower() for one in data], n=1)
        raise InputError(
            f"{key}: is missing" + (" (check its spelling and case)" if nearest else "")
        )
    if not isinstance(found := data[key], list):
        raise InputError(f"{key}: should be a list, not {found!r:.60}")
    for place, entry in enumerate(found):
        if not isinstance(entry, dict):
            raise InputError(
                f"{key}[{place}]: should be a table of keys and values, not {entry!r:.60}"
            )
    return found


def link_list(links: Iterable[Entry]) -> LinkList:
    """Return the links that an importer has put together."""
    return LinkList.of(
        (k["source"], k["target"], k.get("channel"), k.get("delivery", UNRATED)) for k in links
    )


def nodes_of(links: LinkList) -> list[Entry]:
    """Return a node for each end of the links, in order of appearance."""
    return [{"id": name} for name in links.names]
