"""Decides on which channels a node relays one source's broadcasts beyond the plan.

A reply costs what a relayed frame does, so a graft saves only the requests and the wait. It pays
only while it is needed nearly every time. So unlike Plumtree's (Leitão and others, 2007), it lapses
now and then, and lasts longer if it is called for again.
"""

from dataclasses import dataclass

FIRST_LEASE, LEASE_GROWTH = 4, 1.25  # in broadcasts
# The broadcasts in a row that a radio must be asked for. Fading often makes two by chance.
STREAK, LOSSY_STREAK = 2, 4


@dataclass(slots=True)
class _Radio:
    served: int = -1  # the last sequence number that it was asked for, or relays
    streak: int = 0
    lease: float = FIRST_LEASE


class Grafts:
    """The radios of one node that are asked so often that they relay unasked."""

    def __init__(self, *, is_lossy: bool) -> None:
        self._needed_streak = LOSSY_STREAK if is_lossy else STREAK
        self._radios: dict[int, _Radio] = {}  # by channel

    def channels_for(self, sequence: int) -> list[int]:
        """Return the channels on which a new broadcast is to be relayed."""
        return [channel for channel, radio in self._radios.items() if sequence <= radio.served]

    def note_request(self, channel: int, sequence: int) -> None:
        """Take note that the node has been asked for its newest broadcast."""
        radio = self._radios.setdefault(channel, _Radio(lease=FIRST_LEASE))
        if sequence <= radio.served:
            return
        if sequence > radio.served + 1:
            radio.streak, radio.lease = 0, FIRST_LEASE
        radio.streak += 1
        radio.served = sequence
        if radio.streak >= self._needed_streak:
            self.add(channel, sequence)

    def add(self, channel: int, sequence: int) -> None:
        """Relay on a channel for some broadcasts after this one."""
        radio = self._radios.setdefault(channel, _Radio())
        if radio.served <= sequence:
            radio.served = sequence + int(radio.lease)
            radio.streak = self._needed_streak
            radio.lease *= LEASE_GROWTH
