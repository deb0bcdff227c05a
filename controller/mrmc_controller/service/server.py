"""Runs `mrmc serve`, which surveys, plans and pushes in each period, whoever comes and goes."""

import logging
import time
from pathlib import Path
from typing import NoReturn

from mrmc_controller.control.planned import Planned
from mrmc_controller.control.rollout import Rollout, TableUpdate
from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.inputs.formats.files import make_folder, write_text
from mrmc_controller.measuring.observer.monitor import LinkMonitor
from mrmc_controller.measuring.observer.rate_monitor import RateMonitor
from mrmc_controller.measuring.observer.survey import Survey
from mrmc_controller.service.deliveries import Deliveries
from mrmc_controller.service.metrics import Metrics
from mrmc_controller.service.status import left_out, node_statuses, unneeded_radios
from mrmc_controller.service.traffic import Traffic
from mrmc_controller.service.unknown_nodes import UnknownNodes
from mrmc_plugin.algorithms import PLANNERS
from mrmc_plugin.errors import InputError, MrmcError
from mrmc_plugin.model.table import ForwardingTable
from mrmc_plugin.protocol import messages, operators
from mrmc_plugin.testbed.store import TableFile, table_path

DISCOVERY_PROBES = 32  # by default. More would measure links better, and delay the first plan
TIME_TO_JOIN_S = 1.5  # agents try twice a second
TIME_FOR_MORE_CHANGES_S = 0.1  # so that agents which come or go together cause one plan

log = logging.getLogger(__name__)


