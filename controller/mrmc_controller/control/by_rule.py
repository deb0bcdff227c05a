"""Keeps a relay rule in force on the nodes."""

import random
from collections.abc import Iterator, Sequence
from functools import partial

from mrmc_controller.control.links.hysteresis import LinkHysteresis
from mrmc_controller.control.links.survey import Survey
from mrmc_controller.control.listening import listening_under_a_rule
from mrmc_controller.control.policies import Policy, RelayState
from mrmc_controller.control.repair import instructions_for
from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.inputs.experiment.planning import BaselineSettings
from mrmc_plugin.algorithms import RelayRule
from mrmc_plugin.model.network import Network
from mrmc_plugin.protocol import messages
from mrmc_plugin.protocol.sleep import InstallListening
from mrmc_plugin.relaying.neighbourhood import LinkTable
from mrmc_plugin.relaying.silence import possible_transmissions
from mrmc_plugin.solver.lossy.plan import Plan
from mrmc_plugin.solver.solve import minimal_solution

ANNOUNCERS_WORK_LIMIT = 0.01  # any minimal scheme will do, so its search is brief


class ByRule(Policy):
    """A policy under which nodes follow a relay rule.

    If the rule uses links, the nodes are told the links that a plan would be made from. With
    `repair_deadline_s`, they also repair their misses as they would under a plan.
    """

    def __init__(
        self,
        agents: AgentPool,
        sources: Sequence[str],
        rule: RelayRule,
        baselines: BaselineSettings,
        min_delivery: float,
        sleep_period_s: float | None = None,
        repair_deadline_s: float | None = None,
    ) -> None:
        super().__init__(agents, sources, sleep_period_s)
        self._rule = rule
        self._repair_deadline_s = repair_deadline_s
        self._backoff_s = baselines.backoff_of(rule)
        self._all_interfaces = baselines.all_interfaces
        self._request = partial(
            messages.UseRule,
            rule=rule.name,
            backoff_s=self._backoff_s,
            all_interfaces=baselines.all_interfaces,
        )
        # A rule has no plan to keep steady, so a link that comes back serves it at once.
        self._new_hysteresis = partial(LinkHysteresis, min_delivery, 0, bridges=True)
        self._hysteresis = self._new_hysteresis()
        if not rule.uses_links:
            agents.ask_all(self._request(), messages.Done)

    def start_afresh(self, survey: Survey) -> None:
        self._hysteresis = self._new_hysteresis()
        self.settle(survey)

    def react(self, survey: Survey) -> Iterator[None]:
        """Send the nodes the trusted links, if those have changed, and say when to listen."""
        network = survey.heard
        if self._rule.uses_links:
            network = self._hysteresis.trusted(survey, self.sources)
            told = self.states.get(self.sources[-1])  # the latest to be added
            if told and network.equals(told.network, by_delivery=False):
                return
            yield
            links = list(map(messages.KnownTransmission._make, network.radio_links()))
            repair = list(self._repair_orders(survey, network))
            request = self._request(transmissions=links, repair=repair)
            self._agents.ask_all(request, messages.Done)
        self.states = dict.fromkeys(self.sources, RelayState(network))
        if self._sleep_period_s:
            for source in self.sources:
                self._tell_when_to_listen(source, network, survey)

    def _repair_orders(self, survey: Survey, network: Network) -> Iterator[messages.RepairOrder]:
        """Yield each node's instructions for repair, if the rule is to have it.

        The rule's relays are not known beforehand, so those of a minimal scheme send announcements.
        """
        if not self._repair_deadline_s:
            return
        for source in self.sources:
            if source in network.numbers and source not in survey.down:
                scheme = minimal_solution(network, source, 0, ANNOUNCERS_WORK_LIMIT).scheme
                instructions = instructions_for(
                    survey,
                    survey.network,
                    Plan(scheme),
                    self._repair_deadline_s,
                    backoff_s=self._backoff_s,
                    source_count=len(self.sources),
                    held={},
                )
                for node, repair in instructions.items():
                    yield messages.RepairOrder(node, source, repair)

    def _tell_when_to_listen(self, source: str, network: Network, survey: Survey) -> None:
        """Compute and install each node's listening windows for the broadcasts of `source`."""
        assert self._sleep_period_s
        may_send = None
        if self._rule.uses_links:
            links = network.radio_links()
            table = LinkTable(links, random.Random(0), all_interfaces=self._all_interfaces)
            may_send = possible_transmissions(self._rule, table, source)
        by_node = listening_under_a_rule(
            survey, source, may_send, self._backoff_s, self._sleep_period_s
        )
        self._agents.ask_all(InstallListening(source=source, by_node=by_node), messages.Done)
