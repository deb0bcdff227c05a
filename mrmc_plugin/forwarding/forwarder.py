"""Starts and relays one node's broadcasts: by its table, or else by a protocol or by flooding."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from mrmc_plugin.forwarding.confirmer import Confirmer
from mrmc_plugin.forwarding.frames import MESSAGE, MESSAGES, Frame
from mrmc_plugin.forwarding.memory import DuplicateFilter
from mrmc_plugin.forwarding.outbox import Outbox
from mrmc_plugin.forwarding.platform import Platform
from mrmc_plugin.forwarding.repair.pace import Pace
from mrmc_plugin.forwarding.repair.repairer import Repairer
from mrmc_plugin.forwarding.tables import Tables
from mrmc_plugin.model.table import ForwardingTable, Repair


class Rule(NamedTuple):
    """How a node relays the broadcasts that no table covers.

    `protocol` takes every copy of them, and every message. Without one, the node floods.
    """

    backoff_s: float = 0.0  # the longest, before it floods
    protocol: Callable[[Frame], None] | None = None
    repair: Mapping[str, Repair] = {}  # by source


class Forwarder:
    """One node's data path. It follows `tables` and `rule`, and knows only its platform."""

    def __init__(self, node: str, platform: Platform) -> None:
        self.tables = Tables()
        self.rule = Rule()
        self.start_jitter_s = 0.0  # the longest random delay of its own planned broadcasts
        self.outbox = Outbox(node, platform)
        self._node = node
        self._platform = platform
        self._duplicates = DuplicateFilter()
        self._confirmer = Confirmer(node, platform, self.outbox)
        self._pace = Pace()
        self.repairer = Repairer(node, platform, self.outbox, self._duplicates)

    def originate(self, frame: Frame, declared_s: float | None = None) -> int:
        """Start a broadcast, and return the `due_ms` that it carries.

        The frame names this node as its source. Its sender may have declared that the next one is
        due in `declared_s` or, by 0, that none is.
        """
        if repair := self._repair_for(frame):
            frame = self._pace.stamped(frame, self._platform.now_s(), declared_s, repair)
            self.repairer.take_broadcast(frame, repair)
        table = self._table_for(frame)
        if self.outbox.is_full:
            self._platform.note_overload(frame)
        elif table:
            start_s = self.start_jitter_s * self._platform.random()
            self._relay_by_table(frame, table, lambda slot: start_s + slot * frame.plan.slot_s)
        elif self.rule.protocol:
            self.rule.protocol(frame)
        else:
            self.outbox.after(0, partial(self._flood, frame))
        return frame.due_ms

    def receive(self, frame: Frame, since_slot_start_s: float) -> None:
        """Handle any frame but a probe. It ended `since_slot_start_s` after its slot began."""
        if frame.type in MESSAGES:
            if self.rule.protocol and frame.type is MESSAGE:
                self.rule.protocol(frame)
            return
        is_short = frame.is_short
        if is_short and frame.is_about_repair:
            if repair := self._repair_for(frame):
                self.repairer.take_short_frame(frame, repair)
            return
        table = self._table_for(frame)
        if table and table.repeat:
            self._confirmer.overhear(frame, table)
        if is_short or (frame.late_ms and self.repairer.predates_node(frame)):
            return
        is_first = frame.source != self._node and self._duplicates.is_new(frame)
        if is_first:
            self._platform.deliver(frame)
            self._relay(frame, table, since_slot_start_s)
            if repair := self._repair_for(frame):
                self.repairer.take_broadcast(frame, repair)
        elif self.rule.protocol and not table:
            self.rule.protocol(frame)
        if table and table.confirm and not self.outbox.is_full:
            self._confirmer.answer(frame, table, since_slot_start_s, is_first=is_first)

    def take_rebuilt(self, frame: Frame) -> None:
        """Deliver a broadcast that the protocol has rebuilt, unless the node has it already."""
        if frame.source != self._node and self._duplicates.is_new(frame):
            self._platform.deliver(frame)
            if repair := self._repair_for(frame):
                self.repairer.take_broadcast(frame, repair)

    def _table_for(self, frame: Frame) -> ForwardingTable | None:
        """Return the frame's table, if any. One that names a radio which has gone is ignored."""
        table = self.tables.table_for(frame.source, frame.plan.version)
        for channel, _ in table.forward if table else ():
            if channel not in self._platform.channels():
                return None
        return table

    def _repair_for(self, frame: Frame) -> Repair | None:
        planned = self.tables.repair_for(frame.source) if frame.plan.version else None
        return planned or self.rule.repair.get(frame.source)

    def _relay(
        self, heard: Frame, table: ForwardingTable | None, since_slot_start_s: float
    ) -> None:
        if self.outbox.is_full:
            self._platform.note_overload(heard)
        elif table:
            self._relay_by_table(
                heard, table, lambda slot: heard.until_slot_s(slot, since_slot_start_s)
            )
        elif self.rule.protocol:
            self.rule.protocol(heard)
        else:
            delay_s = self.rule.backoff_s * self._platform.random()
            self.outbox.after(delay_s, partial(self._flood, heard))

    def _flood(self, heard: Frame) -> None:
        for channel in list(self._platform.channels()):
            self.outbox.send(heard.relayed(self._node, channel, heard.slot))

    def _relay_by_table(
        self, heard: Frame, table: ForwardingTable, until_slot_s: Callable[[int], float]
    ) -> None:
        for channel, slot in table.forward:
            frame = heard.relayed(self._node, channel, slot)
            self.outbox.send_after(until_slot_s(slot), frame, self._confirmer.on_left(frame, table))
