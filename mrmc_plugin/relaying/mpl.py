"""MPL, the Multicast Protocol for Low-Power and Lossy Networks. Sections are those of RFC 7731.

A node tells its neighbours what it has, and they send what it lacks. With proactive forwarding it
also passes each new broadcast on unasked. Trickle timers keep it silent if others spoke first.
A *seed* is a source, and an *interface* is a channel. Each interface has timers of its own, since a
frame on one channel says nothing of the neighbours on another.
"""

from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar

from mrmc_plugin.hosting.interface import Data, Heard, Protocol
from mrmc_plugin.relaying.mpl_control import UNKNOWN_SEED, SeedInfo, pack_control, read_control
from mrmc_plugin.relaying.trickle import Trickle, TrickleParameters

# The M flag is all that mrmc's own header lacks of the MPL Option (6.1). It is nearly always set.
M_SET, M_CLEAR = b"", b"\0"


@dataclass(slots=True)
class _Message:
    """An entry of the Buffered Message Set (7.4)."""

    data: Data
    accepted_s: float
    timers: dict[int, Trickle] = field(default_factory=dict)  # by channel

    @property
    def is_forwarded(self) -> bool:
        return any(timer.is_running for timer in self.timers.values())


@dataclass(slots=True)
class _Seed:
    """An entry of the Seed Set (7.3), with its buffered messages by their sequence numbers."""

    min_sequence: int = 0
    largest_sequence: int = -1
    expires_s: float = 0.0
    messages: dict[int, _Message] = field(default_factory=dict)

    @property
    def info(self) -> SeedInfo:
        window = range(self.min_sequence, self.largest_sequence + 1)
        return SeedInfo(window, frozenset(window).difference(self.messages))

    def wants(self, sequence: int) -> bool:
        return sequence >= self.min_sequence and sequence not in self.messages

    def advance(self, min_sequence: int) -> None:
        """Raise MinSequence, and delete the messages below it (7.4)."""
        self.min_sequence = max(self.min_sequence, min_sequence)
        for sequence in [one for one in self.messages if one < min_sequence]:
            for timer in self.messages.pop(sequence).timers.values():
                timer.stop()


