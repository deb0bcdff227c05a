"""Runs `mrmc serve`: a controller for whichever agents come and go, and its operators' view."""

import logging
import random
import time
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple, NoReturn

from mrmc_controller.control.controller import Controller, Orders
from mrmc_controller.control.post import Post
from mrmc_controller.control.rates import RateChooser
from mrmc_controller.control.terms import REAL_ROUNDS, REAL_SWITCH_S, Terms
from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.control.transport.router import Peer
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.service.deliveries import Deliveries
from mrmc_controller.service.metrics import Metrics
from mrmc_controller.service.planning import ServicePlanning
from mrmc_controller.service.readings import Readings
from mrmc_controller.service.status import left_out, node_statuses, unknown_nodes, unneeded_radios
from mrmc_controller.service.tables import export, order_held, table_of
from mrmc_controller.service.traffic import Traffic
from mrmc_plugin.control.naming import ByName
from mrmc_plugin.errors import InputError, MrmcError
from mrmc_plugin.model.table import ForwardingTable
from mrmc_plugin.protocol import messages, operators

TIME_TO_JOIN_S = 1.5  # agents try twice a second
AIR_SWEEP_PERIOD_S = 300.0  # by default. At 30 s, an idle mesh would send twice as much
EPOCH_BITS = 26  # which take four bytes in a HELLO

log = logging.getLogger(__name__)


class Update(NamedTuple):
    """A new version of a plan, and the tables that it gives other duties."""

    version: int
    tables: list[ForwardingTable]


class _DryController(Controller):
    """Surveys and plans, and sends no plan."""

    def step(self, now_s: float, mail: Iterable[bytes]) -> Orders:
        return super().step(now_s, mail)._replace(dispatches=[])


