"""Starts a relay rule or a protocol on the nodes, which then learn their links by themselves."""

import random
from collections.abc import Iterator, Sequence

from mrmc_controller.control.link_map import LinkMap
from mrmc_controller.control.listening import listening_under_a_rule
from mrmc_controller.control.policies import Policy
from mrmc_controller.control.repair import instructions_for
from mrmc_controller.control.transport.agents import AgentPool
from mrmc_plugin.algorithms import RelayRule
from mrmc_plugin.model.bridging import usable_part
from mrmc_plugin.protocol import SEQUENCE_BITS, messages
from mrmc_plugin.protocol.sleep import InstallListening
from mrmc_plugin.relaying.neighbourhood import LinkTable
from mrmc_plugin.relaying.silence import possible_transmissions
from mrmc_plugin.solver.lossy.plan import Plan
from mrmc_plugin.solver.solve import minimal_solution

ANNOUNCERS_WORK_LIMIT = 0.01  # any minimal scheme will do, so its search is brief


class ByRule(Policy):
    """A policy under which nodes follow the rule that `request` names, after `settle_s`.

    The experiment's own map, `links`, tells them only when to listen and, with
    `repair_deadline_s`, whom to ask for a repair.
    """

    def __init__(
        self,
        agents: AgentPool,
        sources: Sequence[str],
        rule: RelayRule,
        request: messages.UseRule,
        settle_s: float,
        links: LinkMap,
        sleep_period_s: float | None = None,
        repair_deadline_s: float | None = None,
    ) -> None:
        super().__init__(sources)
        self._agents = agents
        self._links = links
        self._sleep_period_s = sleep_period_s
        self._rule = rule
        self._request = request
        self._settle_s = settle_s
        self._repair_deadline_s = repair_deadline_s

    def note_links(self, links: LinkMap) -> None:
        has_changed = not links.heard.equals(self._links.heard, by_delivery=False)
        self._links = links
        if has_changed:
            self._order_repair()

    def set_up(self, seed: int) -> None:
        agents = self._agents
        roster: dict[str, object] = {
            "seed": seed,
            "nodes": sorted(agents.known_nodes) if agents.is_real else list(agents.known_nodes),
        }
        if agents.is_real:  # so that no frame of an earlier trial counts as one of this
            roster["first_sequence"] = random.SystemRandom().getrandbits(SEQUENCE_BITS)
        agents.ask_all(self._request.model_copy(update=roster), messages.Done)
        agents.ask_all(messages.Wait(duration_s=self._settle_s), messages.Done)
        for source in self.sources if self._sleep_period_s else ():
            self._tell_when_to_listen(source, self._links)
        self._order_repair()

    def _order_repair(self) -> None:
        if self._repair_deadline_s:
            orders = list(self._repair_orders(self._links))
            self._agents.ask_all(messages.RepairByRule(orders=orders), messages.Done)

    def _repair_orders(self, links: LinkMap) -> Iterator[messages.RepairOrder]:
        """Yield each node's instructions for repair.

        The rule's relays are not known beforehand, so those of a minimal scheme send announcements.
        """
        assert self._repair_deadline_s
        network = (
            usable_part(links.heard, self.sources[0], None)
            if self.sources[0] in links.heard.numbers
            else links.heard
        )
        for source in self.sources:
            if source in network.numbers and source not in links.down:
                scheme = minimal_solution(network, source, 0, ANNOUNCERS_WORK_LIMIT).scheme
                instructions = instructions_for(
                    links,
                    links.network,
                    Plan(scheme),
                    self._repair_deadline_s,
                    backoff_s=self._request.backoff_s,
                    source_count=len(self.sources),
                )
                for node, repair in instructions.items():
                    yield messages.RepairOrder(node, source, repair)

    def _tell_when_to_listen(self, source: str, links: LinkMap) -> None:
        """Install each node's listening windows for the broadcasts of `source`.

        Where HELLOs are sure to find what the survey did, a node could work out from them which of
        its radios no neighbour will use. Elsewhere it listens on all.
        """
        assert self._sleep_period_s
        may_send = None
        hellos = self._request.hellos
        if self._rule.sends_hellos and not (links.may_lose_frames or hellos["hello_s"]):
            table = LinkTable.of_network(
                links.heard.radio_links(),
                random.Random(0),
                all_interfaces=bool(hellos["all_interfaces"]),
            )
            may_send = possible_transmissions(self._rule, table, source)
        backoff_s = self._request.backoff_s if self._rule.backs_off else self._sleep_period_s
        by_node = listening_under_a_rule(links, source, may_send, backoff_s, self._sleep_period_s)
        self._agents.ask_all(InstallListening(source=source, by_node=by_node), messages.Done)
