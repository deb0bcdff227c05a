"""Chooses the frame version of each real radio, so that older agents can still read its frames."""

from collections import defaultdict
from collections.abc import Mapping

from mrmc_controller.transport.agents import AgentPool
from mrmc_plugin.protocol.messages import Done, NodeReport, UseFrameVersions


class FrameVersionAdvisor:
    """Lets each agent send frames of version 2 wherever no older agent would miss them."""

    def __init__(self) -> None:
        self._version_2_nodes: set[str] = set()  # the nodes whose agents read version 2
        # For each older agent that was up during the others' probes: the radios that it has heard.
        self._heard_by: dict[str, set[tuple[str, int]]] = {}
        self._advice_sent: dict[str, UseFrameVersions] = {}
        self._joins = 0

    def advise(self, agents: AgentPool, reports: Mapping[str, NodeReport], *, probed: bool) -> None:
        """Tell each agent which frame versions to send, if that has changed.

        `reports` is one reading of the agents' reports, and `probed` says whether it follows a
        round of probes. An older agent reads only version 1. Until it is known which radios each
        older agent hears, every radio sends version 1.
        """
        if agents.joins != self._joins:  # an agent that has restarted has forgotten its advice
            self._joins = agents.joins
            self._advice_sent.clear()
        for node, host in agents.host_of.items():
            reads_version_2 = agents.hellos[host].frame_version > 1
            if reads_version_2:
                self._version_2_nodes.add(node)
            else:
                self._version_2_nodes.discard(node)
        version_1_nodes = agents.known_nodes.keys() - self._version_2_nodes
        self._heard_by = {
            node: self._heard_by[node] for node in version_1_nodes & self._heard_by.keys()
        }
        for node in version_1_nodes & reports.keys() if probed else ():
            self._heard_by.setdefault(node, set()).update(
                (sender, radio.channel)
                for radio in reports[node].radios
                for sender in (*radio.probes_heard, *radio.heard)
            )

        knows_all_hearers = version_1_nodes <= self._heard_by.keys()
        if version_1_nodes and knows_all_hearers and not probed:
            return  # a new radio may have yet to be heard
        version_1_channels = defaultdict(set)
        for sender, channel in set().union(*self._heard_by.values()):
            version_1_channels[sender].add(channel)
        advice = {}
        for node in self._version_2_nodes & reports.keys() & agents.host_of.keys():
            everywhere = {radio.channel for radio in reports[node].radios}
            channels = sorted(version_1_channels[node] if knows_all_hearers else everywhere)
            advice[node] = UseFrameVersions(
                probes=1 if version_1_nodes else 2, version_1_channels=channels
            )
        requests = {
            agents.host_of[node]: request
            for node, request in advice.items()
            if request != self._advice_sent.get(node)
        }
        agents.ask(requests, Done)
        self._advice_sent |= advice
