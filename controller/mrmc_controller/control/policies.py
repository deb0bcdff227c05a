"""What the controller does about each survey, for each way of relaying.

A reaction is a generator that pauses wherever a message has to cross the control network. Whoever
drives it decides how long that takes.
"""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mrmc_controller.control.fleet import Fleet
from mrmc_controller.control.planner import Planner, PlanningFunction
from mrmc_controller.control.rollout import Handover, Rollout, Slots
from mrmc_controller.control.settings import LiveSettings, PlanSettings
from mrmc_controller.control.survey import Survey
from mrmc_controller.control.trust import LinkTrust
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.scheme import Scheme
from mrmc_plugin.protocol import messages
from mrmc_plugin.solver.algorithms import Solution
from mrmc_plugin.solver.slots import assign_slots

WEAKEST_LINK_FOR_A_TARGET = 0.01

log = logging.getLogger(__name__)


class Belief(NamedTuple):
    """What the relaying that is in force was based on. A baseline has no scheme."""

    network: Network
    scheme: Scheme | None = None


class PlanChange(NamedTuple):
    time_s: float
    source: str
    version: int
    tables_pushed: int


class Policy(ABC):
    def __init__(self, fleet: Fleet, sources: Sequence[str]) -> None:
        self._fleet, self.sources = fleet, sources
        self.beliefs: dict[str, Belief] = {}
        self.changes: list[PlanChange] = []

    @abstractmethod
    def react(self, survey: Survey) -> Iterator[None]: ...

    def settle(self, survey: Survey) -> None:
        """React with no delay."""
        for _ in self.react(survey):
            pass


class Flooding(Policy):
    def __init__(self, fleet: Fleet, sources: Sequence[str], backoff_s: float) -> None:
        super().__init__(fleet, sources)
        fleet.ask_all(messages.UseFlooding(backoff_s=backoff_s), messages.Done)

    def react(self, survey: Survey) -> Iterator[None]:
        self.beliefs = dict.fromkeys(self.sources, Belief(survey.heard))
        return iter(())


class SelfPruning(Policy):
    """It is told the same links that a plan would be made from, as often and sooner."""

    def __init__(
        self,
        fleet: Fleet,
        sources: Sequence[str],
        backoff_s: float,
        min_delivery: float,
        live: LiveSettings,
    ) -> None:
        super().__init__(fleet, sources)
        self._backoff_s = backoff_s
        # It has no plan to keep steady, so a link that comes back serves it at once.
        self._trust = LinkTrust(min_delivery, 0, live.horizon_s, bridges=True)

    def react(self, survey: Survey) -> Iterator[None]:
        trusted = self._trust.trusted(survey, self.sources)
        if self.beliefs and _same_links(trusted, self.beliefs[self.sources[0]].network):
            return
        yield
        radios, links = trusted.radios, trusted.links
        transmissions = [
            messages.KnownTransmission(
                trusted.nodes[radios.node[radio]],
                int(radios.channel[radio]),
                float(radios.cost[radio]),
                list(trusted.names(links.hearer[links.of(radio)])),
            )
            for radio in range(len(radios))
        ]
        request = messages.UseSelfPruning(backoff_s=self._backoff_s, transmissions=transmissions)
        self._fleet.ask_all(request, messages.Done)
        self.beliefs = dict.fromkeys(self.sources, Belief(trusted))


class Planned(Policy):
    def __init__(
        self,
        fleet: Fleet,
        sources: Sequence[str],
        algorithm: str | PlanningFunction,
        plan: PlanSettings,
        live: LiveSettings,
        seed: int,
    ) -> None:
        super().__init__(fleet, sources)
        self._min_delivery = plan.min_delivery
        weakest = plan.min_delivery if plan.coverage_target is None else WEAKEST_LINK_FOR_A_TARGET
        self._trust = LinkTrust(weakest, live.hold_reports, live.horizon_s, bridges=False)
        self._new_planner = partial(Planner, algorithm=algorithm, plan=plan, live=live, seed=seed)
        self.planners: dict[str, Planner] = {}
        self.rollouts: dict[str, Rollout] = {}
        self.slots: dict[str, Slots] = {}
        self._aims: dict[str, Belief] = {}
        for source in sources:
            self.add_source(source, adopt=False)

    def add_source(self, source: str, *, adopt: bool) -> None:
        """With `adopt`, a plan that the nodes already follow is kept for as long as it serves."""
        self.sources = list(dict.fromkeys([*self.sources, source]))
        planner = self.planners[source] = self._new_planner(source)
        rollout = self.rollouts[source] = Rollout(self._fleet, source)
        self.slots[source] = rollout.slots if adopt and rollout.in_force else {}
        if slots := self.slots[source]:
            planner.adopt(
                Scheme(source, {node: [on for on, _ in own] for node, own in slots.items()})
            )

    def prepare(self, survey: Survey) -> dict[str, Handover]:
        """Plan for each source that is up, and return what would have to be sent."""
        trusted, handovers = self._trust.trusted(survey, self.sources), {}
        for source in self.sources:
            if source in trusted.numbers and source not in survey.down:
                self._aims[source] = Belief(trusted, self._plan(source, survey, trusted).scheme)
                if handover := self.rollouts[source].prepare(survey, self.slots[source]):
                    handovers[source] = handover
                else:
                    self.beliefs.setdefault(source, self._aims[source])
        return handovers

    def react(self, survey: Survey) -> Iterator[None]:
        handovers = self.prepare(survey)
        if not handovers:
            return
        yield
        for source, handover in list(handovers.items()):
            if silent := self.rollouts[source].push(handover):
                log.debug("%r keeps its old plan: no answer from %s.", source, silent)
                del handovers[source]
        yield
        for source, handover in handovers.items():
            if not self.rollouts[source].switch(handover):
                continue
            self.beliefs[source] = self._aims[source]
            version, pushed = handover.switch.version, len(handover.tables)
            self.changes.append(PlanChange(self._fleet.now_s, source, version, pushed))

    def _plan(self, source: str, survey: Survey, trusted: Network) -> Solution:
        planner = self.planners[source]
        solution = planner.update(trusted)
        kept = {} if planner.is_fresh else self.slots[source]
        # A node that is down may come back at any moment, and send by the table that it holds.
        held = self.rollouts[source].slots
        reserved = {entry for node in survey.down for entry in held.get(node, ())}
        self.slots[source] = assign_slots(
            survey.network, solution.scheme, self._min_delivery, kept, reserved
        )
        return solution


def _same_links(one: Network, other: Network) -> bool:
    return (
        one.nodes == other.nodes
        and np.array_equal(one.radios.channel, other.radios.channel)
        and np.array_equal(one.links.start, other.links.start)
        and np.array_equal(one.links.hearer, other.links.hearer)
    )
