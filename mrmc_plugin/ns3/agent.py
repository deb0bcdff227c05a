"""The agent that hosts every node of a simulation. Simulated time passes only when asked."""

from collections import Counter
from collections.abc import Callable, Generator
from functools import cache

from mrmc_plugin.errors import InputError, MrmcError, RuleError
from mrmc_plugin.forwarding.payloads import payload_bytes, random_payload
from mrmc_plugin.ns3.bindings import Simulation
from mrmc_plugin.ns3.control import SimulatedControl
from mrmc_plugin.ns3.directory import RadioDirectory
from mrmc_plugin.ns3.hello import HelloBuilder
from mrmc_plugin.ns3.program_traffic import program_traffic
from mrmc_plugin.ns3.relay_rules import RelayRules
from mrmc_plugin.ns3.reports import Reporter
from mrmc_plugin.ns3.scenario import Simulated
from mrmc_plugin.ns3.sleep import install_listening, use_sleep
from mrmc_plugin.ns3.timeline import Passing, Timeline
from mrmc_plugin.protocol import messages
from mrmc_plugin.protocol.connection import Connection
from mrmc_plugin.protocol.control import UseControl
from mrmc_plugin.protocol.counters import ReadCounters
from mrmc_plugin.protocol.programs import Carry
from mrmc_plugin.protocol.rates import RadioRate, RatesInUse, UseRates
from mrmc_plugin.protocol.sleep import InstallListening, Period, Synchronise, UseBatteries, UseSleep

MOST_BROADCASTS = 2**14 - 1  # that fit `frame_bytes` for certain. A later one may take a byte more
LEAKAGE_NOTE = (
    "Radios decode frames from other channels than their own. Plans do not count on that."
)


class SimulatorAgent:
    """Answers the controller for all the nodes of a simulation."""

    def __init__(
        self,
        connection: Connection,
        simulation: Simulation,
        directory: RadioDirectory,
        timeline: Timeline,
        hello_builder: HelloBuilder,
        rules: RelayRules,
        simulated: Simulated,
        on_first_broadcast: Callable[[], None] = lambda: None,
    ) -> None:
        self._connection, self._simulation, self._directory = connection, simulation, directory
        self._timeline, self._hello_builder = timeline, hello_builder
        self._rules, self._simulated = rules, simulated
        self._started: Counter[str] = Counter()  # test broadcasts, by source
        timeline.on_pause = self._pass_on_output
        self._reporter = Reporter(simulation, directory, connection.show_life)
        self._control: SimulatedControl | None = None
        directory.on_refresh.append(self._start_control_on_new_nodes)
        self._before_broadcast = cache(on_first_broadcast)

    def serve(self) -> Generator[None, None, messages.Stop]:
        """Answer requests until told to stop. It pauses wherever the timeline does."""
        self._connection.join(said := self._hello_builder.hello())
        while not isinstance(request := self._connection.next_request(), messages.Stop):
            try:
                yield from self._pass_time(request)
                reply = self._answer(request)
            except MrmcError as error:
                reply = messages.Refusal(
                    reason=str(error), is_users_fault=isinstance(error, RuleError)
                )
            self._pass_on_output()
            if self._timeline.is_user_program and isinstance(request, messages.Wait | ReadCounters):
                hello = self._hello_builder.hello([LEAKAGE_NOTE] * self._reporter.has_seen_leakage)
                if hello != said:
                    self._connection.send(said := hello)
            self._connection.send(reply.answering(request))
        return request

    def _pass_on_output(self) -> None:
        if text := self._rules.take_printed():
            self._connection.send(messages.Printed(text=text))

    def _broadcast(self, source: str, next_in_s: float | None = None) -> int:
        """Start a test broadcast, and return its sequence number."""
        longest_address = str(max(self._directory.node_names))
        length = payload_bytes(self._simulated.frame_bytes, longest_address, MOST_BROADCASTS)
        payload = random_payload(self._simulated.seed, source, self._started[source], length)
        self._started[source] += 1
        return self._simulation.broadcast(self._directory.node(source), payload, next_in_s)

    def _pass_time(self, request: messages.Message) -> Passing:
        match request:
            case messages.Wait():
                yield from self._timeline.run_for(request.duration_s)
                if request.until_quiet:
                    yield from self._timeline.run_until_quiet(
                        request.quiet_limit_s, with_repairs=request.with_repairs
                    )
            case messages.Probe() if not self._timeline.has_ended:
                named = self._directory.radio_names if request.radios is None else request.radios
                radios = [self._directory.radio(node, channel) for node, channel in named]
                yield from self._timeline.run_for(
                    self._simulation.probe(radios, request.rounds, request.short)
                )

    def _answer(self, request: messages.Message) -> messages.Message:
        simulation, directory = self._simulation, self._directory
        match request:
            case messages.ReadTopology():
                return self._reporter.topology()
            case ReadCounters():
                is_program = self._timeline.is_user_program
                further = {
                    "world_digests": list(self._timeline.digests),
                    "program": program_traffic(simulation, directory) if is_program else None,
                }
                return self._reporter.counters(radios=request.radios).model_copy(update=further)
            case UseRates():
                return self._use_rates(request)
            case messages.Wait() | messages.Probe():
                pass
            case UseControl():
                self._control = SimulatedControl(
                    request, simulation, directory, self._rules, self._connection
                )
            case messages.UseRule():
                if not (self._timeline.is_user_program or self._started):
                    simulation.capture_afresh()  # as any probes so far were the experiment's own
                if self._control:
                    self._control.close()
                    self._control = None
                self._rules.use(request)
            case messages.RepairByRule():
                self._rules.repair(request)
            case messages.Broadcast():
                self._before_broadcast()
                return messages.Started(sequence=self._broadcast(request.source, request.next_in_s))
            case Carry():
                if not self._timeline.is_user_program:
                    raise InputError("only a C++ scenario has datagrams of its own to carry")
                simulation.carry(request.ports, request.frame_bytes, relays=request.relays)
            case UseSleep():
                use_sleep(simulation, request)
            case UseBatteries():
                simulation.use_batteries(request.capacity_j)
            case InstallListening():
                for node, listening in request.by_node.items():
                    install_listening(simulation, directory, node, request.source, 0, listening)
            case Synchronise():
                self._broadcast(request.source)
                return Period(period_s=simulation.period_s(directory.node(request.source)))
            case _:
                raise InputError(f"{type(request).__name__} is not a request")
        has_ended = self._timeline.has_ended
        return messages.Done(
            now_s=simulation.now_s,
            has_ended=has_ended,
            was_busy=has_ended and not simulation.is_quiet,
        )

    def _use_rates(self, request: UseRates) -> RatesInUse:
        """Set every radio's rate, and return those that are then in use."""
        directory = self._directory
        listed = {directory.radio(node, on): rate_mbps for node, on, rate_mbps in request.radios}
        in_use = []
        for radio, (node, channel) in enumerate(directory.radio_names):
            self._simulation.use_rate(radio, listed.get(radio, request.others_mbps))
            if self._simulation.is_on(radio):
                in_use.append(RadioRate(node, channel, self._simulation.radio(radio).rate_mbps))
        return RatesInUse(radios=in_use)

    def _start_control_on_new_nodes(self) -> None:
        if self._control:
            self._control.start_on_new_nodes()
