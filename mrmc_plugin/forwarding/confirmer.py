"""Confirmed hops: a relay repeats its frame, a cycle later, while a child has not confirmed."""

from functools import partial

from mrmc_plugin.forwarding.frames import Frame, FrameType, PlanTiming
from mrmc_plugin.forwarding.memory import RecentBroadcasts
from mrmc_plugin.forwarding.outbox import Outbox
from mrmc_plugin.forwarding.platform import Action, Platform
from mrmc_plugin.model.table import ForwardingTable, Repeat


class Confirmer:
    """Sends and awaits one node's confirmations.

    A child confirms by being overheard, or by a short frame in a slot of its own.
    """

    def __init__(self, node: str, platform: Platform, outbox: Outbox) -> None:
        self._node = node
        self._platform = platform
        self._outbox = outbox
        self._confirmed = RecentBroadcasts(platform, set[str])  # the children known to have each

    def overhear(self, frame: Frame, table: ForwardingTable) -> None:
        """Count any frame of this broadcast from a child as that child's confirmation."""
        if any(frame.sender in repeat.children for repeat in table.repeat):
            self._confirmed.find_or_add(frame.broadcast).add(frame.sender)

    def answer(
        self, heard: Frame, table: ForwardingTable, since_slot_start_s: float, *, is_first: bool
    ) -> None:
        """Confirm a data frame to this node's parent, if the table or the frame asks for that."""
        confirm = table.confirm
        assert confirm
        is_asked = heard.sender == confirm.parent and self._node in heard.awaited
        must_confirm = confirm.at_once if is_first else is_asked
        if must_confirm:
            reply = Frame(
                FrameType.CONFIRMATION,
                confirm.channel,
                source=heard.source,
                sequence=heard.sequence,
                plan=PlanTiming(heard.plan.version),
            )
            self._outbox.send_after(heard.until_slot_s(confirm.slot, since_slot_start_s), reply)

    def on_left(self, frame: Frame, table: ForwardingTable) -> Action | None:
        """Return what to do once a planned frame has left, if any child must confirm it."""
        for repeat in table.repeat:
            if (repeat.channel, repeat.slot) == (frame.channel, frame.slot):
                return partial(self._schedule_repeat, frame, repeat, repeat.most)
        return None

    def _schedule_repeat(self, sent: Frame, repeat: Repeat, repeats_left: int) -> None:
        # The cycle counts from when the frame really left, as the children's slots do. So a slow
        # queue never holds two copies.
        if repeats_left and self._unconfirmed(sent, repeat):
            delay_s = max(0, sent.plan.cycle_s - self._platform.access_time_s(sent.channel))
            self._outbox.after(delay_s, partial(self._send_repeat, sent, repeat, repeats_left))

    def _send_repeat(self, sent: Frame, repeat: Repeat, repeats_left: int) -> None:
        frame = sent._replace(awaited=self._unconfirmed(sent, repeat))
        if frame.awaited:
            self._outbox.send(
                frame, partial(self._schedule_repeat, frame, repeat, repeats_left - 1)
            )

    def _unconfirmed(self, frame: Frame, repeat: Repeat) -> tuple[str, ...]:
        confirmed = self._confirmed.find(frame.broadcast) or ()
        return tuple(child for child in repeat.children if child not in confirmed)
