"""Turns a map of the links into each source's plan, with its slots, repair and listening."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mrmc_controller.control.link_map import LinkMap
from mrmc_controller.control.listening import with_listening
from mrmc_controller.control.planner import Planner
from mrmc_controller.control.plans import PlanMaker
from mrmc_controller.control.policies import RelayState
from mrmc_controller.control.repair import instructions_for, retry_time_s
from mrmc_controller.control.schedules import Schedule, hops_disturbed, slots_per_cycle
from mrmc_controller.inputs.experiment.planning import LiveSettings, PlanSettings
from mrmc_plugin.algorithms import PlanningAlgorithm
from mrmc_plugin.model.bridging import bridged
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.scheme import ConfirmedHop, Scheme
from mrmc_plugin.model.table import Duties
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


class SourcePlan(NamedTuple):
    """All that was decided for one source, and what it was decided on."""

    plan: Plan
    links: LinkMap
    schedule: Schedule
    jitter_s: float  # the longest random delay of its broadcasts
    cost_j: float  # that one broadcast is expected to have
    state: RelayState

    @property
    def repair_frames(self) -> float:
        """What a broadcast is expected to cost beyond the scheme's own frames, in frames."""
        frame_j = float(self.links.network.radios.cost.mean())
        return max(0, self.cost_j / frame_j - len(self.plan.scheme.transmissions))


@dataclass
class Planning:
    """One algorithm with its settings, and the latest plan of each source.

    `share` is a share of the reachable nodes, and replaces the settings' coverage target.
    `threshold` replaces the settings' lowest delivery ratio of a good link. `widen` may add frames
    to each scheme. Predictions count only the deliveries within `deadline_s`.
    """

    algorithm: PlanningAlgorithm
    settings: PlanSettings
    live: LiveSettings
    seed: int
    repair_deadline_s: float
    share: float | None = None
    threshold: float | None = None
    widen: Callable[[Network, Scheme], Scheme] = field(default=lambda _, scheme: scheme)
    sleep_period_s: float | None = None
    deadline_s: float | None = None
    planners: dict[str, Planner] = field(default_factory=dict, init=False)
    _schedules: dict[str, Schedule] = field(default_factory=dict, init=False)

    @property
    def goal(self) -> CoverageGoal | None:
        if self.share:
            return CoverageGoal(self.share, is_relative=True)
        target, is_default = (
            self.settings.target_of(self.algorithm),
            not self.settings.coverage_target,
        )
        return CoverageGoal(target, MARGIN, is_default=is_default) if target else None

    @property
    def repairs(self) -> bool:
        """Whether nodes ask for what they miss. A sleeping radio could not hear them."""
        has_target = self.settings.target_of(self.algorithm)
        may_repair = self.algorithm.repairs and self.settings.repair
        return bool(may_repair and has_target and not self.sleep_period_s)

    def adopt(self, source: str, schedule: Schedule) -> None:
        """Keep a plan that the nodes already follow, for as long as it serves."""
        self._schedules[source] = schedule
        self._planner_of(source).current = _plan_from_schedule(source, schedule)

    def conditions(self, links: LinkMap) -> Conditions:
        """Return what plans must allow for: the map's conditions, and the repairs' deadline."""
        retries = self.repair_deadline_s / retry_time_s(links)
        return links.conditions._replace(deadline_retries=retries)

    def plans_on(self, links: LinkMap, sources: Sequence[str]) -> dict[str, SourcePlan]:
        """Return the plan of each source that is up."""
        up = [one for one in sources if one in links.network.numbers and one not in links.down]
        trusted = self._trusted(links.network, up)
        # Periodic sources would otherwise stay in step, and collide in the same place every time.
        # Sleeping radios need exact times instead.
        is_shared = len(sources) > 1 and not self.sleep_period_s
        jitter_s = JITTER_SLOTS * links.slot_s * is_shared
        return {one: self._plan(one, links, trusted, jitter_s, len(sources)) for one in up}

    def _planner_of(self, source: str) -> Planner:
        if source not in self.planners:
            sleeps = bool(self.sleep_period_s)
            maker = PlanMaker(source, self.algorithm, self.settings, self.goal, self.seed, sleeps)
            self.planners[source] = Planner(maker, self.live)
        return self.planners[source]

    def _trusted(self, network: Network, sources: Sequence[str]) -> Network:
        """Return the good links and, without `min_delivery`, weaker ones where none leads."""
        settings, weakest = self.settings, self.threshold
        if weakest is None:
            has_target = settings.target_of(self.algorithm) or settings.coverage_target
            weakest = 0 if has_target else settings.link_threshold
        good = (network.links.delivery >= weakest) & (network.links.delivery > 0)
        if settings.min_delivery is None:
            good = bridged(network, good, map(network.number_of, sources))
        return network.with_links(good)

    def _plan(
        self, source: str, links: LinkMap, trusted: Network, jitter_s: float, source_count: int
    ) -> SourcePlan:
        planner, conditions = self._planner_of(source), self.conditions(links)
        before = planner.current
        plan = planner.update(trusted, conditions, counts_on_repair=self.repairs)
        scheme = self.widen(trusted, plan.scheme)
        schedule: Schedule = assign_slots(
            links.network,
            scheme,
            self.settings.link_threshold,
            self._schedules.get(source) if plan is before else None,
            plan.hops,
            hops_disturbed(links),
        )
        self._schedules[source] = schedule
        if period_s := self.sleep_period_s:
            certain = is_certain(plan, links)
            schedule = with_listening(schedule, links, source, period_s, is_certain=certain)
        if self.repairs:
            instructions = instructions_for(
                links,
                trusted,
                plan._replace(scheme=scheme),
                self.repair_deadline_s,
                cycle_s=slots_per_cycle(schedule, links) * links.slot_s + jitter_s,
                source_count=source_count,
            )
            schedule = {
                node: schedule.get(node, Duties())._replace(repair=repair)
                for node, repair in instructions.items()
            }
        forecast = plan.forecast(links.network, conditions, self.seed)
        in_time = self._shares_in_time(source, schedule, links, jitter_s)
        chances = forecast.prediction.by_node
        state = RelayState(
            trusted,
            scheme,
            Prediction({node: chance * in_time.get(node, 1) for node, chance in chances.items()}),
            frozenset(node for node, share in in_time.items() if share < PUNCTUAL_SHARE),
        )
        return SourcePlan(plan, links, schedule, jitter_s, forecast.cost, state)

    def _shares_in_time(
        self, source: str, schedule: Schedule, links: LinkMap, jitter_s: float
    ) -> dict[str, float]:
        """Return how often each node's deliveries would meet the deadline, if there is one."""
        if self.deadline_s is None:
            return {}
        airtimes_s = np.array([one.frame_airtime_s for one in links.kinds])
        slotting = Slotting(links.slot_s, slots_per_cycle(schedule, links), airtimes_s, jitter_s)
        return shares_in_time(links.heard, source, schedule, slotting, self.deadline_s, self.seed)


def is_certain(plan: Plan, links: LinkMap) -> bool:
    """Return whether every frame of the plan can be counted on to arrive."""
    return plan.is_minimal and not links.may_lose_frames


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
