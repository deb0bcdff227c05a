"""A stepped testbed whose frames cross ns-3's Wi-Fi, which on that clock never falls behind."""

import select
import socket
import struct
from contextlib import closing
from types import SimpleNamespace

from mrmc_controller.control.transport.remote import testbed_of
from mrmc_controller.control.transport.router import Endpoint
from mrmc_controller.measuring.world.environment import simulation_of
from mrmc_controller.running import run_experiment
from mrmc_plugin import Network
from mrmc_plugin.ns3 import air
from mrmc_plugin.ns3.air_figures import AirFigures
from mrmc_plugin.sockets import ETHER_TYPE
from support.stepped import US_PER_S, SteppedTestbed

ETHERNET_HEADER = b"\xff" * 6 + bytes(6) + ETHER_TYPE.to_bytes(2)


class Interfaces:
    """Stands in for the air's packet socket. An interface is named by its radio's UDP port."""

    def __init__(self, clock):
        self._clock = clock
        self.udp = socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self.udp.bind(("127.0.0.1", 0))

    def recvmsg(self, most_bytes, _notes_bytes):
        data, (_, port) = self.udp.recvfrom(most_bytes)
        stamp = struct.pack("ll", *divmod(round(self._clock.now_s() * 1e9), 10**9))
        return ETHERNET_HEADER + data, [(0, 0, stamp)], 0, (str(port),)

    def sendto(self, frame, interface):
        self.udp.sendto(frame[len(ETHERNET_HEADER) :], ("127.0.0.1", int(interface[0])))

    def getsockopt(self, _level, _option, size):
        return bytes(size)  # no frame was dropped

    def select(self, _readers, _writers, _failing, timeout_s):
        timeout_s = max(timeout_s, 1 / US_PER_S)  # ns-3's next event may be nearer than one step
        self._clock.wait(timeout_s, lambda: select.select([self.udp], [], [], 0)[0])


class AirTestbed(SteppedTestbed):
    def __init__(self, folder, network):
        super().__init__(folder, network)
        self.interfaces = Interfaces(self.clock)

    def heard_on_ports(self, node, channel):
        return [self.interfaces.udp.getsockname()[1]]


def run_over_the_air(experiment, folder):
    """Return the results of an experiment on agents, and ns-3's figures.

    Call it in a process of its own, as ns-3 has global state.
    """
    _, simulated = simulation_of(experiment)
    nodes = [{"id": node.id, "channels": node.channels} for node in simulated.world.network.nodes]
    with closing(AirTestbed(folder, Network.from_dict({"nodes": nodes, "links": []}))) as testbed:
        air.socket_on_every_interface = lambda: testbed.interfaces
        air.select = SimpleNamespace(select=testbed.interfaces.select)
        ports = [(*radio, str(port)) for radio, port in testbed.air_port.items()]
        launch = air.AirLaunch(simulated=simulated, ports=ports, figures=folder / "air.json")
        testbed.clock.start(lambda: air.Air(launch).run())  # ns-3 keeps to the thread that began it
        testbed.start_agents(extra=f"rate_mbps = {experiment.radio.rate_mbps}")
        with testbed_of(len(nodes), Endpoint(testbed.address), 5) as agents:
            results = run_experiment(experiment, remote=agents).results
    return results, AirFigures.model_validate_json(launch.figures.read_bytes())
