"""Keeps what each agent last told of its radios, faults and tables. No plan rests on its links."""

from collections.abc import Collection

from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.control.transport.router import Peer
from mrmc_controller.measuring.observer.delay import LinkDelays
from mrmc_plugin.model.table import ForwardingTable
from mrmc_plugin.protocol import messages


class Readings:
    """The latest answers, by node. What a node said before it went away still stands."""

    def __init__(self, agents: AgentPool) -> None:
        self.reports: dict[str, messages.NodeReport] = {}
        self.tables: dict[str, list[ForwardingTable]] = {}  # the newest for each source
        self.plans: dict[str, messages.UsePlan] = {}  # that its own broadcasts follow
        self.delays = LinkDelays()
        self._agents = agents

    def read(self, peers: Collection[Peer]) -> None:
        """Ask these agents."""
        agents = self._agents
        replies = agents.ask(dict.fromkeys(peers, messages.ReadTopology()), messages.Topology)
        reports = [report for reply in replies for report in reply.nodes]
        trips_s = (one.answered_s - one.asked_s for one in agents.round_trips.values())
        self.delays.note(reports, spread_s=max(trips_s, default=0))
        request = dict.fromkeys(agents.hellos.keys() & peers, messages.ReadTables())
        for peer, held in agents.ask_each(request, messages.TablesHeld).items():
            for node in agents.hellos[peer].nodes if peer in agents.hellos else ():
                self.tables[node] = [table for table in held.tables if table.node == node]
                self.plans.pop(node, None)
            self.plans |= {plan.source: plan for plan in held.plans}
        self.reports |= {report.id: report for report in reports}

    def tables_for(self, source: str) -> dict[str, ForwardingTable]:
        """Return each node's newest table for a source."""
        tables = (table for own in self.tables.values() for table in own)
        return {table.node: table for table in tables if table.source == source}
