"""Reads the agents' reports, and has radios probe only as often and as widely as is called for."""

import copy
import math
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from mrmc_controller.control.links.bursts import MIN_PROBES
from mrmc_controller.control.links.reading import Reading
from mrmc_controller.control.links.survey import LinkEstimator, Survey
from mrmc_controller.control.transport.agents import AgentPool, Progress
from mrmc_controller.inputs.experiment.planning import LiveSettings
from mrmc_plugin.protocol.messages import Done, NodeReport, Probe, ReadTopology, Topology, Wait

PROBES_PER_FULL_PROBE = 32  # the full ones calibrate the short ones, and measure the airtime
PROBES_FOR_A_DOUBT = 16  # more would settle a link better, and cost more after each change


@dataclass
class LinkMonitor:
    """Keeps the estimates of the links current, from the agents' reports and from probes.

    `live` says how to follow the network. With `expects_change`, there is a sweep now and then, in
    which every radio probes.
    """

    live: LiveSettings = field(default_factory=LiveSettings)
    expects_change: bool = False
    screen: Callable[[list[NodeReport]], list[NodeReport]] = list  # sees each reading first
    links: LinkEstimator = field(init=False)
    has_just_probed: bool = field(default=False, init=False)  # in the last call of `follow`

    def __post_init__(self) -> None:
        self.links = LinkEstimator(self.live.memory_s, self.live.horizon_s)
        self._reports_to_sweep = self._reports_between_sweeps = 1

    @property
    def latest(self) -> Survey | None:
        return self.links.latest

    def take(self, agents: AgentPool, probes: int, progress: Progress | None = None) -> Survey:
        """Discover the links by having every radio send `probes` probes, and return the survey."""
        self._read(agents, probed=False)
        full_probes = self._full_probes_among(probes)
        short_probes = probes - full_probes
        agents.ask_all(Probe(rounds=full_probes), Done, None if short_probes else progress)
        if short_probes >= 2 * MIN_PROBES:  # two halves show whether losses come in bursts
            first_half = Probe(rounds=short_probes // 2, short=True)
            agents.ask_all(first_half, Done, progress and (lambda done: progress(done / 2)))
            self._read_after_probes(agents)
            second_half = Probe(rounds=short_probes - first_half.rounds, short=True)
            agents.ask_all(second_half, Done, progress and (lambda done: progress((1 + done) / 2)))
        elif short_probes:
            agents.ask_all(Probe(rounds=short_probes, short=True), Done, progress)
        self._read_after_probes(agents)
        return self.links.survey()

    def forget_links(self) -> None:
        """Drop all that has been learnt of the links. The radios keep their ids."""
        before = self.links
        self.links = LinkEstimator(self.live.memory_s, self.live.horizon_s)
        self.links.radio_ids = dict(before.radio_ids)
        self.links.delays = copy.deepcopy(before.delays)

    def probe_all(self, agents: AgentPool, rounds: int) -> Reading:
        """Have every radio send full probes, and return what was heard of just those."""
        self._read(agents, probed=False)
        agents.ask_all(Probe(rounds=rounds), Done)
        self._read_after_probes(agents)
        assert self.links.reading
        return self.links.reading

    def resume(self, agents: AgentPool, links: LinkEstimator) -> Survey:
        """Continue from a discovery that was made elsewhere, and return its survey.

        What these agents have counted so far is read and discarded.
        """
        agents.ask_all(ReadTopology(), Topology)
        self.links = links.resumed_at(agents.now_s)
        assert self.links.latest
        return self.links.latest

    def follow(self, agents: AgentPool, before_probes: Callable[[], None] | None = None) -> Survey:
        """Return a new survey from the frames sent since the last, probing links in doubt.

        `before_probes` is called only if probes are due, and may let time pass.
        """
        self._read(agents, probed=False)
        sweeps = self._is_sweep_due()
        self.has_just_probed = bool(self._probes_due(sweeps) or self._radios_without_airtime())
        if not self.has_just_probed:
            return self.links.survey()
        if before_probes:
            read_s = agents.now_s
            before_probes()
            if agents.now_s > read_s:
                self._read(agents, probed=False)
        by_rounds = defaultdict(list)
        for radio, rounds in self._probes_due(sweeps).items():
            by_rounds[rounds].append(radio)
        self._probe(agents, self._radios_without_airtime(), Probe(rounds=1))
        for rounds, some in by_rounds.items():
            self._probe(agents, some, Probe(rounds=rounds, short=True))
        self._read_after_probes(agents)
        return self.links.survey()

    def overhear(self, agents: AgentPool) -> Survey:
        """Return a new survey from the frames sent since the last, and send no probe."""
        self._read(agents, probed=False)
        return self.links.survey()

    def skip_report(self) -> bool:
        """Return whether no sweep is due, so that this report may be skipped. If so, count it."""
        may_skip = self._reports_to_sweep > 1
        self._reports_to_sweep -= may_skip
        return may_skip

    def _full_probes_among(self, probes: int) -> int:
        return math.ceil(probes / PROBES_PER_FULL_PROBE)

    def _radios_without_airtime(self) -> list[int]:
        """Return the ids of the radios that have yet to learn a full frame's airtime."""
        assert self.links.reading
        return [i for i, radio in self.links.reading.radios.items() if not radio.frame_airtime_s]

    def _probes_due(self, sweeps: bool) -> dict[int, int]:
        """Return how many short probes each radio should send, by its id."""
        links = self.links
        reading = self.links.reading
        assert reading
        if self.live.probes:
            return dict.fromkeys(reading.radios, self.live.probes)
        if links.is_moving:
            once = links.motion.in_doubt(reading)
            in_doubt = set[int]()
        else:
            once = links.history.with_lost_links(reading.time_s)
            in_doubt = set(links.history.in_doubt)
            channels = {reading.radios[i].channel for i in links.new_radios if i in reading.radios}
            around_new = {i for i, radio in reading.radios.items() if radio.channel in channels}
            if links.latest and links.latest.by_signal.is_lossless:
                once |= around_new
            else:
                in_doubt |= around_new | links.history.with_few_frames(PROBES_FOR_A_DOUBT)
        if sweeps:
            once |= reading.radios.keys()
        due = dict.fromkeys(sorted(once), 1) | dict.fromkeys(sorted(in_doubt), PROBES_FOR_A_DOUBT)
        return {radio: rounds for radio, rounds in due.items() if radio in reading.radios}

    def _is_sweep_due(self) -> bool:
        """Count one report, and return whether every radio should now probe.

        Only a probe finds a new link of a radio that never relays. Sweeps grow rarer, until they
        are `sweep_period_s` apart.
        """
        self._reports_to_sweep -= 1
        if not self.expects_change or self._reports_to_sweep > 0:
            return False
        longest = max(1, round(self.live.sweep_period_s / self.live.report_period_s))
        self._reports_between_sweeps = min(4 * self._reports_between_sweeps, longest)
        self._reports_to_sweep = self._reports_between_sweeps
        return True

    def _probe(self, agents: AgentPool, radios: Collection[int], request: Probe) -> None:
        """Send `request` to the agents of the radios with these ids, skipping absent nodes."""
        names = list(self.links.radio_ids)
        by_host = defaultdict(list)
        for node, channel in (names[radio] for radio in radios):
            if node in agents.host_of:
                by_host[agents.host_of[node]].append((node, channel))
        agents.ask(
            {host: request.model_copy(update={"radios": some}) for host, some in by_host.items()},
            Done,
        )

    def _read_after_probes(self, agents: AgentPool) -> None:
        """Wait for the probes to leave, and read what was heard."""
        if not agents.is_real:  # real agents answer once their probes have left
            agents.ask_all(Wait(until_quiet=True), Done)
        elif delay_s := self.links.delays.longest_s:
            agents.ask_all(Wait(duration_s=2 * delay_s), Done)  # the estimate may still be short
        self.links.new_radios.clear()
        self.links.history.in_doubt.clear()
        self._read(agents, probed=True)

    def _was_up_during_probes(self, report: NodeReport) -> bool:
        """Return whether all of a node's radios have been up since the previous reading.

        A node that came back meanwhile has no links yet, and must not be taken to be out of range.
        """
        assert self.links.reading
        before = self.links.reading.radios
        ids = self.links.radio_ids
        return all(
            ids.get((report.id, radio.channel)) in before and not radio.was_interrupted
            for radio in report.radios
        )

    def _read(self, agents: AgentPool, *, probed: bool) -> None:
        """Collect every agent's report and pass the reports to the link estimator.

        A known node without a report counts as down.
        """
        replies = agents.ask_all(ReadTopology(), Topology)
        reports = {node.id: node for reply in replies for node in reply.nodes}
        if probed and agents.is_real:
            reports = {
                node: one for node, one in reports.items() if self._was_up_during_probes(one)
            }
        nodes = [
            reports.get(n) or NodeReport(id=n, radios=[], down=True) for n in agents.known_nodes
        ]
        longest_trip_s = max((end - start for start, end in agents.round_trips.values()), default=0)
        self.links.absorb(
            agents.now_s,
            self.screen(nodes),
            probed=probed,
            mobile=agents.is_mobile or self.expects_change,
            spread_s=longest_trip_s if agents.is_real else None,
        )
