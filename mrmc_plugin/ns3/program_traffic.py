"""Reports the traffic of a user's program."""

from mrmc_plugin.ns3.bindings import Simulation
from mrmc_plugin.ns3.directory import RadioDirectory
from mrmc_plugin.protocol.programs import PortSender, ProgramTraffic, UnicastCounts


def program_traffic(simulation: Simulation, directory: RadioDirectory) -> ProgramTraffic:
    """Return what the program has sent so far."""
    senders = [
        PortSender(
            directory.node_names[one.node],
            one.port,
            one.first_s,
            one.last_s,
            one.datagrams,
            one.most_frames,
            one.longest_part_bytes,
        )
        for one in simulation.senders()
    ]
    flows = simulation.lib.mrmc_own_flows()
    unicast = UnicastCounts(
        now_s=simulation.now_s,
        sent=flows.sent,
        received=flows.received,
        delay_sum_s=flows.delay_sum_s,
        last_sent_s=flows.last_sent_s,
    )
    return ProgramTraffic(senders=senders, unicast=unicast)