class Server:
    """The controller of a testbed. One that `is_dry` can only make a `dry_run`."""

    def __init__(
        self,
        agents: AgentPool,
        settings: Experiment,
        export_to: Path | None = None,
        metrics: Metrics | None = None,
        *,
        is_dry: bool = False,
    ) -> None:
        self._agents = agents
        self._settings = settings
        self._export_to = export_to
        self._metrics = metrics
        self._planning = ServicePlanning(settings)
        self._terms = _terms_of(settings)
        plan, naming = settings.plan, ByName()
        self._controller = (_DryController if is_dry else Controller)(
            self._planning,
            self._terms,
            naming,
            list(dict.fromkeys([*settings.sources, *filter(None, [settings.source])])),
            (),
            RateChooser(plan.rates_mbps, settings.seed, plan.work_limit)
            if plan.rates_mbps
            else None,
        )
        self._post = Post(agents, self._controller, naming)
        self._readings = Readings(agents)
        self._deliveries = Deliveries(agents, self._note_traffic)
        self._joins_seen = self._departures_seen = self._plans_seen = 0
        self._joined: dict[Peer, messages.Hello] = {}  # whose tables have been read
        self._has_news = False  # an agent has more to tell than its counters
        self._view = operators.Status(nodes=[], versions={}, last_broadcast=None)  # of the plans
        self._warned: set[str] = set()
        agents.serves = True
        agents.answer_at_once = self._answer_at_once

    def serve(self) -> NoReturn:
        """Read the counters once a period, follow every change at once, and answer operators."""
        agents = self._agents
        # Planning on the first few agents to come back would undo a plan that is still good.
        agents.listen(TIME_TO_JOIN_S)
        next_period_s = 0.0
        while True:
            self._follow_agents()
            if time.monotonic() >= next_period_s:
                next_period_s = time.monotonic() + self._settings.live.report_period_s
                self._read_gateways()
            self._follow_plans()
            self._serve_operators()
            agents.listen(next_period_s - time.monotonic(), until=self._has_work)

    def dry_run(self) -> dict[str, Update | None]:
        """Return what would change for each source. Only a survey is made."""
        agents, controller = self._agents, self._controller
        if self._settings.plan.rates_mbps:
            raise InputError("--dry-run changes no radio, so it cannot try plan.rates_mbps")
        agents.listen(TIME_TO_JOIN_S)
        self._follow_agents()
        while agents.hellos and not self._planning.count:
            agents.listen(TIME_TO_JOIN_S, until=lambda: self._planning.count)
        if not agents.hellos:
            raise InputError(f"no agent has joined at {agents.address}")
        self._export()
        return {source: self._update_for(source) for source in controller.sources}

    @property
    def _polled(self) -> list[Peer]:
        """The agents that are read unasked."""
        return self._agents.gateways

    @property
    def _unknown(self) -> list[str]:
        return unknown_nodes(self._agents, self._planning.links)

    @property
    def _have_agents_changed(self) -> bool:
        agents = self._agents
        return (agents.joins, agents.departures) != (self._joins_seen, self._departures_seen)

    @property
    def _have_plans_changed(self) -> bool:
        return bool(self._controller.changes) or self._planning.count != self._plans_seen

    def _has_work(self) -> bool:
        has_changes = self._have_agents_changed or self._have_plans_changed
        return has_changes or bool(self._agents.operator_requests) or self._is_scraped

    @property
    def _is_scraped(self) -> bool:
        return bool(self._metrics and self._metrics.scrapes)

    def _read_gateways(self) -> None:
        """Read the counters or, if they would lack those behind the air, only see who lives."""
        if self._agents.behind_the_air:
            self._agents.ask(dict.fromkeys(self._polled, messages.Wait()), messages.Done)
        else:
            self._deliveries.read(self._polled, self._unknown, radios=bool(self._metrics))

    def _read_all(self) -> None:
        """Read the agents behind the air too, as an operator or a scrape has asked."""
        self._deliveries.catch_up(self._unknown, radios=bool(self._metrics))
        self._readings.read(list(self._agents.hellos))
        self._view = self._view_of_plans(self._view.flooding)

    def _follow_agents(self) -> None:
        """Survey if an agent has come, gone or changed, and take up the plans of one that came."""
        agents, controller = self._agents, self._controller
        if not self._have_agents_changed:
            return
        has_joined = agents.joins != self._joins_seen
        self._joins_seen, self._departures_seen = agents.joins, agents.departures
        controller.gateways.clear()
        controller.gateways.update(agents.gateway_nodes)
        live = self._settings.live
        is_seldom = agents.behind_the_air and "sweep_period_s" not in live.model_fields_set
        self._terms.survey_period_s = AIR_SWEEP_PERIOD_S if is_seldom else live.sweep_period_s
        if self._metrics:
            self._metrics.on_demand = bool(agents.behind_the_air)
        self._survey(resends=has_joined)
        if has_joined:
            new = [v for v in agents.behind_the_air if agents.hellos[v] != self._joined.get(v)]
            self._joined = dict(agents.hellos)
            self._readings.read([*self._polled, *new])
            self._adopt_plans()
            agents.post = self._post

    def _survey(self, *, resends: bool) -> None:
        self._controller.survey_within(0)
        if resends:
            self._controller.rollouts.resend()
        self._post.wake()

    def _adopt_plans(self) -> None:
        """Take up the plans in force of the sources for which none has been made."""
        for source, plan in self._readings.plans.items():
            self._controller.add_source(source)
            if source not in self._planning.planners:
                tables = self._readings.tables_for(source)
                self._planning.adopt(source, {v: one.duties for v, one in tables.items()})
                newest = max((one.version for one in tables.values()), default=0)
                self._controller.rollouts.adopt(order_held(plan, tables), newest)
        self._post.wake()

    def _note_traffic(self, traffic: Traffic) -> None:
        self._has_news |= traffic.has_news
        for source, _ in traffic.newest:
            if source not in self._controller.sources:
                self._controller.add_source(source)
                self._post.wake()
        if self._metrics:
            node_count = len({*self._agents.known_nodes, *self._unknown})
            are_counted = not self._agents.has_uncounted_copies
            self._metrics.add_traffic(traffic, node_count, all_frames_counted=are_counted)

    def _follow_plans(self) -> None:
        """Read what has changed at the agents, renew their leases, and tell the operator."""
        controller = self._controller
        changes, has_planned = list(controller.changes), self._have_plans_changed
        controller.changes.clear()
        controller.events.clear()
        self._plans_seen = self._planning.count
        if self._has_news or changes:
            self._has_news = False
            self._readings.read(self._polled)
        flooding = self._planning.unplanned(controller.sources)
        for source in flooding.keys() & self._readings.plans.keys():
            self._withdraw(source)
        if (controller.is_idle or changes) and not self._have_agents_changed:
            self._agents.grant_leases(self._agents.host_of)
        if controller.is_idle:  # as a HELLO that is still under way hides part of the delay
            controller.allow_for(self._readings.delays.longest_s)
            self._post.wake()
        if has_planned or flooding != self._view.flooding:
            self._view = self._view_of_plans(flooding)
        for _, source, version, changed in (one for one in changes if one.tables_pushed):
            log.info("Version %d for %r is in force. Tables changed: %d.", version, source, changed)
        self._warn(self._try_to_export() if changes else [])
        if self._metrics:
            self._metrics.show_nodes(self._status().nodes)

    def _withdraw(self, source: str) -> None:
        """Have a source flood. Its node then lacks the orders of the other sources too."""
        if self._agents.ask_host(source, messages.UseRule(), messages.Done):
            del self._readings.plans[source]
            self._controller.rollouts.orders.pop(source, None)
            self._survey(resends=True)

    def _view_of_plans(self, flooding: dict[str, str]) -> operators.Status:
        links, latest = self._planning.links, self._planning.plans
        in_force = {v: one for v, one in self._controller.plans.items() if v in latest}
        missing = {
            source: left_out(planned, links, is_latest=planned is latest[source])
            for source, planned in in_force.items()
            if links
        }
        are_settled = all(
            source in latest and in_force.get(source) is latest[source]
            for source in self._controller.sources
        )
        held = self._readings.plans
        return operators.Status(
            nodes=[],
            versions={v: held[v].version for v in self._controller.plans if v in held},
            last_broadcast=None,
            left_out={source: why for source, why in missing.items() if why},
            flooding=flooding,
            unneeded_radios=unneeded_radios(latest.values()) if are_settled else [],
        )

    def _warn(self, further: list[str]) -> None:
        """Log what is newly amiss."""
        view, reports = self._view, self._readings.reports.values()
        warnings = [
            *(f"Node {node.id!r}: {fault}" for node in reports for fault in node.faults),
            *(f"Node {node!r} is unknown. Plans go on serving it." for node in self._unknown),
            *(f"The broadcasts of {v!r} flood: {why}." for v, why in view.flooding.items()),
            *(
                f"The plan for {source!r} leaves out {node!r}: {why}."
                for source, missing in view.left_out.items()
                for node, why in missing.items()
            ),
            *further,
        ]
        for warning in (one for one in warnings if one not in self._warned):
            log.warning("%s", warning)
        self._warned = set(warnings)

    def _serve_operators(self) -> None:
        requests = self._agents.operator_requests
        if self._is_scraped or any(isinstance(one, operators.ReadStatus) for _, one in requests):
            self._read_all()
        while self._metrics and self._metrics.scrapes:
            self._metrics.show_nodes(self._status().nodes)
            self._metrics.scrapes.popleft().set()
        for peer, order in [requests.popleft() for _ in range(len(requests))]:
            reply: messages.Message
            try:
                reply = (
                    self._deliveries.send(order.source, order.payload, self._unknown)
                    if isinstance(order, operators.Send)
                    else self._status()
                )
            except MrmcError as error:
                reply = messages.Refusal(reason=str(error))
            self._agents.send(peer, reply.answering(order))

    def _answer_at_once(self, order: messages.Message) -> operators.Status | None:
        """Give the status even while a slow agent is awaited, unless it needs a poll first."""
        is_at_hand = isinstance(order, operators.ReadStatus) and not self._agents.behind_the_air
        return self._status() if is_at_hand else None

    def _status(self) -> operators.Status:
        nodes = list(node_statuses(self._agents, self._planning.links, self._readings))
        last = self._deliveries.last
        return self._view.model_copy(update={"nodes": nodes, "last_broadcast": last})

    def _update_for(self, source: str) -> Update | None:
        order, planned = (
            self._controller.rollouts.orders.get(source),
            self._planning.plans.get(source),
        )
        plan, held = self._readings.plans.get(source), self._readings.tables_for(source)
        if not (order and planned) or (plan and plan.version == order.version):
            return None
        tables = (table_of(node, order, planned) for node in sorted(order.members))
        return Update(
            order.version, [one for one in tables if not _relay_alike(one, held.get(one.node))]
        )

    def _try_to_export(self) -> list[str]:
        try:
            self._export()
        except MrmcError as error:
            return [f"Tables were not exported: {error}"]
        return []

    def _export(self) -> None:
        if self._export_to:
            orders = self._controller.rollouts.orders
            plans = [(orders[v], one) for v, one in self._planning.plans.items() if v in orders]
            export(self._export_to, self._agents.known_nodes, plans)


def _terms_of(settings: Experiment) -> Terms:
    return Terms(
        rounds=settings.discovery.probes,
        fewest_rounds=REAL_ROUNDS,
        first_epoch=random.getrandbits(EPOCH_BITS),
        set_up_s=0,
        may_change=True,
        has_other_traffic=True,
        keep_s=settings.testbed.forget_after_s,
        survey_period_s=settings.live.sweep_period_s,
        stream_s=settings.control.stream_s or Terms.stream_s,
        switch_s=REAL_SWITCH_S,
    )


def _relay_alike(one: ForwardingTable, other: ForwardingTable | None) -> bool:
    """Return whether two tables agree in all but repair, whose helpers each node chooses."""
    return bool(other and one.duties._replace(repair=other.repair) == other.duties)
