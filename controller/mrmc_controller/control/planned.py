"""Keeps a plan in force for each source."""

import logging
from collections.abc import Callable, Container, Iterator, Sequence
from functools import partial

import numpy as np

from mrmc_controller.control.links.hysteresis import LinkHysteresis
from mrmc_controller.control.links.survey import Survey
from mrmc_controller.control.listening import with_listening
from mrmc_controller.control.planner import Planner
from mrmc_controller.control.plans import PlanMaker
from mrmc_controller.control.policies import PlanChange, Policy, RelayState
from mrmc_controller.control.repair import instructions_for, retry_time_s
from mrmc_controller.control.rollout import Rollout, Schedule, TableUpdate, slots_per_cycle
from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.inputs.experiment.planning import LiveSettings, PlanSettings
from mrmc_plugin.algorithms import PlanningAlgorithm
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.scheme import ConfirmedHop, Scheme
from mrmc_plugin.model.table import Duties, ForwardingTable
from mrmc_plugin.solver.lossy.helpers import Conditions
from mrmc_plugin.solver.lossy.miss_budget import CoverageGoal
from mrmc_plugin.solver.lossy.plan import Plan
from mrmc_plugin.solver.lossy.prediction import Prediction
from mrmc_plugin.solver.punctuality import Slotting, shares_in_time
from mrmc_plugin.solver.slots import assign_slots

# Plans are made on estimates, so this share of the misses that a target allows stays in reserve.
MARGIN = 0.25
JITTER_SLOTS = 4  # more would part the sources better, and add latency
PUNCTUAL_SHARE = 0.99  # of a node's deliveries, as for a node that counts as well served

log = logging.getLogger(__name__)


