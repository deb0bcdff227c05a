"""Tells real agents where an earlier agent, which reads only frames of version 1, hears them."""

from collections import defaultdict
from collections.abc import Mapping

from mrmc_controller.transport.agents import AgentPool
from mrmc_plugin.protocol.messages import Done, NodeReport, UseFrameVersions


class FrameVersionAdvisor:
    """Lets each agent send frames of version 2 wherever no earlier agent would miss them."""

    def __init__(self) -> None:
        self._current: set[str] = set()  # the nodes whose agents read version 2
        # For each earlier agent that has met the others' probes: the radios that it has heard.
        self._heard_by: dict[str, set[tuple[str, int]]] = {}
        self._told: dict[str, UseFrameVersions] = {}
        self._joins = 0

    def advise(self, agents: AgentPool, reports: Mapping[str, NodeReport], *, probed: bool) -> None:
        """Take one reading of the agents' reports, and tell each agent what has changed for it."""
        if agents.joins != self._joins:  # one that has restarted has forgotten
            self._joins = agents.joins
            self._told.clear()
        for node, host in agents.host_of.items():
            is_current = agents.hellos[host].frame_version > 1
            self._current = self._current | {node} if is_current else self._current - {node}
        earlier = agents.known_nodes.keys() - self._current
        self._heard_by = {node: self._heard_by[node] for node in earlier & self._heard_by.keys()}
        for node in earlier & reports.keys() if probed else ():
            self._heard_by.setdefault(node, set()).update(
                (sender, radio.channel)
                for radio in reports[node].radios
                for sender in (*radio.probes_heard, *radio.heard)
            )

        is_sure = earlier <= self._heard_by.keys()
        if earlier and is_sure and not probed:  # a new radio may have yet to be heard
            return
        version_1_channels = defaultdict(set)
        for sender, channel in set().union(*self._heard_by.values()):
            version_1_channels[sender].add(channel)
        advice = {}
        for node in self._current & reports.keys() & agents.host_of.keys():
            everywhere = {radio.channel for radio in reports[node].radios}
            channels = sorted(version_1_channels[node] if is_sure else everywhere)
            advice[node] = UseFrameVersions(probes=1 if earlier else 2, version_1_channels=channels)
        news = {agents.host_of[v]: one for v, one in advice.items() if one != self._told.get(v)}
        agents.ask(news, Done)
        self._told |= advice
