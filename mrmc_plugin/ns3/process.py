"""The simulator's own process. ns-3 aborts on errors and has global state, so it runs apart."""

import ctypes
import os
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import NoReturn

from pydantic import BaseModel

from mrmc_plugin.errors import InputError, MrmcError
from mrmc_plugin.ns3.agent import SimulatorAgent
from mrmc_plugin.ns3.bindings import ON_RUN, Simulation, load_plugin, load_program
from mrmc_plugin.ns3.builder import build_scenario
from mrmc_plugin.ns3.labels import label_what_is_found
from mrmc_plugin.ns3.roster import Roster
from mrmc_plugin.ns3.scenario import Program, Scenario, Simulated
from mrmc_plugin.protocol.connection import Connection
from mrmc_plugin.protocol.messages import Refusal
from mrmc_plugin.protocol.security import ClientKey

EXIT_DONE, EXIT_FAILED, EXIT_BAD_INPUT = 0, 1, 2
EXIT_START_AGAIN = 75


class Launch(BaseModel):
    """It arrives as JSON in an inherited file."""

    address: str
    key: ClientKey | None = None
    simulated: Simulated


class _Host:
    def __init__(self, launch: Launch) -> None:
        self._simulated, self._connection = launch.simulated, Connection(launch.address, launch.key)
        self._status: int | None = None  # set once the controller has said stop
        self._on_run = ON_RUN(self._take_over)
        with self._reporting_errors():
            self._plugin = load_plugin(self._simulated.plugin)
        self._started_s = time.perf_counter()

    def run(self) -> NoReturn:
        with self._reporting_errors():
            self._plugin.mrmc_init(self._simulated.seed, self._on_run)
            if isinstance(world := self._simulated.world, Program):
                self._run_program(world)
            else:
                self._run_scenario(world)
        self._exit(self._status or EXIT_DONE)

    def _run_scenario(self, scenario: Scenario) -> None:
        self._set_attributes(by_path=False)
        labels = build_scenario(self._plugin, scenario, self._connection.show_life)
        simulation = self._attach()
        roster = Roster(simulation, labels)
        for node, channel in scenario.spare_radios:
            simulation.switch(0, roster.radio(node, channel), on=False)
        self._serve(simulation, roster, partial(_start_script, scenario, simulation, roster))

    def _run_program(self, program: Program) -> None:
        library = load_program(program.library)
        if not hasattr(library, "main"):
            raise InputError(f"{program.source} has no main function")
        self._set_attributes(by_path=False)
        if program.ignore_stop:
            self._plugin.mrmc_ignore_scenario_stop()
        words = [os.fsencode(word) for word in (program.source.stem, *program.arguments)]
        returned = library.main(len(words), (ctypes.c_char_p * (len(words) + 1))(*words))
        if self._status is None:
            raise InputError(
                f"{program.source} returned {returned} without calling Simulator::Run, "
                "which is where mrmc takes over"
            )
        ctypes.CDLL(None).exit(self._status)  # as its own main would, so that its files are closed

    def _take_over(self) -> None:
        """Stands in for the program's Simulator::Run. Later code runs once this returns."""
        if self._status is not None:  # a later Run is another experiment of its own
            self._exit(self._status)
        with self._reporting_errors():
            simulation = self._attach()
            labels, notes = label_what_is_found(simulation)
            if not labels.nodes:
                raise InputError(
                    " ".join(["the scenario has no ad hoc or mesh Wi-Fi radio.", *notes])
                )
            self._serve(simulation, Roster(simulation, labels), lambda: None, notes)

    def _attach(self) -> Simulation:
        self._set_attributes(by_path=True)
        simulation = Simulation(self._plugin, self._simulated.frame_bytes)
        simulation.wall_s = time.perf_counter() - self._started_s
        return simulation

    def _serve(
        self,
        simulation: Simulation,
        roster: Roster,
        script: Callable[[], None],
        notes: Sequence[str] = (),
    ) -> None:
        agent = SimulatorAgent(self._connection, simulation, roster, self._simulated.energy, script)
        stop = agent.serve(self._simulated.platform, notes)
        self._status = EXIT_START_AGAIN if stop.again else EXIT_DONE

    def _set_attributes(self, *, by_path: bool) -> None:
        """Defaults must be set before any object is made, and paths after all are."""
        setter = self._plugin.mrmc_set_path if by_path else self._plugin.mrmc_set_default
        for name, value in self._simulated.attributes.items():
            if name.startswith("/") == by_path and not setter(name.encode(), value.encode()):
                raise InputError(f"ns-3 has no attribute {name} that can be set to {value!r}")

    @contextmanager
    def _reporting_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._connection.send(Refusal(reason=str(error)))
            self._exit(EXIT_BAD_INPUT)
        except MrmcError as error:
            print(error, file=sys.stderr)
            self._exit(EXIT_FAILED)
        except Exception:  # it could not pass through the program's C++
            traceback.print_exc()
            self._exit(EXIT_FAILED)

    def _exit(self, status: int) -> NoReturn:
        """Skips ns-3's slow teardown."""
        ctypes.CDLL(None).fflush(None)
        sys.stderr.flush()
        self._connection.flush_and_close()
        os._exit(status)


def _start_script(scenario: Scenario, simulation: Simulation, roster: Roster) -> None:
    for move in scenario.moves:
        simulation.move(move.time_s, roster.node(move.node), move.position_m, move.velocity_mps)
    for switch in scenario.switches:
        simulation.switch(switch.time_s, roster.radio(switch.node, switch.channel), switch.on)


def _exit_with_the_parent(lifeline: int) -> None:
    """The pipe closes however the parent ends, even by SIGKILL."""
    while os.read(lifeline, 1):
        pass
    os._exit(EXIT_FAILED)


def main() -> None:
    lifeline = os.dup(sys.stdin.fileno())
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())  # in case a program reads it
    threading.Thread(target=_exit_with_the_parent, args=(lifeline,), daemon=True).start()
    with os.fdopen(int(sys.argv[1]), "rb") as file:
        launch = Launch.model_validate_json(file.read())
    _Host(launch).run()


if __name__ == "__main__":
    main()