class Planned(Policy):
    """A policy under which nodes follow forwarding tables, from one plan for each source.

    `share` is a share of the reachable nodes, and replaces the settings' coverage target.
    `threshold` replaces the settings' lowest delivery ratio of a good link. `widen` may add frames
    to each scheme. Predictions count only the deliveries within `deadline_s`.
    No plan is made for a source that is in `suspended`.
    """

    def __init__(
        self,
        agents: AgentPool,
        sources: Sequence[str],
        algorithm: PlanningAlgorithm,
        plan: PlanSettings,
        live: LiveSettings,
        seed: int,
        repair_deadline_s: float,
        *,
        share: float | None = None,
        threshold: float | None = None,
        widen: Callable[[Network, Scheme], Scheme] = lambda _, scheme: scheme,
        sleep_period_s: float | None = None,
        deadline_s: float | None = None,
    ) -> None:
        super().__init__(agents, sources, sleep_period_s)
        self._algorithm = algorithm
        self._settings = plan
        self._live = live
        self._seed = seed
        self._repair_deadline_s = repair_deadline_s
        self._deadline_s = deadline_s
        self._widen = widen
        self.on_push: Callable[[Survey, Sequence[ForwardingTable]], None] = lambda *_: None
        self.suspended: Container[str] = ()
        target = plan.target_of(algorithm)
        self._goal: CoverageGoal | None = None
        if share:
            self._goal = CoverageGoal(share, is_relative=True)
        elif target:
            self._goal = CoverageGoal(target, MARGIN, is_default=not plan.coverage_target)
        # A sleeping radio cannot hear a request.
        self._repairs = bool(algorithm.repairs and plan.repair and target and not sleep_period_s)
        weakest = threshold
        if weakest is None:
            weakest = 0 if target or plan.coverage_target else plan.link_threshold
        self._new_hysteresis = partial(
            LinkHysteresis, weakest, live.hold_reports, bridges=plan.min_delivery is None
        )
        self._hysteresis = self._new_hysteresis()
        self.planners: dict[str, Planner] = {}
        self.rollouts: dict[str, Rollout] = {}
        self.schedules: dict[str, Schedule] = {}
        self._planned_states: dict[str, RelayState] = {}
        for source in sources:
            self.add_source(source)

    def add_source(self, source: str, *, adopt: bool = False) -> None:
        """Start planning for `source`, with a new planner.

        With `adopt`, a plan that the nodes already follow is kept for as long as it serves.
        """
        super().add_source(source)
        maker = PlanMaker(
            source,
            self._algorithm,
            self._settings,
            self._goal,
            self._seed,
            prefers_less_listening=bool(self._sleep_period_s),
        )
        planner = self.planners[source] = Planner(maker, self._live)
        rollout = self.rollouts[source] = Rollout(self._agents, source)
        self.schedules[source] = rollout.schedule if adopt and rollout.in_force else {}
        schedule = self.schedules[source]
        if schedule:
            planner.current = _plan_from_schedule(source, schedule)

    def start_afresh(self, survey: Survey) -> None:
        self._hysteresis = self._new_hysteresis()
        self._seed += 1  # so that each set-up also has an independent search
        for source in self.sources:
            self.add_source(source)
        changes_before = len(self.changes)
        self.settle(survey)
        del self.changes[changes_before:]  # a first plan is no change of plan

    def conditions(self, survey: Survey) -> Conditions:
        """Return what plans must allow for: the survey's conditions, and the repairs' deadline."""
        retries = self._repair_deadline_s / retry_time_s(survey)
        return survey.conditions._replace(deadline_retries=retries)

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
                update = self.rollouts[source].prepare(
                    survey, self.schedules[source], self._jitter_s(survey)
                )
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

    def _jitter_s(self, survey: Survey) -> float:
        """Return the longest random delay of a source's broadcasts.

        Periodic sources would otherwise stay in step, and collide in the same place every time.
        Sleeping radios need exact times instead.
        """
        is_shared = len(self.sources) > 1 and not self._sleep_period_s
        return JITTER_SLOTS * survey.slot_s if is_shared else 0.0

    def _plan(self, source: str, survey: Survey, trusted: Network) -> RelayState:
        """Update the plan and the slot schedule of `source`, and return the resulting state."""
        planner = self.planners[source]
        before = planner.current
        plan = planner.update(trusted, self.conditions(survey), counts_on_repair=self._repairs)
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
        if self._repairs:
            self._add_repair(plan._replace(scheme=scheme), survey, trusted)
        forecast = plan.forecast(survey.network, self.conditions(survey), self._seed)
        in_time = self._shares_in_time(source, survey)
        chances = forecast.prediction.by_node
        return RelayState(
            trusted,
            scheme,
            Prediction({node: chance * in_time.get(node, 1) for node, chance in chances.items()}),
            frozenset(node for node, share in in_time.items() if share < PUNCTUAL_SHARE),
        )

    def _shares_in_time(self, source: str, survey: Survey) -> dict[str, float]:
        """Return how often each node's deliveries would meet the deadline, if there is one."""
        if self._deadline_s is None:
            return {}
        schedule = self.schedules[source]
        slotting = Slotting(
            survey.slot_s,
            slots_per_cycle(schedule, survey),
            np.array([radio.frame_airtime_s for radio in survey.radio_reports]),
            self._jitter_s(survey),
        )
        return shares_in_time(
            survey.heard, source, schedule, slotting, self._deadline_s, self._seed
        )

    def _add_repair(self, plan: Plan, survey: Survey, trusted: Network) -> None:
        """Add each node's instructions for repair to its source's schedule."""
        source = plan.scheme.source
        schedule = self.schedules[source]
        instructions = instructions_for(
            survey,
            trusted,
            plan,
            self._repair_deadline_s,
            held={node: table.repair for node, table in self.rollouts[source].held.items()},
            cycle_s=slots_per_cycle(schedule, survey) * survey.slot_s + self._jitter_s(survey),
            source_count=len(self.sources),
        )
        self.schedules[source] = dict(schedule) | {
            node: schedule.get(node, Duties())._replace(repair=repair)
            for node, repair in instructions.items()
        }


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
    repairs = not hops and any(own.repair for own in schedule.values())
    return Plan(Scheme(source, forward), hops, is_minimal=not hops, counts_on_repair=repairs)
