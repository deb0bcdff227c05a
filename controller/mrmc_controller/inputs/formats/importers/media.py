"""Finds which of a map's links are working radio links, and the channels that they must share."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

from mrmc_controller.inputs.formats.corrections import counted, keep_the_best_links
from mrmc_controller.inputs.formats.raw import Entry, RawNetwork
from mrmc_plugin.model.link_list import LinkList

# The first that matches decides, so "mesh-vpn" is a tunnel and "wireless LAN" a radio.
_MEDIA = (
    ("wired", r"vpn|tunnel|wireguard|vxlan|fastd|l2tp|\b(gre|gretap|tun|tap|wg)\d*\b"),
    ("radio", r"wireless|wi-?fi|wlan|radio|802\.?1[15]|ad.?hoc|ibss|\b(ath|mesh)\d*\b"),
    ("wired", r"wired|cable|ethernet|fib(er|re)|\b(eth|lan|wan|en[ops])(\d\w*)?\b"),
    ("other", r"\bother\b"),
)
_WORKING = re.compile(
    r"up|on|online|active|enabled|alive|working|operational|running|connected|ok|true|yes|1(\.0)?|"
)
_DOWN = re.compile(
    r"down|off|offline|inactive|disabled|dead|lost|broken|failed|disconnected|false|no|0(\.0)?"
    r"|planned|projected|proposed|potential|reserved|building|(under|in) construction"
    r"|dropped|removed|deleted|retired|abandoned|cancell?ed|decommissioned|not .+"
)

Radio = tuple[str, str]  # a node, and the address of one of its interfaces


class RadioLink(NamedTuple):
    sender: Radio
    hearer: Radio
    delivery: float


@lru_cache(maxsize=1024)
def _medium_of(kind: str) -> str | None:
    words = kind.replace("_", " ")
    return next((medium for medium, form in _MEDIA if re.search(form, words, re.I)), None)


class LinkFilter:
    """Leaves out tunnels, cables and links that are down, and counts them."""

    def __init__(self, keep_types: Collection[str], *, only_radio: bool = False) -> None:
        self._wanted, self._only_radio = {kind.casefold() for kind in keep_types}, only_radio
        self._types: dict[str, Counter[str]] = defaultdict(Counter)  # by what was done with them
        self._down, self._odd_statuses = Counter[str](), Counter[str]()
        self._untyped = 0

    def passes(self, kind: object, status: object = None) -> bool:
        """Return whether a link of this type and status is a working radio link."""
        word = "" if status is None else str(status).strip().casefold()
        if _DOWN.fullmatch(word):
            self._down[str(status)] += 1
            return False
        if not _WORKING.fullmatch(word):
            medium = "asked for" if word in self._wanted else _medium_of(word)
            if medium is None:
                self._odd_statuses[str(status)] += 1
            elif medium == "wired" or not isinstance(kind, str):
                kind = str(status)  # some maps keep the type in the status
        if not isinstance(kind, str) and not self._only_radio:
            self._untyped += 1
            return True
        medium = "asked for" if str(kind).casefold() in self._wanted else _medium_of(str(kind))
        medium = medium or ("other" if self._only_radio else "unknown")
        self._types[medium][str(kind)] += 1
        return medium not in ("wired", "other")

    @property
    def saw_types(self) -> bool:
        return any(self._types.values())

    def notes(self) -> list[str]:
        keep = "To take a type as radio links, pass --keep-types."
        sentences = {
            "wired": "are tunnels or cables, and were left out: {}. " + keep,
            "other": "are of a type that is not known to be radio, and were left out: {}. " + keep,
            "unknown": "are of a type that mrmc does not know, and are taken as radio links: {}.",
        }
        notes = [
            f"{types.total()} links {sentence.format(counted(types))}"
            for medium, sentence in sentences.items()
            if (types := self._types[medium])
        ]
        if self._untyped and self.saw_types:
            notes.append(f"{self._untyped} links have no type, and are taken as radio links.")
        if self._down:
            notes.append(
                f"{self._down.total()} links are marked as down, and were left out: "
                f"{counted(self._down)}."
            )
        if odd := self._odd_statuses:
            notes.append(
                f"{odd.total()} links have a status that mrmc does not know, and are taken as "
                f"working: {counted(odd)}."
            )
        if unseen := self._wanted - {kind.casefold() for kind in self._types["asked for"]}:
            notes.append(f"--keep-types has no effect: no link is of the type {min(unseen)!r}.")
        return notes


def on_own_channels(nodes: list[Entry], links: Sequence[RadioLink], notes: list[str]) -> RawNetwork:
    """Build a network from a map without channels, giving each group of linked radios its own."""
    import networkx as nx

    graph = nx.Graph()
    graph.add_edges_from((link.sender, link.hearer) for link in links)
    groups = enumerate(nx.connected_components(graph), start=1)
    channel_of = {radio: channel for channel, group in groups for radio in group}
    channels = defaultdict(set)
    for (node, _), channel in channel_of.items():
        channels[node].add(channel)
    raw = RawNetwork(
        [node | {"channels": sorted(channels[node["id"]])} for node in nodes],
        LinkList.of((u[0], v[0], channel_of[u], delivery) for u, v, delivery in links),
        notes=[
            *notes,
            "The map names no channels, so each group of linked radios is given one of its own.",
        ],
    )
    keep_the_best_links(raw)
    return raw
