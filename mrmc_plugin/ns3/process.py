"""The simulator's own process. ns-3 aborts on errors and has global state, so it runs apart."""

import os
import sys
import threading
import time
from functools import partial
from pathlib import Path

from pydantic import BaseModel

from mrmc_plugin.errors import MrmcError
from mrmc_plugin.ns3.agent import SimulatorAgent
from mrmc_plugin.ns3.bindings import Simulation, load_plugin
from mrmc_plugin.ns3.builder import build_scenario
from mrmc_plugin.ns3.roster import Roster
from mrmc_plugin.ns3.scenario import Scenario
from mrmc_plugin.protocol.connection import Connection


class Launch(BaseModel):
    """All that the process needs. It arrives as JSON in an inherited file."""

    address: str
    library: Path
    platform: str
    scenario: Scenario


def main() -> None:
    threading.Thread(target=_exit_with_the_parent, daemon=True).start()
    with os.fdopen(int(sys.argv[1]), "rb") as file:
        launch = Launch.model_validate_json(file.read())
    scenario = launch.scenario
    try:
        connection = Connection(launch.address)
        plugin = load_plugin(launch.library)
        started_s = time.perf_counter()
        labels = build_scenario(plugin, scenario, connection.show_life)
        simulation = Simulation(plugin, scenario.radio.frame_bytes)
        simulation.wall_s = time.perf_counter() - started_s
        roster = Roster(simulation, labels)
        for node, channel in scenario.spare_radios:
            simulation.switch(0, roster.radio(node, channel), on=False)
        script = partial(_start_script, scenario, simulation, roster)
        agent = SimulatorAgent(connection, simulation, roster, scenario.energy, script)
        agent.serve("the simulator", launch.platform)
    except MrmcError as error:
        print(error, file=sys.stderr, flush=True)
        os._exit(1)
    os._exit(0)  # skips ns-3's slow teardown


def _start_script(scenario: Scenario, simulation: Simulation, roster: Roster) -> None:
    for move in scenario.moves:
        simulation.move(move.time_s, roster.node(move.node), move.position_m, move.velocity_mps)
    for switch in scenario.switches:
        simulation.switch(switch.time_s, roster.radio(switch.node, switch.channel), switch.on)


def _exit_with_the_parent() -> None:
    """Standard input closes however the parent ends, even by SIGKILL."""
    while os.read(sys.stdin.fileno(), 1):
        pass
    os._exit(1)


if __name__ == "__main__":
    main()
