"""Relays the broadcasts that no table covers: by a relay rule, or by flooding."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from mrmc_plugin.forwarding.frames import Frame
from mrmc_plugin.forwarding.memory import RecentBroadcasts
from mrmc_plugin.forwarding.outbox import Outbox
from mrmc_plugin.forwarding.platform import Platform
from mrmc_plugin.model.table import Repair
from mrmc_plugin.relaying.neighbourhood import Copy

COPY_LIMIT = 64  # of one broadcast. Further ones would tell a rule little, and slow it


class Rule(NamedTuple):
    """How a node with no table chooses its channels, after a random back-off.

    `decide` returns a channel for each frame, or None to be asked again after the next copy. With
    no `decide`, the node floods.
    """

    backoff_s: float = 0.0  # the longest
    decide: Callable[[Sequence[Copy]], Sequence[int] | None] | None = None
    repair: Mapping[str, Repair] = {}  # by source


@dataclass(slots=True)
class _Undecided:
    copies: list[Copy] = field(default_factory=list)
    is_backing_off: bool = False


class RuleRelay:
    """Collects the copies of a broadcast during a back-off, and then relays as its `rule` says."""

    def __init__(self, node: str, platform: Platform, outbox: Outbox) -> None:
        self.rule = Rule()
        self._node = node
        self._platform = platform
        self._outbox = outbox
        self._undecided = RecentBroadcasts(platform, _Undecided)

    def originate(self, frame: Frame) -> None:
        """Take the node's own broadcast, which needs no back-off."""
        self._back_off(frame, self._undecided.find_or_add(frame.broadcast), delay_s=0)

    def begin(self, frame: Frame) -> None:
        """Take the first copy of another node's broadcast."""
        self._undecided.find_or_add(frame.broadcast)
        self.overhear(frame)

    def overhear(self, frame: Frame) -> None:
        """Add a copy to those by which the node will decide, if it has yet to."""
        state = self._undecided.find(frame.broadcast)
        if not state:
            return
        if len(state.copies) < COPY_LIMIT:
            state.copies.append(frame.copy)
        if not state.is_backing_off:
            self._back_off(frame, state, self.rule.backoff_s * self._platform.random())

    def _back_off(self, heard: Frame, state: _Undecided, delay_s: float) -> None:
        state.is_backing_off = True
        self._outbox.after(delay_s, partial(self._decide, heard))

    def _decide(self, heard: Frame) -> None:
        state = self._undecided.find_or_add(heard.broadcast)
        decide = self.rule.decide
        channels = decide(state.copies) if decide else list(self._platform.channels())
        if channels is None:
            state.is_backing_off = False
            return
        history = self._history_of(channels, state.copies) if decide else ()
        self._undecided.forget(heard.broadcast)
        for channel in channels:
            self._outbox.send(heard._replace(channel=channel, history=history, awaited=()))

    def _history_of(
        self, channels: Sequence[int], copies: Sequence[Copy]
    ) -> tuple[tuple[str, int], ...]:
        """Return this node's channels, once each, and those of the node that it heard first."""
        own = tuple((self._node, channel) for channel in dict.fromkeys(channels))
        return own + copies[0].senders_part if copies else own
