"""Deals with the broadcasts of a plan that a node has missed.

The node asks for the plan, and holds the broadcast meanwhile. Delivery comes before saving, so it
floods the broadcast if no plan comes.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import partial

from mrmc_plugin.control.follower import relay_unplanned
from mrmc_plugin.control.messages import Pull
from mrmc_plugin.control.station import Station
from mrmc_plugin.forwarding.frames import Frame
from mrmc_plugin.model.table import ForwardingTable, Repair

PULLS = 4  # for each broadcast. More would spare a flood on weak links, and hold it for longer
PULL_TURNS = 8  # within which each goes, so that a neighbour's may make it needless
MOST_HELD = 256  # of one source. A further broadcast is flooded at once


@dataclass
class _Doubt:
    version: int = 0
    newest: int = -1  # of the sequence numbers
    held: list[Frame] = field(default_factory=list)


class Doubts:
    """The sources whose data frames name a later plan than the node has."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._platform = station.platform
        self._by_source: dict[str, _Doubt] = {}

    def __len__(self) -> int:
        return len(self._by_source)

    def take_data(self, frame: Frame, repair: Repair | None) -> None:
        """Take a broadcast. The node goes on asking for those that it lacks, by `repair`."""
        doubt = self._by_source.setdefault(frame.source, _Doubt())
        if frame.plan.version > doubt.version:  # or else an older table would hold
            doubt.version = frame.plan.version
            silent = ForwardingTable(
                node=self._station.name,
                source=frame.source,
                version=doubt.version,
                forward=(),
                repair=repair,
            )
            self._platform.install(silent, is_lasting=False)
        if frame.sequence <= doubt.newest:
            return
        doubt.newest = frame.sequence
        doubt.held.append(frame)
        if len(doubt.held) == 1:
            self._pull_later(doubt, PULLS, frame.plan.cycle_s)
        elif len(doubt.held) > MOST_HELD:
            relay_unplanned(self._station, doubt.held.pop(), self._platform.channels())

    def settle(self, source: str, channels: Collection[int]) -> None:
        """Relay what is held on these channels, now that the source's plan has come."""
        if doubt := self._by_source.pop(source, None):
            self._release(doubt, channels)

    def _pull_later(self, doubt: _Doubt, pulls_left: int, delay_s: float = 0.0) -> None:
        turns = PULL_TURNS * (self._platform.random() + (pulls_left < PULLS))
        delay_s += turns * self._station.turn_s
        self._platform.after(delay_s, partial(self._pull, doubt, pulls_left))

    def _pull(self, doubt: _Doubt, pulls_left: int) -> None:
        if doubt.held and pulls_left:
            frame = doubt.held[-1]
            self._station.send(Pull(frame.sender, frame.source, frame.plan.version), frame.channel)
            self._pull_later(doubt, pulls_left - 1)
        else:
            self._release(doubt, self._platform.channels())

    def _release(self, doubt: _Doubt, channels: Collection[int]) -> None:
        for frame in doubt.held:
            relay_unplanned(self._station, frame, channels)
        doubt.held.clear()
