"""The simulator's own process. ns-3 aborts on errors and has global state, so it runs apart."""

import gc
import os
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NoReturn

from pydantic import BaseModel

from mrmc_plugin.errors import InputError, MrmcError
from mrmc_plugin.ns3.agent import SimulatorAgent
from mrmc_plugin.ns3.bindings import Simulation
from mrmc_plugin.ns3.builder import build_scenario, set_attributes
from mrmc_plugin.ns3.directory import RadioDirectory
from mrmc_plugin.ns3.hello import HelloBuilder
from mrmc_plugin.ns3.library import Plugin
from mrmc_plugin.ns3.relay_rules import RelayRules
from mrmc_plugin.ns3.scenario import Program, Scenario, Simulated
from mrmc_plugin.ns3.timeline import Passing, Timeline
from mrmc_plugin.protocol.connection import Connection
from mrmc_plugin.protocol.messages import Refusal
from mrmc_plugin.protocol.security import ClientKey

EXIT_DONE, EXIT_FAILED, EXIT_BAD_INPUT = 0, 1, 2
EXIT_START_AGAIN = 75  # the controller wants the same world once more
EXIT_BEFORE_LATER_RUN = 76  # done, and the program was ended as it called Run once more
EXIT_AFTER_ABORT = 77  # done, and ns-3 had aborted
ALLOCATIONS_PER_COLLECTION = 100_000  # reports are many small objects, with no cycles
OUR_SIMULATOR = "mrmc::Clock"
# In simulated time. A program may build its radios late, or never.
STEP_WHILE_WAITING_FOR_RADIOS_S, LONGEST_WAIT_FOR_RADIOS_S = 0.1, 120


class Launch(BaseModel):
    """All that the simulator's process is told. It arrives as JSON in an inherited file."""

    address: str
    key: ClientKey | None = None
    simulated: Simulated
    debug_pipe: int | None = None  # an inherited file, to the process that runs a user's protocol


