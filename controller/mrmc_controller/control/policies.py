"""Policies that keep the nodes' relaying in step with each new survey of the links.

A reaction is a generator that pauses wherever a message has to cross the control network. Whoever
drives it decides how long that takes.
"""

import logging
import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from mrmc_controller.control.coverage_targets import CoverageTarget, FixedShare
from mrmc_controller.control.listening import listening_under_a_rule, with_listening
from mrmc_controller.control.planner import Plan, Planner
from mrmc_controller.control.rollout import Rollout, Schedule, TableUpdate
from mrmc_controller.control.settings import BaselineSettings, LiveSettings, PlanSettings
from mrmc_controller.links.hysteresis import LinkHysteresis
from mrmc_controller.links.survey import Survey
from mrmc_controller.transport.agents import AgentPool
from mrmc_plugin.algorithms import PlanningAlgorithm, RelayRule
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.scheme import ConfirmedHop, Scheme
from mrmc_plugin.model.table import ForwardingTable
from mrmc_plugin.protocol import messages
from mrmc_plugin.protocol.rules import rule_request
from mrmc_plugin.protocol.sleep import InstallListening
from mrmc_plugin.relaying.neighbourhood import LinkTable
from mrmc_plugin.relaying.silence import possible_transmissions
from mrmc_plugin.solver.lossy.prediction import Prediction
from mrmc_plugin.solver.slots import assign_slots

log = logging.getLogger(__name__)


class RelayState(NamedTuple):
    """The links, and any scheme, on which the relaying in force is based."""

    network: Network
    scheme: Scheme | None = None
    prediction: Prediction | None = None


class PlanChange(NamedTuple):
    """A record of one new plan version coming into force for a source."""

    time_s: float
    source: str
    version: int
    tables_pushed: int


class Policy(ABC):
    """Keeps one algorithm in force on the nodes, as the network changes."""

    def __init__(
        self, agents: AgentPool, sources: Sequence[str], sleep_period_s: float | None
    ) -> None:
        """Set up a policy for `sources`. With `sleep_period_s`, nodes are told when to listen."""
        self._agents = agents
        self.sources = sources
        self._sleep_period_s = sleep_period_s
        self.states: dict[str, RelayState] = {}
        self.changes: list[PlanChange] = []

    @abstractmethod
    def react(self, survey: Survey) -> Iterator[None]:
        """Bring the nodes up to date with `survey`, yielding wherever a message is in transit."""

    def note_coverage(self, source: str, coverage: float, state: RelayState) -> None:  # noqa: B027
        """Record the coverage that one broadcast was measured to reach."""

    def settle(self, survey: Survey) -> None:
        """Run the whole reaction to `survey` at once, with no control delay."""
        for _ in self.react(survey):
            pass

    @abstractmethod
    def start_afresh(self, survey: Survey) -> None:
        """Forget all that has been learnt, and set the nodes up as if for the first time."""


class ByRule(Policy):
    """A policy under which nodes follow a relay rule.

    If the rule uses links, the nodes are told the links that a plan would be made from.
    """

    def __init__(
        self,
        agents: AgentPool,
        sources: Sequence[str],
        rule: RelayRule,
        baselines: BaselineSettings,
        min_delivery: float,
        sleep_period_s: float | None = None,
    ) -> None:
        super().__init__(agents, sources, sleep_period_s)
        self._rule = rule
        self._backoff_s = baselines.backoff_of(rule)
        self._all_interfaces = baselines.all_interfaces
        self._request = partial(
            rule_request, rule, self._backoff_s, all_interfaces=baselines.all_interfaces
        )
        # A rule has no plan to keep steady, so a link that comes back serves it at once.
        self._new_hysteresis = partial(LinkHysteresis, min_delivery, 0, bridges=True)
        self._hysteresis = self._new_hysteresis()
        if not rule.uses_links:
            agents.ask_all(self._request(()), messages.Done)

    def start_afresh(self, survey: Survey) -> None:
        self._hysteresis = self._new_hysteresis()
        self.settle(survey)

    def react(self, survey: Survey) -> Iterator[None]:
        """Send the nodes the trusted links, if those have changed, and say when to listen."""
        network = survey.heard
        if self._rule.uses_links:
            network = self._hysteresis.trusted(survey, self.sources)
            told = self.states.get(self.sources[0])
            if told and network.equals(told.network, by_delivery=False):
                return
            yield
            self._agents.ask_all(self._request(network.radio_links()), messages.Done)
        self.states = dict.fromkeys(self.sources, RelayState(network))
        if self._sleep_period_s:
            for source in self.sources:
                self._tell_when_to_listen(source, network, survey)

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


