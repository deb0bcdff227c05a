"""Decides when to survey and when to plan, from the nodes' notes alone.

It knows no socket and no clock. Whoever drives it passes in the time and what the gateways have
sent, and takes its orders to them. So a simulation and a testbed, by air or by cable, all get the
same control.
"""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from mrmc_controller.control.debts import FEWEST_NOTICE_FRAMES, NOTICES_PER_SURVEY, Debts
from mrmc_controller.control.episode import Episode
from mrmc_controller.control.fallback import Fallback
from mrmc_controller.control.link_map import LinkMap
from mrmc_controller.control.plan_orders import order_of, under_rule
from mrmc_controller.control.planning import Planning, SourcePlan
from mrmc_controller.control.policies import ControlEvent, PlanChange
from mrmc_controller.control.rates import RateChooser
from mrmc_controller.control.rollout import MOST_ATTEMPTS, Rollout, Rollouts
from mrmc_controller.control.surveys import Surveys, Waits
from mrmc_controller.control.terms import Terms
from mrmc_plugin.control.layout import packed, unpacked
from mrmc_plugin.control.naming import Naming
from mrmc_plugin.control.notes import Debt, Note, Piece, Report, Stray, Streaming
from mrmc_plugin.control.orders import Dispatch, SurveyCall
from mrmc_plugin.control.pieces import Assembler
from mrmc_plugin.forwarding.fields import FrameError

# Where nodes repair, a survey that no debt calls for can only find a cheaper plan. It is made once
# the broadcasts have cost so many times its price.
SPENDING_FOR_A_SURVEY = 50
GOOD_LINK_CALLS = 2  # a stray node whose call was heard this soon is likely to show in a survey
FIRST_HEARTBEAT = 4  # times `live.report_period_s`, where nodes cannot repair


class Orders(NamedTuple):
    """What to give every gateway, and when to call the controller again at the latest."""

    calls: list[bytes]
    dispatches: list[bytes]
    wake_s: float


