"""Self-pruning whose frames carry the set of covered nodes, with the greatest gain sending first.

A history names two relays, but the set sums up all that the sender has heard. And a node that would
cover many speaks before one that would cover few, who may then keep silent. Collective Flooding
(Zhu and others, NSDI 2010) is a relative.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial

from mrmc_plugin.forwarding.fields import FieldReader, FrameError
from mrmc_plugin.hosting.interface import Data, Heard, Timer
from mrmc_plugin.hosting.node_sets import pack_set, read_set
from mrmc_plugin.relaying.hello_protocol import HelloProtocol
from mrmc_plugin.relaying.mcsp import Pruning
from mrmc_plugin.relaying.neighbourhood import Neighbourhood
from mrmc_plugin.relaying.open_broadcasts import OpenBroadcasts


@dataclass(slots=True)
class _Open:
    """A broadcast that the node may yet relay."""

    covered: set[str] = field(default_factory=set)
    used: set[int] = field(default_factory=set)  # its channels
    timer: Timer | None = None


class McspBitmap(HelloProtocol):
    """Sends one frame at a time, on the needed channel that reaches most nodes not yet covered."""

    backoff_s = 0.1  # the longest, which is for a gain of one node

    def start(self) -> None:
        super().start()
        self._broadcasts = OpenBroadcasts(lambda: _Open({self.node.name}))

    def on_data(self, data: Data, heard: Heard | None) -> None:
        if not (state := self._broadcasts.state_of(data)):
            return
        if heard:
            state.covered |= _covered_in(data.header, self.node.names) | {heard.sender}
        self._wait(data, state)

    def _wait(self, data: Data, state: _Open) -> None:
        """Start the wait afresh, for as long as the node's best frame calls for."""
        if state.timer:
            state.timer.cancel()
        gain, _ = self._best(state)
        if not gain:
            self._broadcasts.close(data)
            return
        # Waits that fell faster would end before the frame of a greater gain had been heard.
        wait_s = self.backoff_s / (gain + self.node.random.random())
        state.timer = self.node.after(wait_s, partial(self._relay, data, state))

    def _relay(self, data: Data, state: _Open) -> None:
        gain, channel = self._best(state)
        if gain:
            view = self.view
            state.used.add(channel)
            state.covered |= view.hearers(view.node, channel)
            near = state.covered & view.once(_within_two_hops)  # the others concern no hearer
            self.node.relay(data, channel, pack_set(list(map(self.node.names.index, near))))
        self._wait(data, state)

    def _best(self, state: _Open) -> tuple[int, int]:
        """Return the most new nodes that a needed channel would cover, and that channel."""
        view = self.view
        if not view.reached_by(view.node):  # only nodes that it cannot hear may hear it
            return max(
                ((1, on) for on in self.node.channels if on not in state.used), default=(0, 0)
            )
        pruning = view.once(Pruning)
        informed = sum(bit for node, bit in pruning.bits.items() if node in state.covered)
        needed = set(pruning.needed(informed)) - state.used
        gains = ((len(view.hearers(view.node, on) - state.covered), on) for on in needed)
        return max(gains, default=(0, 0))


def _within_two_hops(view: Neighbourhood) -> set[str]:
    return {view.node}.union(view.neighbours, *map(view.reached_by, view.neighbours))


@lru_cache(256)  # many nodes hear the same frame
def _covered_in(header: bytes, names: Sequence[str]) -> frozenset[str]:
    try:
        return frozenset(names[number] for number in read_set(FieldReader(header)))
    except (FrameError, IndexError):  # a reply to a request has no header
        return frozenset()
