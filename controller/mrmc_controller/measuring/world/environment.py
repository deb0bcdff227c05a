"""Where an experiment takes place: a scenario of ours, a user's program, or elsewhere."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Protocol
from urllib.parse import quote

from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.control.transport.simulator import Simulator
from mrmc_controller.control.transport.write_log import WriteLog
from mrmc_controller.inputs.experiment.python_scenario import applied
from mrmc_controller.inputs.experiment.settings import Experiment, GeneratedNetwork
from mrmc_controller.inputs.formats.files import about
from mrmc_controller.inputs.formats.limits import check_simulated_nodes
from mrmc_controller.measuring.world.carrying import Carried
from mrmc_controller.measuring.world.ns3_scenario import make_scenario
from mrmc_controller.measuring.world.rate_checks import (
    check_offered_rates,
    check_own_rate,
    check_rates_of_built_world,
)
from mrmc_controller.measuring.world.time_budget import fit_to_scenario, with_time_to_settle
from mrmc_plugin.algorithms import ALGORITHMS, Algorithm, own_rules_in
from mrmc_plugin.errors import InputError
from mrmc_plugin.model.description import NetworkDescription
from mrmc_plugin.model.energy import PowerProfile
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.sources import GOOD_DELIVERY, default_source, suggest_a_better_source
from mrmc_plugin.notes import warn
from mrmc_plugin.ns3 import scenario as ns3_scenario
from mrmc_plugin.ns3.build import (
    SOURCE_SUFFIXES,
    build_plugin,
    build_program,
    build_write_log,
    is_plugin_built,
)
from mrmc_plugin.ns3.own_rules import OwnRules
from mrmc_plugin.ns3.toolchain import find_ns3
from mrmc_plugin.protocol.messages import Done, Wait
from mrmc_plugin.protocol.programs import Carry
from mrmc_plugin.validation import suggest


class OpenAgents(Protocol):
    def __call__(self, trial: str = "", /) -> AbstractContextManager[AgentPool]:
        """Connect to the agents, in a fresh simulation if any. `trial` names its capture."""


NOTHING_TO_CARRY = "--carry needs a C++ scenario. On real nodes, give the agents a 'tap' instead"


@dataclass(frozen=True)
class Environment:
    """Where trials run: a way to reach fresh agents, and what is known of their world."""

    experiment: Experiment  # as fitted to the place
    sources: list[str]
    open_agents: OpenAgents
    radio_count: int
    probes: int  # from each radio, by which the experiment itself learns the links
    built: NetworkDescription | None = None  # if mrmc built the network; it is still at first
    printed: list[str] = field(default_factory=list)  # by a user's program, once for each run
    ends_at_s: float = math.inf
    is_simulated: bool = True
    is_local: bool = False  # so that several starts of it can run at once
    written_files: frozenset[str] = frozenset()  # by a user's program
    carried: Carried | None = None
    # For a user's program: a start that leaves its files alone, and one with no frame of ours too.
    open_aside: OpenAgents | None = None
    open_alone: OpenAgents | None = None

    @property
    def has_true_signals(self) -> bool:
        """Whether signals weaken with distance. Under `disk` and `links`, all are alike."""
        return not (self.built and self.experiment.radio.ignores_power)


def local_environment(
    experiment: Experiment,
    table: Mapping[str, Algorithm] = ALGORITHMS,
    captures: Path | None = None,
) -> Environment:
    """Return a simulation on this machine.

    With `captures`, each named trial leaves a pcap file in that folder.
    """
    experiment, simulated = simulation_of(experiment)
    debugged = own_rules_in(table) if experiment.simulator.debug else None
    simulated.own_rules = None if debugged else OwnRules.among(table)
    printed: list[str] = []
    limit_s = experiment.simulator.stall_limit_s
    written: set[str] = set()  # by a user's program

    def simulated_for(trial: str) -> ns3_scenario.Simulated:
        name = f"{quote(trial, safe='')}.pcap"
        capture = captures.absolute() / name if captures and trial else None
        return simulated.model_copy(update={"capture": capture})

    def open_agents(trial: str = "", /) -> AbstractContextManager[AgentPool]:
        return Simulator(simulated_for(trial), limit_s, None, debugged).opened(printed.append, warn)

    @contextmanager
    def open_aside(trial: str = "", /) -> Iterator[AgentPool]:
        own = simulated_for(trial)
        library = build_write_log(find_ns3(experiment.simulator.ns3))
        with closing(WriteLog(library, spared=own.capture)) as write_log:
            with Simulator(own, limit_s, write_log, debugged).opened() as agents:
                yield agents
            written.update(write_log.paths())

    if isinstance(simulated.world, ns3_scenario.Program):
        found = reported_environment(experiment, table, open_agents, open_aside)
        return replace(found, is_local=True, printed=printed, written_files=frozenset(written))
    if experiment.scenario.carry:
        raise InputError(NOTHING_TO_CARRY)
    nodes, spares = simulated.world.network.nodes, set(simulated.world.spare_radios)
    with_radios = [
        node.id for node in nodes if any((node.id, c) not in spares for c in node.channels)
    ]
    sources = sources_among(experiment, [node.id for node in nodes], with_radios)
    if experiment.network.file and experiment.radio.ignores_power:
        network = Network.from_description(simulated.world.network)
        for source in sources:
            suggest_a_better_source(network, source, GOOD_DELIVERY)
    return Environment(
        experiment,
        sources,
        open_agents,
        radio_count=sum(len(node.channels) for node in nodes),
        probes=experiment.probes,
        built=simulated.world.network,
        is_local=True,
    )


def reported_environment(
    experiment: Experiment,
    table: Mapping[str, Algorithm],
    open_agents: OpenAgents,
    open_aside: OpenAgents | None = None,
) -> Environment:
    """Return a place that is known only from what its agents report, after a first look at it."""
    _refuse_sleep(experiment)
    open_aside = open_aside or open_agents
    ports = experiment.scenario.carry
    if not any(table[name].code for name in experiment.algorithms):
        experiment = with_time_to_settle(experiment, 0)

    @contextmanager
    def at_the_start(
        opened: OpenAgents, start_s: float, carry: Carry | None, trial: str = "", /
    ) -> Iterator[AgentPool]:
        with opened(trial) as agents:
            if carry and agents.is_real:
                raise InputError(NOTHING_TO_CARRY)
            if carry:
                agents.ask_all(carry, Done)
            agents.ask_all(Wait(), Done)  # a scenario may have taken a while to build its radios
            delay_s = start_s - (0 if agents.is_real else agents.now_s)
            agents.ask_all(Wait(duration_s=max(0, delay_s)), Done)
            if carry and delay_s > 0:  # again, so that the senders count from here
                agents.ask_all(carry, Done)
            warn(*agents.notes)
            yield agents

    unheard = Carry(ports=ports, relays=False) if ports else None
    with at_the_start(open_aside, experiment.scenario.start_s, unheard) as agents:
        check_offered_rates(experiment, agents.rate_offers.values())
        is_real = agents.is_real
        suited, survey, probes, ends_at_s, carried = fit_to_scenario(experiment, agents)
    check_own_rate(experiment, (one.rate_mbps for one in survey.radio_reports))
    if carried:
        _warn_of_unused_keys(experiment)
        sources = carried.sources
    else:
        with_radios = [node.id for node in survey.nodes if node.radios or node.down]
        sources = sources_among(suited, survey.network.nodes, with_radios)
    start_s = suited.scenario.start_s
    carry = Carry(ports=ports, frame_bytes=suited.radio.frame_bytes) if ports else None
    return Environment(
        suited,
        sources,
        partial(at_the_start, open_agents, start_s, carry),
        survey.radio_count,
        probes,
        ends_at_s=ends_at_s,
        is_simulated=not is_real,
        carried=carried,
        open_aside=partial(at_the_start, open_aside, start_s, carry),
        open_alone=None if is_real else partial(at_the_start, open_aside, start_s, None),
    )


def _warn_of_unused_keys(experiment: Experiment) -> None:
    for key in sorted(experiment.model_fields_set & {"source", "sources", "interval_s", "traffic"}):
        warn(f"The scenario's own datagrams are carried, so {key!r} is not used.")


def _refuse_sleep(experiment: Experiment) -> None:
    if experiment.sleep.enabled or experiment.sleep.preview_broadcasts:
        raise InputError(
            "[sleep] needs a network that this run builds itself. A program's own traffic would be "
            "slept through, and Linux radios cannot sleep by the slot"
        )


def simulation_of(experiment: Experiment) -> tuple[Experiment, ns3_scenario.Simulated]:
    """Return the experiment and what to simulate, with all of it compiled.

    A Python scenario may change the experiment's settings.
    """
    if experiment.scenario.file and "network" in experiment.model_fields_set:
        warn("The experiment's [network] is not used, as the scenario has its own.")
    built: ns3_scenario.Scenario | ns3_scenario.Program
    if program := experiment.scenario.program:
        built = _program(program, experiment)
    else:
        experiment, built = _built_world(experiment)
    ns3 = find_ns3(experiment.simulator.ns3)
    node_count = len(built.network.nodes) if isinstance(built, ns3_scenario.Scenario) else math.inf
    if not is_plugin_built(ns3):
        from mrmc_controller.measuring.world.first_run import (
            compile_if_first_run,
        )  # Numba is slow to import

        compile_if_first_run(experiment, node_count)
    attributes, power_keys = experiment.simulator.attributes, set(PowerProfile.model_fields)
    return experiment, ns3_scenario.Simulated(
        world=built,
        plugin=build_plugin(ns3),
        platform=f"ns-{ns3.version}",
        seed=experiment.seed,
        frame_bytes=experiment.radio.frame_bytes,
        callback_limit_s=experiment.simulator.stall_limit_s / 2,  # so that it names the cause first
        energy=PowerProfile(**experiment.energy.model_dump(include=power_keys)),
        energy_keys=sorted(experiment.energy.model_fields_set & power_keys),
        attributes={
            name: str(v).lower() if isinstance(v, bool) else str(v)
            for name, v in attributes.items()
        },
    )


def _built_world(experiment: Experiment) -> tuple[Experiment, ns3_scenario.Scenario]:
    origin = experiment.scenario.file or experiment.network.file or "the random network"
    if experiment.scenario.file:
        network, experiment = applied(experiment)
    else:
        if isinstance(experiment.network, GeneratedNetwork):
            with about("network.nodes"):
                check_simulated_nodes(experiment.network.nodes)
        network = experiment.network.describe(experiment.seed)
    check_rates_of_built_world(experiment)
    with about(origin):
        check_simulated_nodes(len(network.nodes))
        return experiment, make_scenario(network, experiment)


def _program(file: Path, experiment: Experiment) -> ns3_scenario.Program:
    settings = experiment.scenario
    _refuse_sleep(experiment)
    if file.suffix not in SOURCE_SUFFIXES and not file.is_dir():
        raise InputError(f"{file}: a scenario is a .cc or a .py file, or a folder of .cc files")
    if experiment.mobility or experiment.events:
        raise InputError("[mobility] and [[events]] cannot be applied to a C++ scenario")
    for key in sorted(experiment.radio.model_fields_set - {"frame_bytes"}):
        warn(f"The scenario has its own radios, so radio.{key} is not used.")
    return ns3_scenario.Program(
        source=file,
        library=build_program(file, find_ns3(experiment.simulator.ns3)),
        arguments=settings.arguments,
        ignore_stop=settings.ignore_stop,
        epoch_ns=int(time.time()) * 10**9,  # a whole second, so that time() holds for as long
    )


def sources_among(
    experiment: Experiment, nodes: Sequence[str], with_radios: Sequence[str]
) -> list[str]:
    """Return the experiment's sources, checked against the nodes."""
    if len(nodes) < 2:
        raise InputError("a broadcast needs a node besides the source")
    sources = experiment.sources or ([] if experiment.source is None else [experiment.source])
    if not with_radios:
        raise InputError("no node has a radio")
    sources = sources or [default_source(with_radios)]
    for source in sources:
        if source not in nodes:
            raise InputError(
                f"there is no node {source!r} to be the source; {suggest(source, nodes)}"
            )
        if source not in with_radios:
            raise InputError(f"the source {source!r} has no radio")
    return sources


def sources_in(experiment: Experiment, network: NetworkDescription) -> list[str]:
    """Return the experiment's sources, checked against a network that is not simulated."""
    with_radios = [node.id for node in network.nodes if node.channels]
    return sources_among(experiment, [node.id for node in network.nodes], with_radios)