class Controller:
    """Keeps a plan in force for each of `sources`, and for any other node that broadcasts.

    `gateways` are the nodes that have a link to it. Both may be changed between steps.
    """

    def __init__(
        self,
        planning: Planning,
        terms: Terms,
        naming: Naming,
        sources: Sequence[str],
        gateways: Iterable[str],
        rates: RateChooser | None = None,
    ) -> None:
        self.planning = planning
        self.sources = list(sources)
        self.gateways = set(gateways)
        self.surveys = Surveys(naming, terms, self.gateways, planning.seed)
        self.rates = rates
        self.plans: dict[str, SourcePlan] = {}  # that are in force, by source
        self.first_plans: dict[str, SourcePlan] = {}
        self.rollouts = Rollouts()
        self.changes: list[PlanChange] = []
        self.events: list[ControlEvent] = []
        self.is_idle = False
        self._terms = terms
        self._naming = naming
        self._links: LinkMap | None = None
        self._assembler = Assembler()
        self._dispatches: list[Dispatch] = []
        self._debts = Debts(math.inf)
        self._fallback = Fallback(planning.deadline_s)
        self._stray_calls: dict[str, int] = {}  # after so many, it is worth another survey
        self._wants_plans = self._is_surveying = False
        self.pulse_period_s = math.inf  # within which nodes must hear that the controller lives
        self._survey_at_s = math.inf
        self._heartbeat_s = FIRST_HEARTBEAT * planning.live.report_period_s
        self._ends_s = math.inf  # of the stream
        self._surveyed_s = self._drawn_s = self._survey_took_s = 0.0
        self._story = self._run()

    @property
    def _now_s(self) -> float:
        return self.surveys.now_s

    def step(self, now_s: float, mail: Iterable[bytes]) -> Orders:
        """Take what the gateways have sent, and act on that and on the time."""
        self.surveys.now_s = now_s
        for data in mail:
            try:
                for piece in unpacked(tuple[Piece, ...], data, self._naming):
                    self._take_piece(piece)
            except FrameError:
                continue
        wake_s = next(self._story)
        calls = [packed(SurveyCall, one, self._naming) for one in self.surveys.calls]
        dispatches = [packed(Dispatch, one, self._naming) for one in self._dispatches]
        self.surveys.calls.clear()
        self._dispatches.clear()
        return Orders(calls, dispatches, wake_s)

    def survey_within(self, delay_s: float) -> None:
        """Have the links surveyed soon, as after news that no note could bring."""
        self._survey_at_s = min(self._survey_at_s, self._now_s + delay_s)

    def add_source(self, source: str) -> None:
        if source not in self.sources:
            self.sources.append(source)
            self._wants_plans = True

    def allow_for(self, delay_s: float) -> None:
        """Have the plans' timers fit frames that come so late."""
        if self._links and delay_s != self._terms.delay_s:
            self._terms.delay_s = delay_s
            self._links = replace(self._links, delay_s=delay_s)
            self._wants_plans = True

    def _run(self) -> Waits:
        yield from self._survey(self._terms.broadcasts)
        self._ends_s = self._now_s + self._terms.stream_s
        while True:
            surveys, rollout = self.surveys, self.rollouts.next_due
            news_at_s = (
                surveys.quiet_at_s
                if surveys.has_news
                else surveys.book.next_expiry_s(self._drawn_s)
            )
            attempt_at_s = rollout.due_s if rollout else math.inf
            pulse_at_s = math.inf if surveys.has_news else surveys.called_s + self.pulse_period_s
            if rollout and self._now_s >= attempt_at_s:  # first, as surveys might hold it up
                yield from self._send(rollout)
            elif self._now_s >= self._survey_at_s:
                # The next plan will last about as long as the last one did.
                lasted = self._debts.broadcasts or self._terms.broadcasts
                yield from self._survey(min(lasted, self._terms.broadcasts))
            elif self._now_s >= news_at_s or self._wants_plans:
                if self._now_s >= news_at_s:
                    self._draw()
                self._plan()
            elif self._now_s >= pulse_at_s:
                surveys.pulse()
            else:
                self.is_idle = not (rollout or surveys.has_news)
                yield min(self._survey_at_s, news_at_s, attempt_at_s, pulse_at_s)
                self.is_idle = False

    def _survey(self, broadcasts: float) -> Waits:
        """Learn the links afresh, and plan on them."""
        surveys, is_first, started_s = self.surveys, not self._links, self._now_s
        self._survey_at_s, self._is_surveying = math.inf, True
        self.events.append(ControlEvent(self._now_s, "survey"))
        if not (self.rates and is_first):
            broadcasts *= len(self.sources)
            yield from Episode(surveys, self._terms, broadcasts, self.planning.repairs).run()
            self._links = surveys.links
        if self.rates and (not self._links or self.rates.is_outdated(self._links, self.sources)):
            self._links = yield from self.rates.choose(surveys, self.sources)
        self._is_surveying = False
        self._drawn_s = self._surveyed_s = self._now_s
        self._survey_took_s = self._now_s - started_s
        survey_frames = surveys.frames_of(surveys.rounds)
        self._debts.survey_frames = survey_frames
        changed = self._plan(may_fall_back=True)
        self._debts = self._debts.after_survey(
            survey_frames, unchanged=self.rollouts.orders.keys() - changed
        )
        if self.planning.algorithm.replans:
            self.survey_within(self._survey_period_s(has_changed=bool(changed) and not is_first))
        else:
            self._survey_at_s = math.inf

    def _draw(self) -> None:
        """Take in the reports that came late, and drop the links that have expired."""
        self.surveys.draw()
        self._drawn_s = self._now_s
        if not self.rates:  # or else the map would be of the last rate that was tried
            self._links = self.surveys.links

    def _survey_period_s(self, *, has_changed: bool) -> float:
        """Return the time to the next survey, unless something calls for one sooner."""
        terms, live = self._terms, self.planning.live
        if self._fallback.terms:
            return self._fallback.lasts_s
        if not terms.may_change:
            return math.inf
        if not self.planning.repairs:  # so nothing else shows that the plan has failed
            period_s = self._heartbeat_s / 4 if has_changed else self._heartbeat_s
            period_s = min(max(period_s, live.report_period_s), live.sweep_period_s)
            self._heartbeat_s = 2 * period_s
            return period_s
        if terms.survey_period_s or not terms.interval_s:
            return terms.survey_period_s or live.sweep_period_s
        frames = sum(
            len(role.forward) for one in self.rollouts.orders.values() for role in one.roles
        )
        period_s = (
            SPENDING_FOR_A_SURVEY * self._debts.survey_frames / max(1, frames) * terms.interval_s
        )
        return period_s if self._now_s + 1.5 * period_s < self._ends_s else math.inf

    def _plan(self, *, may_fall_back: bool = False) -> set[str]:
        """Plan for each source on the latest map, and return those whose nodes must be told."""
        assert self._links
        self._wants_plans = False
        fewest = 1 if self.gateways >= set(self._links.network.nodes) else FEWEST_NOTICE_FRAMES
        notice_frames = max(fewest, round(self._debts.survey_frames / NOTICES_PER_SURVEY))
        notice_frames *= self.planning.algorithm.replans
        repeat_attempt = self._terms.first_epoch + MOST_ATTEMPTS * self.surveys.count
        changed = set()
        plans = self.planning.plans_on(self._links, self.sources)
        # Without the stream's pace, a debt of its first broadcast would be taken for one of each.
        if may_fall_back and self._terms.may_change and self._terms.interval_s:
            self._review(plans.values(), self._terms.interval_s / len(self.sources))
        for source, planned in plans.items():
            order = order_of(planned, self.gateways, notice_frames, sets_rates=bool(self.rates))
            if rule := self._fallback.terms:
                order, planned = under_rule(order, planned, rule)
            if self.rollouts.offer(order, planned, repeat_attempt):
                changed.add(source)
            if source not in self.rollouts.pending:
                self.plans[source] = planned
        return changed

    def _review(self, plans: Collection[SourcePlan], gap_s: float) -> None:
        """Put the nodes under the local rule, or take them back, if that will cost less."""
        was_by_rule = bool(self._fallback.terms)
        self._fallback.review(plans, self._debts, gap_s, self._ends_s - self._now_s)
        if was_by_rule != bool(self._fallback.terms):
            self.events.append(ControlEvent(self._now_s, "plan" if was_by_rule else "rule"))

    def _send(self, rollout: Rollout) -> Waits:
        """Send an order, and leave it the air for as long as its carriers take."""
        if rollout.attempts == MOST_ATTEMPTS:
            self.rollouts.abandon(rollout.order.source)
            self.survey_within(self.planning.live.sweep_period_s)
            return
        switch_s = self._terms.switch_s
        dispatch, lasts_s = rollout.dispatch(
            self._naming, self.gateways, self._now_s, switch_s, self.surveys.late_s
        )
        self._dispatches.append(dispatch)
        end_s = self._now_s + lasts_s
        while self._now_s < end_s:
            yield end_s

    def _take_piece(self, piece: Piece) -> None:
        if data := self._assembler.take(piece):
            self._take(piece.origin, unpacked(Note, data, self._naming))

    def _take(self, node: str, note: Note) -> None:
        match note:
            case Report():
                self.surveys.take(node, note)
                self._note_version(node, note.version)
            case Streaming(version=0):
                self.add_source(node)
                if node not in self.rollouts.pending:  # it has lost its plan, or was not reached
                    self._wants_plans |= bool(self.rollouts.orders.pop(node, None))
            case Streaming():
                self._note_version(node, note.version)
            case Debt():
                self._take_debt(node, note)
            case Stray():
                self._take_stray(node, note)

    def _take_stray(self, hearer: str, stray: Stray) -> None:
        """Survey for a node whose first call was heard. A survey would miss a weaker link again."""
        if self._terms.moves and not self.rates:  # its graft will do, until debts call for more
            return
        self.surveys.book.take_stray(hearer, stray)
        self.surveys.has_news = True
        is_near = stray.calls <= GOOD_LINK_CALLS or self.rates
        if is_near and stray.calls > self._stray_calls.get(stray.node, 0):
            self._stray_calls[stray.node] = 4 * stray.calls
            self._ask_for_survey(self.planning.live.report_period_s / 10)

    def _note_version(self, source: str, version: int) -> None:
        if rollout := self.rollouts.confirm(source, version):
            self.plans[source] = rollout.planned
            self.first_plans.setdefault(source, rollout.planned)
            self.surveys.has_planned = True
            self.changes.append(PlanChange(self._now_s, source, version, rollout.changed))

    def _take_debt(self, node: str, debt: Debt) -> None:
        order = self.rollouts.orders.get(debt.source)
        if not (order and order.repair and order.version == debt.version):
            return
        self._note_version(debt.source, debt.version)
        if debt.grafts:
            self.events.append(ControlEvent(self._now_s, "graft", node))
        if planned := self.plans.get(debt.source):
            self._debts.expected_frames[debt.source] = planned.repair_frames
        self._debts.add(debt, order.repair.notice_frames)
        since_s = max(self._now_s - self._surveyed_s, 1e-3)
        if not self._is_surveying and self._debts.calls_for_survey(
            (self._ends_s - self._now_s) / since_s
        ):
            # What a survey shows is freshest if it ends just before the next broadcast.
            interval_s = (self._terms.interval_s or 0) / len(self.sources)
            self._ask_for_survey(max(0, interval_s - 2 * self._survey_took_s))

    def _ask_for_survey(self, delay_s: float) -> None:
        if self.planning.algorithm.replans:
            self.survey_within(delay_s)