class Mpl(Protocol):
    """An MPL Forwarder, in one MPL Domain that holds every radio of every node."""

    # A value with no section was tuned on 60 nodes under fading, in squares of 100 m and 250 m, on
    # seeds 1 and 2. They are the cheapest found that cover 99% in both and never stall in a row.
    proactive_forwarding = False  # 5.4 has True, which takes half as many data frames again
    seed_set_entry_lifetime_s = 1800.0  # 5.4
    data_message_imin_s = 0.1  # 5.4 gives about 0.01 on Wi-Fi, at which replies cross
    data_message_imax_s: float | None = None  # 5.4: the same as Imin
    data_message_k = 1  # 5.4
    data_message_timer_expirations = 1  # 5.4 has 3, but a node that still lacks it asks again
    control_message_imin_s = 0.5  # 5.4: ten times the worst latency, with 50 ms for a busy channel
    control_message_imax_s = 300.0  # 5.4
    control_message_k = 2  # 5.4 has 1, at which the node upstream can silence the only way on
    control_message_timer_expirations = 3  # 5.4 has 10, of which most would pass the deadline

    # The RFC leaves the size of the Buffered Message Set open.
    buffered_messages = 128  # of each seed: as many as its 8-bit sequence numbers could order
    buffered_s = 10.0  # a run's default deadline, after which a repair would be wasted

    ladder: ClassVar = [
        {"control_message_imin_s": 2.0, "control_message_k": 1},  # for a stream, over few hops
        {"control_message_k": 1},
        {"control_message_k": 2},
        {
            "proactive_forwarding": True,
            "data_message_timer_expirations": 2,
            "control_message_imin_s": 0.1,
            "control_message_timer_expirations": 6,
        },
    ]

    def start(self) -> None:
        self._data_parameters = TrickleParameters(
            self.data_message_imin_s,
            self.data_message_imax_s or self.data_message_imin_s,
            self.data_message_k,
            self.data_message_timer_expirations,
        )
        self._control_parameters = TrickleParameters(
            self.control_message_imin_s,
            self.control_message_imax_s,
            self.control_message_k,
            self.control_message_timer_expirations,
        )
        if self.buffered_messages < 1:
            raise ValueError(f"buffered_messages must be at least 1, not {self.buffered_messages}")
        self._seeds: dict[int, _Seed] = {}  # by node number, so there are at most `node.count`
        self._control_timers: dict[int, Trickle] = {}  # by channel

    def on_data(self, data: Data, heard: Heard | None) -> None:
        """Update the timers that a data message concerns, and accept it if it is new (9.3)."""
        seed = self._seeds.setdefault(self.node.names.index(data.source), _Seed())
        if heard:
            self._update_timers(seed, data, heard.channel)
        if seed.wants(data.sequence):
            self._accept(seed, data)

    def on_message(self, payload: bytes, heard: Heard) -> None:
        """Compare a neighbour's control message with what this node has (10.3)."""
        if not (control := read_control(payload)):
            return
        lacks_some = any(self._lacks_some(*one) for one in control.infos.items())
        offers = [
            (seed, message)
            for number, seed in self._seeds.items()
            if number in control.seeds
            for sequence, message in seed.messages.items()
            if control.infos.get(number, UNKNOWN_SEED).wants(sequence)
        ]
        for seed, message in offers:
            self._forward(seed, message, heard.channel)
        if lacks_some or offers:
            self._control_timer(heard.channel).reset()
        else:
            self._control_timer(heard.channel).hear_consistent()

    def _update_timers(self, seed: _Seed, data: Data, channel: int) -> None:
        """Tell a seed's timers of a transmission that is consistent or inconsistent (9.2)."""
        for sequence, message in seed.messages.items():
            if sequence >= data.sequence and (timer := message.timers.get(channel)):
                if sequence == data.sequence:
                    timer.hear_consistent()
                elif data.header == M_SET:
                    timer.hear_inconsistent()

    def _accept(self, seed: _Seed, data: Data) -> None:
        """Buffer a new message, and start to spread it and the news of it (9.3)."""
        message = seed.messages[data.sequence] = _Message(data, self.node.now_s)
        seed.largest_sequence = max(seed.largest_sequence, data.sequence)
        seed.expires_s = self.node.now_s + self.seed_set_entry_lifetime_s
        seed.advance(data.sequence + 1 - self.buffered_messages)
        for channel in self.node.channels:
            if self.proactive_forwarding:
                self._forward(seed, message, channel)
            self._control_timer(channel).reset()
        self._reclaim()

    def _reclaim(self) -> None:
        """Delete old messages that have no timer (9.2), and seeds that have expired (9.3).

        A rise of MinSequence resets the control timers (10.2). So it waits for a new message,
        which resets them anyway.
        """
        now_s = self.node.now_s
        for number, seed in list(self._seeds.items()):
            for sequence, message in sorted(seed.messages.items()):
                if message.accepted_s + self.buffered_s >= now_s or message.is_forwarded:
                    break
                seed.advance(sequence + 1)
            if seed.expires_s < now_s:
                seed.advance(seed.largest_sequence + 1)
                del self._seeds[number]

    def _lacks_some(self, number: int, theirs: SeedInfo) -> bool:
        """Return whether a neighbour knows a seed, or has a message, that is new here (10.3)."""
        seed = self._seeds.get(number)
        return not seed or any(map(seed.wants, theirs.buffered(seed.min_sequence)))

    def _forward(self, seed: _Seed, message: _Message, channel: int) -> None:
        """Start or reset a message's timer on one interface."""
        if channel not in message.timers:
            relay = partial(self._relay, seed, message.data, channel)
            message.timers[channel] = Trickle(self.node, self._data_parameters, relay)
        message.timers[channel].reset()

    def _relay(self, seed: _Seed, data: Data, channel: int) -> None:
        is_largest = data.sequence == seed.largest_sequence
        self.node.relay(data, channel, M_SET if is_largest else M_CLEAR)

    def _control_timer(self, channel: int) -> Trickle:
        if channel not in self._control_timers:
            send = partial(self._send_control, channel)
            self._control_timers[channel] = Trickle(self.node, self._control_parameters, send)
        return self._control_timers[channel]

    def _send_control(self, channel: int) -> None:
        """Describe each entry of the Seed Set (10.1)."""
        for payload in pack_control({number: seed.info for number, seed in self._seeds.items()}):
            self.node.send(channel, payload)
