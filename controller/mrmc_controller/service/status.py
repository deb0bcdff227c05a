"""Describes each node for an operator, and says why a plan leaves one out."""

from collections import defaultdict
from collections.abc import Collection, Iterator

from mrmc_controller.control.link_map import LinkMap
from mrmc_controller.control.planning import SourcePlan, is_certain
from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.control.transport.router import AirPeer
from mrmc_controller.service.readings import Readings
from mrmc_controller.service.unknown_nodes import nodes_reached
from mrmc_plugin.protocol.messages import NodeReport
from mrmc_plugin.protocol.operators import Heard, NodeStatus, RadioStatus
from mrmc_plugin.solver.listening import frames_listened_for, radios_needed


def unknown_nodes(agents: AgentPool, links: LinkMap | None) -> list[str]:
    """Return the nodes that are still on the map, and whose agents do not answer."""
    linked = {node for link in links.heard.listed_links() for node in link[:2]} if links else set()
    return sorted(linked - agents.host_of.keys())


def node_statuses(
    agents: AgentPool, links: LinkMap | None, readings: Readings
) -> Iterator[NodeStatus]:
    """Yield the status of every node that has joined or has been heard, by name."""
    down = links.down if links else set()
    hears: dict[tuple[str, int], list[Heard]] = defaultdict(list)
    for sender, hearer, channel, delivery in links.heard.listed_links() if links else ():
        if hearer not in down:
            share = None if sender in down else round(delivery, 3)
            hears[hearer, channel].append(Heard(sender, share))
    heard = {one.sender for some in hears.values() for one in some}
    for node in sorted({*agents.known_nodes, *unknown_nodes(agents, links)}):
        is_up = node in agents.host_of
        report = (is_up and readings.reports.get(node)) or NodeReport(id=node, radios=[])
        yield NodeStatus(
            id=node,
            up=is_up,
            channels=[radio.channel for radio in report.radios],
            tables=readings.tables.get(node, []),
            radios=[
                RadioStatus(channel=r.channel, details=r.details, hears=hears[node, r.channel])
                for r in report.radios
            ],
            faults=report.faults,
            drops=report.drops,
            is_behind_the_air=isinstance(agents.host_of.get(node), AirPeer),
            is_heard=None if is_up else node in heard,
            control_frames=report.control_frames,
            control_bytes=report.control_bytes,
            poll_frames=report.poll_frames,
            poll_bytes=report.poll_bytes,
        )


def unneeded_radios(plans: Collection[SourcePlan]) -> list[tuple[str, int]]:
    """Return the radios that none of the plans needs, to send or to listen."""
    needed, radios = set[tuple[str, int]](), set[tuple[str, int]]()
    for plan, links, schedule, *_ in plans:
        source, certain = plan.scheme.source, is_certain(plan, links)
        listened_for = frames_listened_for(links.heard, source, schedule, is_certain=certain)
        needed |= radios_needed(listened_for, schedule)
        answering = set(links.network.nodes) - links.down
        radios |= {(node, on) for node in answering for on in links.network.channels(node)}
    served = {node for node, _ in needed}
    return sorted(radio for radio in radios - needed if radio[0] in served)


def left_out(planned: SourcePlan, links: LinkMap, *, is_latest: bool) -> dict[str, str]:
    """Return why a plan does not reach each node that has reported but is left out."""
    heard, source = links.heard, planned.plan.scheme.source
    served = nodes_reached(planned.state.network, source, planned.state.scheme)
    reachable = nodes_reached(heard, source)
    with_links = set(heard.names(heard.links.hearer))
    answering = [node for node in heard.nodes if node not in links.down]
    tuned: dict[int, set[str]] = defaultdict(set)
    for node in answering:
        for channel in heard.channels(node):
            tuned[channel].add(node)

    def why(node: str) -> str:
        if not heard.channels(node):
            return "it has no working radio"
        if node in reachable:
            return "its links are too weak to plan on" if is_latest else "a new plan is on its way"
        if all(tuned[channel] == {node} for channel in heard.channels(node)):
            return "no other node is on any of its channels"
        return (
            "it hears only nodes that are not reached" if node in with_links else "it hears nobody"
        )

    return {node: why(node) for node in answering if node not in served}
