"""Which of a map's links are working radio links, and which channels they must share."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

from mrmc_controller.formats.corrections import counted, keep_the_best_links
from mrmc_controller.formats.raw import Entry, RawNetwork
from mrmc_plugin.model.link_list import LinkList

# The first that matches decides, so "mesh-vpn" is a tunnel and "wireless LAN" a radio.
_MEDIA = (
    ("wired", r"vpn|tunnel|wireguard|vxlan|fastd|l2tp|\b(gre|gretap|tun|tap|wg)\d*\b"),
    ("radio", r"wireless|wi-?fi|wlan|radio|802\.?1[15]|ad.?hoc|ibss|\b(ath|mesh)\d*\b"),
    ("wired", r"wired|cable|ethernet|fib(er|re)|\b(eth|lan|wan|en[ops])(\d\w*)?\b"),
    ("other", r"\bother\b"),
)
_DOWN = {"down", "offline", "inactive", "disabled", "dead", "lost", "planned", "false", "0"}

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
        self._down = self._untyped = 0

    def passes(self, kind: object, status: object = None) -> bool:
        if status is not None and str(status).strip().casefold() in _DOWN:
            self._down += 1
            return False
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
            notes.append(f"{self._down} links are marked as down, and were left out.")
        if unseen := self._wanted - {kind.casefold() for kind in self._types["asked for"]}:
            notes.append(f"--keep-types has no effect: no link is of the type {min(unseen)!r}.")
        return notes


def on_own_channels(nodes: list[Entry], links: Sequence[RadioLink], notes: list[str]) -> RawNetwork:
    """For a map that names no channels. Linked radios must share one, so each group gets one."""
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