class _Host:
    def __init__(self, launch: Launch) -> None:
        self._simulated, self._connection = launch.simulated, Connection(launch.address, launch.key)
        self._debug_pipe = launch.debug_pipe
        self._status: int | None = None  # set once the controller has said stop
        self._serving: Passing | None = None
        self._timeline: Timeline | None = None
        self._lib: Any = None
        self._program: Any = None  # a user's, once it is loaded
        with self._reporting_errors():
            self._plugin = Plugin(self._simulated.plugin)
        self._lib = self._plugin.lib
        self._hand_over = self._plugin.ffi.callback("MrmcHandOver", self._take_over)
        self._started_s = time.perf_counter()

    def run(self) -> NoReturn:
        with self._reporting_errors():
            self._lib.mrmc_init(self._simulated.seed, self._hand_over)
            if isinstance(world := self._simulated.world, Program):
                self._run_program(world)
            else:
                self._run_scenario(world)
        self._exit(self._status or EXIT_DONE)

    def _run_scenario(self, scenario: Scenario) -> None:
        self._set_attributes(by_path=False)
        names = build_scenario(self._plugin, scenario, self._connection.show_life)
        simulation, directory, timeline = self._attach(names, is_user_program=False)
        for node, channel in scenario.spare_radios:
            simulation.switch(0, directory.radio(node, channel), on=False)
        hello_builder = HelloBuilder(simulation, directory, self._simulated.platform, None)
        script = partial(_start_script, scenario, simulation, directory)
        for _ in self._serve(simulation, directory, timeline, hello_builder, script):
            pass

    def _run_program(self, program: Program) -> None:
        os.environ["MRMC_HELD_EPOCH_NS"] = str(program.epoch_ns)
        os.environ["MRMC_HELD_SEED"] = str(self._simulated.seed)
        self._program = self._plugin.load_program(program.library)
        self._set_attributes(by_path=False)
        words = [program.source.stem, *program.arguments]
        try:
            returned = self._plugin.call_main(self._program, words)
        except self._plugin.ffi.error:
            raise InputError(f"{program.source} has no main function") from None
        self._take_over(self._lib.MRMC_DESTROY)
        if self._status is not None:
            self._lib.exit(self._status)  # as its own main would, so that its files are closed
        if (kind := self._plugin.text(self._lib.mrmc_simulator_kind())) != OUR_SIMULATOR:
            raise InputError(
                f"{program.source} chooses the simulator {kind} after Simulator::Destroy, and mrmc "
                "cannot take that one over. Leave SimulatorImplementationType unset"
            )
        raise InputError(
            f"{program.source} returned {returned} without calling Simulator::Run, "
            "which is where mrmc takes over"
        )

    def _take_over(self, call: int) -> None:
        """Stand in for the program's Simulator::Run. The program goes on once this returns.

        That is when the measurement is over, or when the program's Stop comes first. A later Run
        then continues the measurement, and Destroy or the end of main completes it.
        """
        with self._reporting_errors():
            if self._status is not None and call == self._lib.MRMC_RUN:
                self._exit(self._status or EXIT_BEFORE_LATER_RUN)
            if call == self._lib.MRMC_RUN:
                self._serving = self._serving or self._serve_program()
            elif self._timeline:
                self._timeline.has_ended = True
            if self._serving:
                next(self._serving, None)

    def _serve_program(self) -> Passing:
        program = self._simulated.world
        assert isinstance(program, Program)
        if program.ignore_stop:
            self._lib.mrmc_ignore_scenario_stop()
        simulation, directory, timeline = self._attach({}, is_user_program=True)
        while not (
            directory.node_names
            or timeline.has_ended
            or simulation.now_s > LONGEST_WAIT_FOR_RADIOS_S
        ):
            if any(not what.startswith("nodes") for what in simulation.left_out):
                break  # it has built its radios, and they are of no use
            yield from timeline.run_for(STEP_WHILE_WAITING_FOR_RADIOS_S)
            self._connection.show_life()
        platform, energy_keys = self._simulated.platform, self._simulated.energy_keys
        hello_builder = HelloBuilder(
            simulation, directory, platform, energy_keys, self._start_notes()
        )
        if not directory.node_names:
            notes = hello_builder.hello().notes
            raise InputError(" ".join(["the scenario has no ad hoc or mesh Wi-Fi radio.", *notes]))
        yield from self._serve(simulation, directory, timeline, hello_builder, lambda: None)

    def _start_notes(self) -> Iterator[str]:
        if self._program.mrmc_entropy_was_read:
            yield (
                "The scenario reads the clock or std::random_device, perhaps for a seed. "
                "Each algorithm's start of it is given the same values."
            )
        if (kind := self._plugin.text(self._lib.mrmc_simulator_kind())) != OUR_SIMULATOR:
            yield f"The scenario asks for {kind}. It runs on ns-3's default simulator."

    def _attach(
        self, names: dict[int, str], *, is_user_program: bool
    ) -> tuple[Simulation, RadioDirectory, Timeline]:
        self._set_attributes(by_path=True)
        given = self._simulated
        simulation = Simulation(
            self._plugin, given.frame_bytes, given.energy, given.energy_keys, given.seed
        )
        directory = RadioDirectory(simulation, names)
        simulation.wall_s = time.perf_counter() - self._started_s
        self._timeline = Timeline(
            simulation, directory, self._connection.show_life, is_user_program=is_user_program
        )
        return simulation, directory, self._timeline

    def _serve(
        self,
        simulation: Simulation,
        directory: RadioDirectory,
        timeline: Timeline,
        hello_builder: HelloBuilder,
        script: Callable[[], None],
    ) -> Passing:
        rules = RelayRules(simulation, directory, self._simulated, self._debug_pipe)
        agent = SimulatorAgent(
            self._connection,
            simulation,
            directory,
            timeline,
            hello_builder,
            rules,
            self._simulated,
            script,
        )
        with simulation.capturing(self._simulated.capture):
            stop = yield from agent.serve()
        self._status = EXIT_START_AGAIN if stop.again else EXIT_DONE
        if simulation.has_aborted:  # so the program cannot go on
            self._exit(EXIT_START_AGAIN if stop.again else EXIT_AFTER_ABORT)

    def _set_attributes(self, *, by_path: bool) -> None:
        set_attributes(self._plugin, self._simulated.attributes, by_path=by_path)

    @contextmanager
    def _reporting_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._connection.send(Refusal(reason=str(error)))
            self._exit(EXIT_BAD_INPUT)
        except MrmcError as error:
            print(error, file=sys.__stderr__, flush=True)
            self._exit(EXIT_FAILED)
        except Exception:  # it could not pass through the program's C++
            traceback.print_exc(file=sys.__stderr__)
            self._exit(EXIT_FAILED)

    def _exit(self, status: int) -> NoReturn:
        """Flush all output and end the process, skipping ns-3's slow teardown."""
        if self._lib:
            self._lib.fflush(self._plugin.ffi.NULL)
        self._connection.flush_and_close()
        os._exit(status)


def _start_script(scenario: Scenario, simulation: Simulation, directory: RadioDirectory) -> None:
    for move in scenario.moves:
        simulation.move(move.time_s, directory.node(move.node), move.position_m, move.velocity_mps)
    for switch in scenario.switches:
        simulation.switch(switch.time_s, directory.radio(switch.node, switch.channel), switch.on)


def _exit_with_the_parent(lifeline: int) -> None:
    """Exit once the pipe closes, which it does however the parent ends, even by SIGKILL."""
    while os.read(lifeline, 1):
        pass
    os._exit(EXIT_FAILED)


def main() -> None:
    gc.set_threshold(ALLOCATIONS_PER_COLLECTION)
    lifeline = os.dup(sys.stdin.fileno())
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())  # in case a program reads it
    threading.Thread(target=_exit_with_the_parent, args=(lifeline,), daemon=True).start()
    with os.fdopen(int(sys.argv[1]), "rb") as file:
        launch = Launch.model_validate_json(file.read())
    os.environ["MRMC_HAS_STARTED"] = "1"  # read_log.cc lists the files opened from here on
    _Host(launch).run()


if __name__ == "__main__":
    main()
