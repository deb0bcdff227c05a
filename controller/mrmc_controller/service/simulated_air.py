"""Builds an emulated testbed whose frames cross ns-3's Wi-Fi, in real time."""

import subprocess
import sys
import time
from pathlib import Path

from mrmc_controller.control.transport.simulator import fate_of
from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_controller.measuring.world.environment import simulation_of
from mrmc_controller.service.emulation import STOP_TIMEOUT_S, EmulatedTestbed, run_command
from mrmc_plugin.errors import InputError, RunError
from mrmc_plugin.model.network import Network
from mrmc_plugin.ns3.air import AirLaunch
from mrmc_plugin.ns3.air_figures import AirFigures
from mrmc_plugin.ns3.scenario import Scenario
from mrmc_plugin.protocol.messages import MAX_PAYLOAD_BYTES

START_TIMEOUT_S = 60
START_POLL_S = 0.05


class SimulatedAirTestbed(EmulatedTestbed):
    """A testbed with the nodes, radios and propagation that `mrmc run` would simulate."""

    def __init__(self, experiment: Experiment, name: str, folder: Path, tap: str | None) -> None:
        if experiment.scenario.file or experiment.events or experiment.sleep.enabled:
            raise InputError("--air ns3 takes no [scenario], [[events]] or [sleep]")
        if experiment.plan.rates_mbps:
            raise InputError(
                "--air ns3 sends every frame at one rate, so it takes no plan.rates_mbps. "
                "Give that rate as radio.rate_mbps"
            )
        if experiment.radio.frame_bytes > MAX_PAYLOAD_BYTES:
            raise InputError(f"radio.frame_bytes: an agent sends at most {MAX_PAYLOAD_BYTES}")
        _, self._simulated = simulation_of(experiment)
        scenario = self._simulated.world
        assert isinstance(scenario, Scenario)
        self._radio = scenario.radio
        nodes = scenario.network.nodes
        # ns-3 decides who hears whom, so the testbed need not know.
        unlinked = [{"id": node.id, "channels": node.channels} for node in nodes]
        network = Network.from_dict({"nodes": unlinked, "links": []})
        super().__init__(network, name, folder, tap, nodes)
        self.figures_file = folder.absolute() / "air.json"
        self.simulator: subprocess.Popen[bytes] | None = None

    def figures(self) -> AirFigures:
        """Return what ns-3 had measured at most a second ago."""
        return AirFigures.model_validate_json(self.figures_file.read_bytes())

    def check_health(self) -> None:
        super().check_health()
        self._check_simulator()

    def close(self) -> None:
        if self.simulator:
            self.simulator.kill()
            self.simulator.wait(STOP_TIMEOUT_S)
        super().close()

    def agent_settings(self, node: str) -> dict[str, object]:
        energy = {f"energy.{key}": value for key, value in self._simulated.energy}
        radio = {"rate_mbps": self._radio.rate_mbps, "frame_bytes": self._radio.frame_bytes}
        return super().agent_settings(node) | radio | energy

    def _attachment(self, channel: int) -> str:
        return ""

    def _open_air(self) -> None:
        """Start ns-3 on the far ends of the interfaces, and give each its radio's address."""
        self.plug_in(self.ports)
        self.figures_file.unlink(missing_ok=True)
        ports = [(node, channel, port) for (node, channel), port in self.ports.items()]
        launch = AirLaunch(simulated=self._simulated, ports=ports, figures=self.figures_file)
        command = self.command_in(self.air, sys.executable, "-P", "-m", "mrmc_plugin.ns3.air")
        self.simulator = subprocess.Popen(command, stdin=subprocess.PIPE, process_group=0)
        assert self.simulator.stdin
        with self.simulator.stdin as orders:
            orders.write(launch.model_dump_json().encode())
        give_up_s = time.monotonic() + START_TIMEOUT_S
        while not self.figures_file.exists():
            self._check_simulator()
            if time.monotonic() > give_up_s:
                raise RunError(f"ns-3 has not built the network in {START_TIMEOUT_S} s")
            time.sleep(START_POLL_S)
        for radio in self.figures().radios:
            interface = self.interface_of(radio.node, radio.channel)
            change = "link", "set", interface, "address", radio.address
            run_command(["ip", "-n", self.namespaces[radio.node], *change])

    def _check_simulator(self) -> None:
        if self.simulator and self.simulator.poll() is not None:
            raise RunError(f"ns-3 {fate_of(self.simulator)}")
