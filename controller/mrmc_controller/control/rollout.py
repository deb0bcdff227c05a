"""Puts plans into force, sending only the tables that changed and losing no broadcast."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from mrmc_controller.control.links.survey import Survey
from mrmc_controller.control.transport.agents import AgentPool
from mrmc_plugin.model.table import Duties, ForwardingTable
from mrmc_plugin.protocol import messages

SLOT_TOLERANCE = 0.01  # slots that are too short by this share are not worth a new version
LEAST_OF_CYCLE = 0.9  # where frames arrive late, keep a cycle with this share of the slots needed
DEFERRAL_S = 0.01  # how long a few frames of other traffic may hold one of ours back

DELAYS_PER_CONFIRMATION = 2.5  # there and back, and a margin for the estimate

Schedule = Mapping[str, Duties]  # by node; one that is missing is silent


@dataclass(frozen=True)
class TableUpdate:
    """The tables to push, and the request that then puts them in force."""

    tables: list[ForwardingTable]
    switch: messages.UsePlan


class Rollout:
    """Tracks and updates the tables that the nodes hold for one source.

    An update has three steps: `prepare` finds the tables that differ, `push` installs them, and
    `switch` has the source use their version.
    """

    def __init__(self, agents: AgentPool, source: str) -> None:
        self._agents = agents
        self._source = source
        self.held: dict[str, ForwardingTable] = {}  # as acknowledged
        self.in_force: messages.UsePlan | None = None
        # Nodes that may hold a table that drops one of their channels and never came into force.
        self.cut_back: set[str] = set()
        self._is_unfinished = True
        self._next_version = 1
        self.take_stock(agents.ask_all(messages.ReadTables(), messages.TablesHeld))

    def take_stock(self, reports: Sequence[messages.TablesHeld]) -> None:
        """Update the record of tables and of the version in force from the nodes' reports.

        For a node that is away, what it said earlier still stands.
        """
        present = self._agents.host_of
        tables = [t for report in reports for t in report.tables if t.source == self._source]
        plans = [plan for report in reports for plan in report.plans if plan.source == self._source]
        self.held = {node: table for node, table in self.held.items() if node not in present}
        self.held |= {table.node: table for table in tables}
        if self._source in present:
            self.in_force = plans[0] if plans else None
        newest = max([one.version for one in tables] + [plan.version for plan in plans], default=0)
        self._next_version = max(self._next_version, newest + 1)
        self._is_unfinished = not self.in_force or newest > self.in_force.version
        if not self._is_unfinished:
            self.cut_back &= self.held.keys() - present.keys()

    @property
    def schedule(self) -> Schedule:
        """Return the acknowledged duties of each node that has anything to send."""
        return {node: table.duties for node, table in self.held.items() if table.duties.slots}

    def prepare(
        self, survey: Survey, schedule: Schedule, jitter_s: float = 0.0
    ) -> TableUpdate | None:
        """Return the update that puts `schedule` into force, or None if it already is."""
        # A version that never came into force is used again, so it cannot crowd out one that did.
        version = self._next_version
        # An empty table counts too: a node that has none floods.
        wanted = {node: schedule.get(node, Duties()) for node in survey.network.nodes}
        tables = [
            ForwardingTable(node=node, source=self._source, version=version, **duties._asdict())
            for node, duties in wanted.items()
            if node not in survey.down
            and (node not in self.held or self.held[node].duties != duties)
        ]
        cycle_slots = slots_per_cycle(schedule, survey)
        is_timed_well = (
            self.in_force
            and self.in_force.slot_s * (1 + SLOT_TOLERANCE) >= survey.slot_s
            and (
                not survey.delay_s or self.in_force.slots_per_cycle >= LEAST_OF_CYCLE * cycle_slots
            )
            and bool(self.in_force.jitter_s) == bool(jitter_s)
        )
        if is_timed_well and not tables and not self._is_unfinished:
            return None
        switch = messages.UsePlan(
            source=self._source,
            version=version,
            slot_s=survey.slot_s,
            slots_per_cycle=cycle_slots,
            jitter_s=jitter_s,
        )
        return TableUpdate(tables, switch)

    def push(self, update: TableUpdate) -> list[str]:
        """Install the tables, and return the relays that did not acknowledge theirs."""
        self._is_unfinished = True
        by_host = defaultdict(list)
        for table in update.tables:
            if table.node in self._agents.host_of:
                by_host[self._agents.host_of[table.node]].append(table)
                held = self.held.get(table.node)
                if held and _channels(held) - _channels(table):
                    self.cut_back.add(table.node)
        requests = {host: messages.InstallTables(tables=some) for host, some in by_host.items()}
        replies = self._agents.ask(requests, messages.TablesInstalled)
        receipts = {receipt for reply in replies for receipt in reply.receipts}
        silent = []
        for table in update.tables:
            if (table.node, table.source, table.version) in receipts:
                self.held[table.node] = table
            elif table.duties.slots:
                silent.append(table.node)
        return silent

    def switch(self, update: TableUpdate) -> bool:
        """Tell the source to use the update's version, and return whether the switch is done."""
        if self._agents.ask_host(self._source, update.switch, messages.Done):
            self.in_force = update.switch
            self._is_unfinished = False
            self.cut_back.clear()
        # The source may have switched even if its answer was lost.
        self._next_version = update.switch.version + 1
        return not self._is_unfinished

    def withdraw(self) -> None:
        """Take the plan out of force, so that every node floods the source's broadcasts.

        The source then sends its frames without a plan's version.
        """
        if self.in_force and self._agents.ask_host(self._source, messages.UseRule(), messages.Done):
            self.in_force = None
            self._is_unfinished = True


def slots_per_cycle(schedule: Schedule, survey: Survey) -> int:
    """Return the number of slots in one cycle of the schedule, including spare slots."""
    slots = 1 + max((slot for duties in schedule.values() for _, slot in duties.slots), default=0)
    if any(duties.repeat for duties in schedule.values()):
        # Spare slots let the last confirmation arrive before the first repeat is due.
        slots += math.ceil(DEFERRAL_S / survey.slot_s) if survey.has_other_traffic else 1
        slots += math.ceil(DELAYS_PER_CONFIRMATION * survey.delay_s / survey.slot_s)
    return slots


def _channels(table: ForwardingTable) -> set[int]:
    return {channel for channel, _ in table.forward}
