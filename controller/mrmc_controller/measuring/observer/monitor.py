"""Has the radios probe, and reads what the agents have counted."""

import copy
import math
from dataclasses import dataclass, field

from mrmc_controller.control.transport.agents import AgentPool, Progress
from mrmc_controller.measuring.observer.bursts import MIN_PROBES
from mrmc_controller.measuring.observer.reading import Reading
from mrmc_controller.measuring.observer.survey import LinkEstimator, Survey
from mrmc_plugin.protocol.messages import Done, NodeReport, Probe, ReadTopology, Topology, Wait

PROBES_PER_FULL_PROBE = 32  # the full ones calibrate the short ones, and measure the airtime


@dataclass
class LinkMonitor:
    """Estimates the links from probes and, from then on, from whatever frames are sent anyway."""

    expects_change: bool = False
    links: LinkEstimator = field(default_factory=LinkEstimator, init=False)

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
        self.links = LinkEstimator()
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

    def overhear(self, agents: AgentPool) -> Survey:
        """Return a new survey from the frames sent since the last, and send no probe."""
        self._read(agents, probed=False)
        return self.links.survey()

    def _full_probes_among(self, probes: int) -> int:
        return math.ceil(probes / PROBES_PER_FULL_PROBE)

    def _read_after_probes(self, agents: AgentPool) -> None:
        """Wait for the probes to leave, and read what was heard."""
        if not agents.is_real:  # real agents answer once their probes have left
            agents.ask_all(Wait(until_quiet=True), Done)
        elif delay_s := self.links.delays.longest_s:
            agents.ask_all(Wait(duration_s=2 * delay_s), Done)  # the estimate may still be short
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
            nodes,
            probed=probed,
            mobile=agents.is_mobile or self.expects_change,
            spread_s=longest_trip_s if agents.is_real else None,
        )
