"""Starts and relays one node's broadcasts: by its table, or else by a relay rule or by flooding."""

from collections.abc import Callable

from mrmc_plugin.forwarding.confirmer import Confirmer
from mrmc_plugin.forwarding.frames import Frame
from mrmc_plugin.forwarding.memory import DuplicateFilter
from mrmc_plugin.forwarding.outbox import Outbox
from mrmc_plugin.forwarding.platform import Platform
from mrmc_plugin.forwarding.repair.pace import Pace
from mrmc_plugin.forwarding.repair.repairer import Repairer
from mrmc_plugin.forwarding.rule_relay import Rule, RuleRelay
from mrmc_plugin.forwarding.tables import Tables
from mrmc_plugin.model.table import ForwardingTable, Repair


class Forwarder:
    """The protocol at one node. It follows `tables`, and knows of the world only its platform."""

    def __init__(self, node: str, platform: Platform) -> None:
        self.tables = Tables()
        self.start_jitter_s = 0.0  # the longest random delay of its own planned broadcasts
        self.outbox = Outbox(node, platform)
        self._node = node
        self._platform = platform
        self._duplicates = DuplicateFilter()
        self._confirmer = Confirmer(node, platform, self.outbox)
        self._rule_relay = RuleRelay(node, platform, self.outbox)
        self._pace = Pace()
        self.repairer = Repairer(node, platform, self.outbox, self._duplicates)

    def use_rule(self, rule: Rule) -> None:
        """Set the rule for the broadcasts that no table covers."""
        self._rule_relay.rule = rule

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
        else:
            self._rule_relay.originate(frame)
        return frame.due_ms

    def receive(self, frame: Frame, since_slot_start_s: float) -> None:
        """Handle any frame but a probe. It ended `since_slot_start_s` after its slot began."""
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
        else:  # a duplicate is neither delivered nor relayed
            self._rule_relay.overhear(frame)
        if table and table.confirm and not self.outbox.is_full:
            self._confirmer.answer(frame, table, since_slot_start_s, is_first=is_first)

    def _table_for(self, frame: Frame) -> ForwardingTable | None:
        """Return the frame's table, if any. One that names a radio which has gone is ignored."""
        table = self.tables.table_for(frame.source, frame.plan.version)
        for channel, _ in table.forward if table else ():
            if channel not in self._platform.channels():
                return None
        return table

    def _repair_for(self, frame: Frame) -> Repair | None:
        if frame.plan.version:
            return self.tables.repair_for(frame.source)
        return self._rule_relay.rule.repair.get(frame.source)

    def _relay(
        self, heard: Frame, table: ForwardingTable | None, since_slot_start_s: float
    ) -> None:
        if self.outbox.is_full:
            self._platform.note_overload(heard)
        elif table:
            self._relay_by_table(
                heard, table, lambda slot: heard.until_slot_s(slot, since_slot_start_s)
            )
        else:
            self._rule_relay.begin(heard)

    def _relay_by_table(
        self, heard: Frame, table: ForwardingTable, until_slot_s: Callable[[int], float]
    ) -> None:
        for channel, slot in table.forward:
            frame = heard.relayed(self._node, channel, slot)
            self.outbox.send_after(until_slot_s(slot), frame, self._confirmer.on_left(frame, table))
