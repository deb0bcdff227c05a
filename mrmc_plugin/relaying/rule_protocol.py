"""Runs a relay rule's function as a protocol, whose frames list their last two relays' channels."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from itertools import groupby
from operator import itemgetter

from mrmc_plugin.forwarding import fields
from mrmc_plugin.forwarding.fields import FieldReader, FrameError
from mrmc_plugin.hosting.interface import Data, Heard
from mrmc_plugin.relaying.decisions import decide
from mrmc_plugin.relaying.hello_protocol import HelloProtocol
from mrmc_plugin.relaying.neighbourhood import (
    BeyondTwoHopsError,
    Copy,
    Neighbourhood,
    RuleFunction,
    Transmission,
)
from mrmc_plugin.relaying.open_broadcasts import OpenBroadcasts

COPY_LIMIT = 64  # of one broadcast. Further ones would tell a rule little, and slow it
BACKOFFS_AWAKE = 4  # for which a sleeping node waits for the copy that its rule asked for


@dataclass(slots=True)
class _Undecided:
    copies: list[Copy] = field(default_factory=list)
    is_backing_off: bool = False


class RuleProtocol(HelloProtocol):
    """Collects the copies of a broadcast during a random back-off, and then asks the rule."""

    backoff_s = 0.2  # the longest

    def __init__(
        self,
        rule: RuleFunction,
        tells: Callable[[Neighbourhood], Mapping[str, int]] | None,
        only_prunes: bool,
    ) -> None:
        self._rule = rule
        self._rule_tells = tells
        self._only_prunes = only_prunes
        self._broadcasts = OpenBroadcasts(_Undecided)

    def start(self) -> None:
        super().start()
        if self._rule_tells:
            self.tell(self._rule_tells)

    def on_data(self, data: Data, heard: Heard | None) -> None:
        if not (state := self._broadcasts.state_of(data)):
            return
        if heard and len(state.copies) < COPY_LIMIT:
            state.copies.append(_copy_in(data.header, heard.sender, heard.channel, self.node.names))
        if state.is_backing_off:
            return
        if not heard:
            self._relay(data, state)
        elif self._only_prunes and self._channels(state.copies) == []:  # so it may sleep at once
            self._broadcasts.close(data)
        else:
            state.is_backing_off = True
            self.node.after(
                self.backoff_s * self.node.random.random(), partial(self._relay, data, state)
            )

    def _channels(self, copies: Sequence[Copy]) -> list[int] | None:
        view = self.view
        if self._only_prunes and not view.reached_by(view.node):
            return list(self.node.channels)  # only nodes that it cannot hear may hear it
        try:
            return decide(self._rule, view, tuple(copies))
        except BeyondTwoHopsError:
            self.deepen()
            return list(self.node.channels)

    def _relay(self, data: Data, state: _Undecided) -> None:
        channels = self._channels(state.copies)
        if channels is None:
            state.is_backing_off = False
            self.node.after(BACKOFFS_AWAKE * self.backoff_s, lambda: None)
            return
        self._broadcasts.close(data)
        earlier = state.copies[0].senders_part if state.copies else ()
        for channel in channels:
            header = _pack_history(set(channels) - {channel}, earlier, self.node.names)
            self.node.relay(data, channel, header)


def _pack_history(others: set[int], earlier: Sequence[Transmission], names: Sequence[str]) -> bytes:
    """Return a relay's `others` channels, and then the number and channels of the relay before."""
    header = fields.number(len(others)) + b"".join(map(fields.channel, sorted(others)))
    for node, some in groupby(earlier, itemgetter(0)):
        header += fields.number(names.index(node)) + b"".join(fields.channel(on) for _, on in some)
    return header if others or earlier else b""


@lru_cache(256)  # many nodes hear the same frame
def _copy_in(header: bytes, sender: str, channel: int, names: Sequence[str]) -> Copy:
    """Return a frame as a rule sees it. Its history names at least the frame itself."""
    reader = FieldReader(header)
    own, earlier = [channel], []
    try:
        own += [reader.channel() for _ in range(reader.number())]
        node = names[reader.number()]
        while not reader.is_at_end:
            earlier.append((node, reader.channel()))
    except (FrameError, IndexError):  # it ends early where there is no more to tell
        pass
    return Copy(sender, channel, (*((sender, on) for on in sorted(own)), *earlier))
