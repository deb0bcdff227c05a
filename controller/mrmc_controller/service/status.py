"""Describes each node for an operator, and says why a plan leaves one out."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from mrmc_controller.control.planned import Planned, is_certain
from mrmc_controller.control.policies import RelayState
from mrmc_controller.control.rollout import Rollout
from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.measuring.observer.reading import RadioName
from mrmc_controller.measuring.observer.survey import Survey
from mrmc_controller.service.unknown_nodes import UnknownNodes, nodes_reached
from mrmc_plugin.protocol.messages import NodeReport
from mrmc_plugin.protocol.operators import Heard, NodeStatus, RadioStatus
from mrmc_plugin.solver.listening import frames_listened_for, radios_needed


def node_statuses(
    agents: AgentPool, survey: Survey | None, unknown: UnknownNodes, rollouts: Mapping[str, Rollout]
) -> Iterator[NodeStatus]:
    """Yield the status of every node that has joined or has been heard, by name."""
    reports = {report.id: report for report in survey.nodes} if survey else {}
    hears: dict[RadioName, list[Heard]] = defaultdict(list)
    for sender, hearer, channel, delivery in survey.heard.listed_links() if survey else ():
        hears[hearer, channel].append(Heard(sender, round(delivery, 3)))
    for sender in filter(unknown.is_heard, unknown.names):
        for radio in unknown.hearers_of(sender):
            hears[radio].append(Heard(sender, None))
    for node in sorted({*agents.known_nodes, *unknown.names}):
        is_up = node in agents.host_of
        report = (is_up and reports.get(node)) or NodeReport(id=node, radios=[])
        refusal = agents.refusals.get(node)
        yield NodeStatus(
            id=node,
            up=is_up,
            channels=[radio.channel for radio in report.radios],
            tables=[one.held[node] for one in rollouts.values() if node in one.held],
            radios=[
                RadioStatus(
                    channel=r.channel,
                    details=r.details,
                    hears=sorted(hears[node, r.channel], key=lambda heard: heard.sender),
                )
                for r in report.radios
            ],
            faults=[*report.faults, *([f"It takes no tables: {refusal}."] if refusal else [])],
            drops=report.drops,
            is_heard=None if is_up else unknown.is_heard(node),
        )


def unneeded_radios(policy: Planned, survey: Survey) -> list[RadioName]:
    """Return the radios that no plan needs to send or listen, or [] while a plan is missing."""
    if not policy.sources or not all(source in policy.states for source in policy.sources):
        return []
    needed: set[RadioName] = set()
    for source, planner in policy.planners.items():
        schedule = policy.schedules[source]
        if not (planner.current and policy.is_in_force(source)) or source in survey.down:
            return []
        certain = is_certain(planner.current, survey)
        needed |= radios_needed(
            frames_listened_for(survey.heard, source, schedule, is_certain=certain), schedule
        )
    radios = ((node.id, radio.channel) for node in survey.nodes for radio in node.radios)
    served = {node for node, _ in needed}
    return sorted(radio for radio in radios if radio not in needed and radio[0] in served)


def left_out(
    state: RelayState, survey: Survey, unknown: UnknownNodes, *, is_latest: bool
) -> dict[str, str]:
    """Return why the plan does not reach each node that answers but is left out."""
    scheme = state.scheme
    if scheme is None or scheme.source not in survey.heard.numbers:
        return {}
    heard, served = survey.heard, nodes_reached(state.network, scheme)
    reachable = heard.reached(heard.numbers[scheme.source])
    with_links = set(heard.names(heard.links.hearer))
    by_unknown = {node for name in unknown.names for node, _ in unknown.hearers_of(name)}
    tuned: dict[int, set[str]] = defaultdict(set)
    for report in survey.nodes:
        for radio in report.radios:
            tuned[radio.channel].add(report.id)

    def why(report: NodeReport) -> str:
        node = report.id
        if not report.radios:
            return "it has no working radio"
        if reachable[heard.numbers[node]]:
            return "its links are too weak to plan on" if is_latest else "a new plan is on its way"
        if node in by_unknown:
            return "only unknown nodes lead to it"
        if all(tuned[radio.channel] == {node} for radio in report.radios):
            return "no other node is on any of its channels"
        return (
            "it hears only nodes that are not reached" if node in with_links else "it hears nobody"
        )

    return {one.id: why(one) for one in survey.nodes if not one.down and one.id not in served}
