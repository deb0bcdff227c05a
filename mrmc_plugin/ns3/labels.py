"""The user's names for ns-3's nodes and media, and what a found scenario needs said about it."""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

from mrmc_plugin.ns3.bindings import RadioFacts, Simulation

LABEL_STEP = 1000  # more than any channel number


class Labels(NamedTuple):
    nodes: dict[int, str]
    channel_of: Callable[[RadioFacts], int]


def label_what_is_found(simulation: Simulation) -> tuple[Labels, list[str]]:
    """Nodes go by their ns-3 ids and media by their channel numbers. Also returns the notes."""
    radios = [simulation.radio(radio) for radio in range(simulation.radio_count)]
    media = {_medium(radio): radio for radio in radios}
    labels: dict[tuple[int, float], int] = {}
    for medium, radio in media.items():
        candidates = itertools.count(radio.channel_number, LABEL_STEP)
        labels[medium] = next(label for label in candidates if label not in labels.values())
    found = Labels(
        {radio.node: str(radio.node) for radio in radios}, lambda radio: labels[_medium(radio)]
    )
    return found, [*_left_out(simulation), *_about_media(list(media.values()), found)]


def _medium(radio: RadioFacts) -> tuple[int, float]:
    return radio.channel_object, radio.frequency_mhz


def _left_out(simulation: Simulation) -> Iterator[str]:
    left_out = simulation.left_out
    for count, what in (
        (left_out.infrastructure_radios, "radios of access points and stations"),
        (left_out.duplicate_radios, "radios on a medium that their node already has"),
        (left_out.nodes, "nodes with no ad hoc or mesh radio"),
    ):
        if count:
            yield f"Left out: {what} ({count})."


def _about_media(media: list[RadioFacts], labels: Labels) -> Iterator[str]:
    for radio in media:
        if (label := labels.channel_of(radio)) != radio.channel_number:
            yield f"Channel {radio.channel_number} is on several media. One is labelled {label}."
    for one, other in itertools.combinations(media, 2):
        apart_mhz = abs(one.frequency_mhz - other.frequency_mhz)
        if 0 < apart_mhz < (one.width_mhz + other.width_mhz) / 2:
            yield (
                f"Channels {labels.channel_of(one)} and {labels.channel_of(other)} overlap in "
                "frequency. Plans assume that channels do not disturb each other."
            )