class Planned(Policy):
    """A policy under which nodes follow forwarding tables, from one plan for each source.

    `share` is a share of the reachable nodes, and replaces the settings' coverage target.
    `threshold` replaces the settings' lowest delivery ratio of a good link. `widen` may add frames
    to each scheme. No plan is made for a source that is in `suspended`.
    """

    def __init__(
        self,
        agents: AgentPool,
        sources: Sequence[str],
        algorithm: PlanningAlgorithm,
        plan: PlanSettings,
        live: LiveSettings,
        seed: int,
        *,
        share: float | None = None,
        threshold: float | None = None,
        widen: Callable[[Network, Scheme], Scheme] = lambda _, scheme: scheme,
        sleep_period_s: float | None = None,
    ) -> None:
        super().__init__(agents, sources, sleep_period_s)
        self._algorithm = algorithm
        self._settings = plan
        self._live = live
        self._seed = seed
        self._share = share
        self._widen = widen
        self.on_push: Callable[[Survey, Sequence[ForwardingTable]], None] = lambda *_: None
        self.suspended: Container[str] = ()
        self._target = plan.target_of(algorithm)
        weakest = threshold
        if weakest is None:
            weakest = 0 if self._target or plan.coverage_target else plan.link_threshold
        self._new_hysteresis = partial(
            LinkHysteresis, weakest, live.hold_reports, bridges=plan.min_delivery is None
        )
        self._hysteresis = self._new_hysteresis()
        self.planners: dict[str, Planner] = {}
        self.rollouts: dict[str, Rollout] = {}
        self.schedules: dict[str, Schedule] = {}
        self._planned_states: dict[str, RelayState] = {}
        for source in sources:
            self.add_source(source, adopt=False)

    def add_source(self, source: str, *, adopt: bool) -> None:
        """Start planning for `source`, with a new planner.

        With `adopt`, a plan that the nodes already follow is kept for as long as it serves.
        """
        self.sources = list(dict.fromkeys([*self.sources, source]))
        target: CoverageTarget | None = None
        if self._share:
            target = FixedShare(self._share)
        elif self._target:
            target = CoverageTarget(self._target, is_default=not self._settings.coverage_target)
        planner = Planner(source, self._algorithm, self._settings, self._live, self._seed, target)
        planner.prefers_less_listening = bool(self._sleep_period_s)
        self.planners[source] = planner
        rollout = self.rollouts[source] = Rollout(self._agents, source)
        self.schedules[source] = rollout.schedule if adopt and rollout.in_force else {}
        schedule = self.schedules[source]
        if schedule:
            planner.adopt(_plan_from_schedule(source, schedule))

    def start_afresh(self, survey: Survey) -> None:
        self._hysteresis = self._new_hysteresis()
        self._seed += 1  # the search has its luck too
        for source in self.sources:
            self.add_source(source, adopt=False)
        changes_before = len(self.changes)
        self.settle(survey)
        del self.changes[changes_before:]  # a first plan is no change of plan

    def note_coverage(self, source: str, coverage: float, state: RelayState) -> None:
        if not state.prediction:
            return
        target = self.planners[source].target
        if target:
            target.note(coverage, state.prediction.coverage)

    def is_in_force(self, source: str) -> bool:
        """Return whether the nodes follow the latest plan for `source`."""
        return self.states.get(source) is self._planned_states.get(source)

    def prepare(self, survey: Survey) -> dict[str, TableUpdate]:
        """Plan for each source that is up, and return what would have to be sent."""
        trusted = self._hysteresis.trusted(survey, self.sources)
        updates = {}
        for source in self.sources:
            is_up = source in trusted.numbers and source not in survey.down
            if is_up and source not in self.suspended:
                self._planned_states[source] = self._plan(source, survey, trusted)
                update = self.rollouts[source].prepare(survey, self.schedules[source])
                if update:
                    updates[source] = update
                else:
                    self.states[source] = self._planned_states[source]
        return updates

    def react(self, survey: Survey) -> Iterator[None]:
        """Plan, push the changed tables, and then switch each source to its new version.

        A source keeps its old plan if any relay fails to acknowledge its table.
        """
        updates = self.prepare(survey)
        if not updates:
            return
        yield
        for source, update in list(updates.items()):
            self.on_push(survey, update.tables)
            silent = self.rollouts[source].push(update)
            if silent:
                log.debug("%r keeps its old plan: no answer from %s.", source, silent)
                del updates[source]
        yield
        for source, update in updates.items():
            if not self.rollouts[source].switch(update):
                continue
            self.states[source] = self._planned_states[source]
            version = update.switch.version
            pushed = len(update.tables)
            self.changes.append(PlanChange(self._agents.now_s, source, version, pushed))

    def _plan(self, source: str, survey: Survey, trusted: Network) -> RelayState:
        """Update the plan and the slot schedule of `source`, and return the resulting state."""
        planner = self.planners[source]
        before = planner.current
        plan = planner.update(trusted, survey.reply_cost, is_foreseen=survey.is_foreseen)
        has_changed = plan is not before
        needs_new_slots = planner.is_fresh or (
            has_changed and (self._sleep_period_s or not plan.is_minimal)
        )
        kept = {} if needs_new_slots else self.schedules[source]
        # A node that is down may come back at any moment, and send by the table that it holds.
        held = self.rollouts[source].schedule
        reserved = {entry for node in survey.down & held.keys() for entry in held[node].slots}
        scheme = self._widen(trusted, plan.scheme)
        self.schedules[source] = assign_slots(
            survey.by_signal, scheme, self._settings.link_threshold, kept, reserved, plan.hops
        )
        period_s = self._sleep_period_s
        if period_s:
            self.schedules[source] = with_listening(
                self.schedules[source],
                survey,
                source,
                period_s,
                is_certain=is_certain(plan, survey),
            )
        return RelayState(
            trusted, scheme, plan.prediction(survey.network, survey.reply_cost, self._seed)
        )


def is_certain(plan: Plan, survey: Survey) -> bool:
    """Return whether every frame of the plan can be counted on to arrive."""
    return plan.is_minimal and survey.network.is_lossless and not survey.is_foreseen


def _plan_from_schedule(source: str, schedule: Schedule) -> Plan:
    """Reconstruct a plan from the duties that the nodes already hold."""
    forward = {node: [on for on, _ in own.forward] for node, own in schedule.items() if own.forward}
    hops = tuple(
        ConfirmedHop(
            parent, repeat.channel, child, confirm.channel, not confirm.at_once, repeat.most
        )
        for parent, own in schedule.items()
        for repeat in own.repeat
        for child in repeat.children
        if child in schedule and (confirm := schedule[child].confirm)
    )
    return Plan(Scheme(source, forward), hops, is_minimal=not hops)
