"""Finds out what a user's program sends to the ports that are to be carried."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from mrmc_controller.control.transport.agents import AgentPool
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_plugin.errors import InputError
from mrmc_plugin.protocol.messages import Done, Wait
from mrmc_plugin.protocol.programs import PortSender, ProgramTraffic

LONGEST_LOOK_S = 3600  # at a program that names no time to stop
STEP_SHARE = 0.1  # of the time so far, while looking for a given number of datagrams


class Carried(NamedTuple):
    """The datagrams that a program sends to the carried ports, while it hears none of them."""

    senders: list[PortSender]
    limit: float  # of the datagrams to measure
    runs_until_s: float  # on the simulator's clock

    @property
    def sources(self) -> list[str]:
        """The nodes that send, in the order of their first datagrams."""
        by_time = sorted(self.senders, key=lambda one: one.first_s)
        return list(dict.fromkeys(one.node for one in by_time))

    @property
    def datagrams(self) -> int:
        return sum(one.datagrams for one in self.senders)


def look_at_traffic(experiment: Experiment, agents: AgentPool) -> Carried:
    """Run the program to its end, or until it has sent the broadcasts that the user asked for."""
    ports = experiment.scenario.carry
    is_limited = "broadcasts" in experiment.model_fields_set
    while True:
        step_s = max(1, STEP_SHARE * agents.now_s) if is_limited else LONGEST_LOOK_S
        agents.ask_all(Wait(duration_s=step_s), Done)
        traffic = read_traffic(agents)
        assert traffic
        carried = Carried(senders_to(ports, traffic), math.inf, agents.now_s)
        limit = experiment.broadcasts * len(carried.sources) if is_limited else math.inf
        if carried.datagrams >= limit > 0:
            return carried._replace(limit=limit)
        names_a_stop = any(hello.ends_at_s is not None for hello in agents.hellos.values())
        if agents.has_ended or (agents.now_s >= LONGEST_LOOK_S and not names_a_stop):
            break
    if not carried.senders:
        raise InputError(_nobody_sends(ports, traffic))
    if agents.has_ended:
        return carried
    last_s = max(traffic.unicast.last_sent_s, *(one.last_s for one in carried.senders))
    return carried._replace(runs_until_s=last_s + experiment.delivery_deadline_s)


def read_traffic(agents: AgentPool) -> ProgramTraffic | None:
    """Return what a user's program has sent, if the agents run one. It discards their logs."""
    return next((one.program for one in agents.read_counters(radios=False)), None)


def senders_to(ports: Sequence[int], traffic: ProgramTraffic) -> list[PortSender]:
    """Return the senders to these ports."""
    return [one for one in traffic.senders if one.port in ports]


def _nobody_sends(ports: Sequence[int], traffic: ProgramTraffic) -> str:
    others = sorted({one.port for one in traffic.senders})
    hint = (
        f"It does send them to port {' and '.join(map(str, others))}"
        if others
        else "Note that ns-3 refuses a multicast for which the sender has no route, and a "
        "subnet's broadcast under OLSR"
    )
    named = " or ".join(map(str, ports))
    return f"the scenario sends no UDP broadcast or multicast to port {named} on a radio. {hint}"