class Server:
    """The controller of a testbed, which runs until it is stopped."""

    def __init__(
        self,
        agents: AgentPool,
        settings: Experiment,
        export_to: Path | None = None,
        metrics: Metrics | None = None,
    ) -> None:
        self._agents, self._settings, self._export_to = agents, settings, export_to
        algorithm = PLANNERS.get(name := settings.algorithms[0])
        if not (algorithm and algorithm.replans):
            raise InputError(f"the first of 'algorithms' must make plans, and {name!r} does not")
        if settings.sleep.enabled:
            raise InputError(
                "Linux radios cannot sleep by the slot, so leave [sleep] out. "
                "'mrmc status' lists the radios that no plan needs"
            )
        self._unknown, self._deliveries = UnknownNodes(settings.testbed), Deliveries(agents)
        self._link_monitor = self._new_link_monitor()
        plan, live, widen = settings.plan, settings.live, self._unknown.widened
        self._policy = Planned(
            agents,
            [],
            algorithm,
            plan,
            live,
            settings.seed,
            settings.repair_deadline_s,
            widen=widen,
        )
        self._sources = dict.fromkeys([*settings.sources, *filter(None, [settings.source])])
        self._joins_seen = self._changes_seen = 0
        self._leases_s: dict[str, float] = {}  # by node
        self._untended: list[str] = []  # sources past the limit, with a plan from before
        self._flooding: dict[str, str] = {}  # by source: why
        self._left_out: dict[str, dict[str, str]] = {}
        self._unneeded: list[tuple[str, int]] = []
        self._warned: set[str] = set()
        self._metrics = metrics
        self._calm_periods = 0
        self._deliveries.on_traffic = self._note_traffic
        agents.serves = True
        agents.answer_at_once = self._answer_at_once

    def serve(self) -> NoReturn:
        """Tend the testbed once a period, or sooner after a change, and answer operators."""
        agents = self._agents
        # Planning on the first few agents to come back would undo a plan that is still good.
        agents.listen(TIME_TO_JOIN_S)
        while True:
            next_report_s = time.monotonic() + self._settings.live.report_period_s
            if agents.hellos:
                self._tend()
            else:
                self._changes_seen = self._changes
            if self._metrics:
                self._metrics.show_nodes(self._node_statuses())
            self._serve_operators()
            while self._changes == self._changes_seen and time.monotonic() < next_report_s:
                agents.listen(
                    next_report_s - time.monotonic(),
                    until=lambda: agents.operator_requests or self._changes != self._changes_seen,
                )
                self._serve_operators()
            if self._changes != self._changes_seen:
                agents.listen(TIME_FOR_MORE_CHANGES_S)

    def dry_run(self) -> dict[str, TableUpdate | None]:
        """Return the update that would be pushed for each source. Only probes are sent."""
        if self._settings.plan.rates_mbps:
            raise InputError("--dry-run changes no radio, so it cannot try plan.rates_mbps")
        self._agents.listen(TIME_TO_JOIN_S)
        if not self._agents.hellos:
            raise InputError(f"no agent has joined at {self._agents.address}")
        self._take_stock()
        updates = self._policy.prepare(self._survey())
        self._export(updates)
        return {source: updates.get(source) for source in self._policy.sources}

    def _new_link_monitor(self) -> LinkMonitor:
        settings = self._settings
        if not settings.plan.rates_mbps:
            return LinkMonitor(settings.live, expects_change=True, screen=self._screened)
        return RateMonitor(
            settings.live,
            expects_change=True,
            screen=self._screened,
            rates_mbps=settings.plan.rates_mbps,
            sources=lambda: self._policy.sources,
            seed=settings.seed,
            work_limit=settings.plan.work_limit,
            probes=settings.discovery.probes or DISCOVERY_PROBES,
        )

    @property
    def _changes(self) -> int:
        """How often agents have come, gone or told of a change. Each brings a report forward."""
        return self._agents.joins + self._agents.departures

    def _tend(self) -> None:
        """Read the counters and then, unless all has been well for a while, the links."""
        changes_before = self._changes_seen
        self._changes_seen = self._changes
        self._deliveries.read(self._unknown.names, radios=bool(self._metrics))
        is_calm = self._changes == changes_before and self._is_all_well()
        self._calm_periods = self._calm_periods + 1 if is_calm else 0
        # A cheaper plan must show in several reports before it is taken.
        has_settled = self._calm_periods > self._settings.live.hold_reports + 1
        if not (has_settled and self._link_monitor.skip_report()):
            self._follow()

    def _note_traffic(self, traffic: Traffic) -> None:
        if traffic.has_news:
            self._calm_periods = -1
        if self._metrics:
            node_count = len({*self._agents.known_nodes, *self._unknown.names})
            are_counted = not self._agents.has_uncounted_copies
            self._metrics.add_traffic(traffic, node_count, all_frames_counted=are_counted)

    def _is_all_well(self) -> bool:
        """Return whether every node is known, and served by the latest plan of every source."""
        policy = self._policy
        troubles = self._unknown.names, self._flooding, self._left_out, self._agents.refusals
        sources = self._sources | self._deliveries.sources
        are_planned = all(one in policy.states and policy.is_in_force(one) for one in sources)
        return are_planned and not (any(troubles) or self._link_monitor.has_just_probed)

    def _follow(self) -> None:
        """Survey the links, put the plans in force, renew the leases, and log what is amiss."""
        self._retry_refusals()
        self._take_stock()
        survey, policy = self._survey(), self._policy
        self._flooding = self._sources_that_must_flood()
        policy.suspended = set(self._flooding)
        try:
            policy.settle(survey)
        except MrmcError as error:
            self._flooding |= dict.fromkeys(policy.sources, f"no plan could be made: {error}")
        for source in self._flooding.keys() & policy.rollouts.keys():
            policy.rollouts[source].withdraw()
        while self._untended:
            Rollout(self._agents, self._untended.pop()).withdraw()
        self._agents.grant_leases(node.id for node in survey.nodes if not node.down)
        self._unneeded = [] if self._flooding else unneeded_radios(policy, survey)
        self._left_out = {
            source: missing
            for source, state in policy.states.items()
            if source not in self._flooding and source not in survey.down
            if (
                missing := left_out(
                    state, survey, self._unknown, is_latest=policy.is_in_force(source)
                )
            )
        }
        self._tell_news(survey)

    def _survey(self) -> Survey:
        if self._link_monitor.latest:
            survey = self._link_monitor.follow(self._agents)
        else:
            survey = self._link_monitor.take(
                self._agents, self._settings.discovery.probes or DISCOVERY_PROBES
            )
        self._unknown.note_links(survey)
        return survey

    def _screened(self, reports: list[messages.NodeReport]) -> list[messages.NodeReport]:
        """Return the reports with each node that refuses tables marked as down, and so unknown."""
        screened = [
            one.model_copy(update={"radios": [], "down": True})
            if one.id in self._agents.refusals
            else one
            for one in reports
        ]
        self._unknown.note_reports(screened)
        return screened

    def _retry_refusals(self) -> None:
        for node in list(self._agents.refusals):
            nothing = messages.InstallTables(tables=[])
            if self._agents.ask_host(node, nothing, messages.TablesInstalled):
                del self._agents.refusals[node]

    def _take_stock(self) -> None:
        """Add any new sources and, if an agent has joined, read the tables that the nodes hold."""
        agents, most = self._agents, self._settings.testbed.most_sources
        self._sources |= self._deliveries.sources
        if self._joins_seen != agents.joins:
            self._joins_seen = agents.joins
            for hello in agents.hellos.values():
                self._leases_s |= dict.fromkeys(hello.nodes, hello.flood_after_s or 0)
            reports = agents.ask_all(messages.ReadTables(), messages.TablesHeld)
            with_plans = dict.fromkeys(plan.source for report in reports for plan in report.plans)
            self._sources |= with_plans
            for rollout in self._policy.rollouts.values():
                rollout.take_stock(reports)
            self._untended = [v for v in list(self._sources)[most:] if v in with_plans]
        for source in list(self._sources)[:most]:
            if source not in self._policy.sources:
                self._policy.add_source(source, adopt=True)

    def _sources_that_must_flood(self) -> dict[str, str]:
        most = self._settings.testbed.most_sources
        why = dict.fromkeys(list(self._sources)[most:], f"testbed.most_sources is {most}")
        for source, rollout in self._policy.rollouts.items():
            for node in rollout.cut_back - self._agents.refusals.keys():
                # Nodes behind it may be cut off by a table of which no plan knows.
                lost_for_s = self._unknown.lost_for_s(node)
                if lost_for_s is not None and lost_for_s < self._leases_s.get(node, 0):
                    why[source] = f"{node!r} was lost during a change of plan"
        return why

    def _tell_news(self, survey: Survey) -> None:
        for _, source, version, pushed in self._policy.changes:
            log.info("Version %d for %r is in force. Tables pushed: %d.", version, source, pushed)
        warnings = [
            *(f"Node {node.id!r}: {fault}" for node in survey.nodes for fault in node.faults),
            *(f"Node {node!r} is unknown. Plans go on serving it." for node in self._unknown.names),
            *(f"The broadcasts of {v!r} flood: {why}." for v, why in self._flooding.items()),
            *(
                f"The plan for {source!r} leaves out {node!r}: {why}."
                for source, missing in self._left_out.items()
                for node, why in missing.items()
            ),
        ]
        try:
            if self._policy.changes:
                self._export({})
        except MrmcError as error:
            warnings.append(f"Tables were not exported: {error}")
        for warning in (one for one in warnings if one not in self._warned):
            log.warning("%s", warning)
        self._warned = set(warnings)
        self._policy.changes.clear()

    def _serve_operators(self) -> None:
        while self._agents.operator_requests:
            peer, order = self._agents.operator_requests.popleft()
            assert isinstance(order, operators.Send)
            reply: messages.Message
            try:
                reply = self._deliveries.send(order.source, order.payload, self._unknown.names)
            except MrmcError as error:
                reply = messages.Refusal(reason=str(error))
            self._agents.send(peer, reply.answering(order))

    def _answer_at_once(self, order: messages.Message) -> operators.Status | None:
        """Answer a request for the status, even while the server waits for a slow agent."""
        if not isinstance(order, operators.ReadStatus):
            return None
        rollouts = self._policy.rollouts if self._link_monitor.latest else {}
        return operators.Status(
            nodes=self._node_statuses(),
            versions={v: one.in_force.version for v, one in rollouts.items() if one.in_force},
            last_broadcast=self._deliveries.last,
            left_out=self._left_out,
            flooding=self._flooding,
            unneeded_radios=self._unneeded,
        )

    def _node_statuses(self) -> list[operators.NodeStatus]:
        survey = self._link_monitor.latest
        rollouts = self._policy.rollouts if survey else {}
        return list(node_statuses(self._agents, survey, self._unknown, rollouts))

    def _export(self, pending: dict[str, TableUpdate]) -> None:
        """Write each node's tables to the export folder, if any, in the form its agent keeps."""
        if not self._export_to:
            return
        make_folder(self._export_to)
        tables: dict[tuple[str, str], ForwardingTable] = {}
        plans = {source: rollout.in_force for source, rollout in self._policy.rollouts.items()}
        for source, rollout in self._policy.rollouts.items():
            coming = pending[source].tables if source in pending else []
            tables |= {(table.node, source): table for table in (*rollout.held.values(), *coming)}
        plans |= {source: update.switch for source, update in pending.items()}
        for node in self._agents.known_nodes:
            own = [tables[node, source] for source in plans if (node, source) in tables]
            contents = TableFile(tables=own, plan=plans.get(node), rates_mbps=self._rates_of(node))
            write_text(table_path(self._export_to, node), contents.model_dump_json(indent=1))

    def _rates_of(self, node: str) -> dict[int, float]:
        """Return the rates, by channel, at which a node's radios are planned, if any are chosen."""
        survey = self._link_monitor.latest
        reports = survey.nodes if survey and self._settings.plan.rates_mbps else ()
        radios = (radio for report in reports if report.id == node for radio in report.radios)
        return {radio.channel: radio.rate_mbps for radio in radios}
