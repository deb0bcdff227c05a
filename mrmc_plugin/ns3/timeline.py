"""Advances simulated time, across a program's own stops, and keeps digests of its world."""

import hashlib
import math
from collections.abc import Callable, Iterator

from mrmc_plugin.ns3.bindings import Simulation
from mrmc_plugin.ns3.directory import RadioDirectory
from mrmc_plugin.protocol.connection import ALIVE_PERIOD_S

QUIET_POLL_S = 0.005  # finer steps overshoot the quiet by less, and cost more calls
REPAIR_POLL_S = 0.05  # coarser, as a repair may wait for seconds
FIRST_CHECKPOINT_S = 0.9973  # off the round times at which programs act
CHECKPOINT_GROWTH = 1.5  # so that a long run takes few digests

# A generator that passes time. It yields when the program has stopped the simulator and must get
# control back. The program may then call Run again, or end.
Passing = Iterator[None]


class Timeline:
    """Advances simulated time.

    With `is_user_program`, the world is a user's program, which may change it at any time.
    """

    def __init__(
        self,
        simulation: Simulation,
        directory: RadioDirectory,
        show_life: Callable[[float | None], None],
        *,
        is_user_program: bool,
    ) -> None:
        self._simulation = simulation
        self._directory = directory
        self._show_life = show_life
        self.is_user_program = is_user_program
        self.has_ended = False
        self.on_pause: Callable[[], None] = lambda: None  # in a long run, with each sign of life
        # At the same moments in every start, so that two starts can be compared.
        self.digests = [self._digest()] if is_user_program else []
        self._checkpoint_s = (
            simulation.now_s + FIRST_CHECKPOINT_S if is_user_program else float("inf")
        )

    def run_for(self, duration_s: float) -> Passing:
        """Advance simulated time by `duration_s`, stopping early if the program ends."""
        start_s = self._simulation.now_s
        while self._checkpoint_s < start_s + duration_s:
            yield from self._run_until(self._checkpoint_s, start_s, duration_s)
            if self.has_ended:
                return
            self.digests.append(self._digest())
            self._checkpoint_s *= CHECKPOINT_GROWTH
        yield from self._run_until(start_s + duration_s, start_s, duration_s)

    def run_until_quiet(self, limit_s: float | None, *, with_repairs: bool) -> Passing:
        """Advance simulated time until none of our frames is under way, or by `limit_s` at most.

        `with_repairs` also waits for every request and announcement that a node may yet send.
        """
        simulation = self._simulation
        end_s = math.inf if limit_s is None else simulation.now_s + limit_s
        while not self.has_ended and simulation.now_s < end_s:
            if not simulation.is_quiet:
                yield from self.run_for(QUIET_POLL_S)
            elif with_repairs and simulation.may_repair:
                yield from self.run_for(REPAIR_POLL_S)
            else:
                return
            self._show_life(None)

    def _run_until(self, time_s: float, start_s: float, duration_s: float) -> Passing:
        """Advance simulated time to `time_s`, yielding whenever the program stops the simulator.

        Progress is reported as a share of the `duration_s` that began at `start_s`.
        """
        simulation = self._simulation
        while not self.has_ended:
            if simulation.has_stopped:
                yield
            elif simulation.run_until(time_s, ALIVE_PERIOD_S):
                break
            elif simulation.has_aborted:
                self.has_ended = True
            else:
                self.on_pause()
                self._show_life(
                    min(1.0, (simulation.now_s - start_s) / duration_s) if duration_s else None
                )
        if self.is_user_program:
            self._directory.refresh()

    def _digest(self) -> str:
        """Return a hash of the seed, positions and channels, which no algorithm should change."""
        simulation = self._simulation
        directory = self._directory
        places = [simulation.motion(node)[0] or () for node in directory.node_names]
        tuned = [
            name
            for radio, name in enumerate(directory.radio_names)
            if simulation.radio(radio).state != simulation.lib.MRMC_TUNED_AWAY
        ]
        world = (
            simulation.scenario_seed,
            [[round(x, 2) + 0.0 for x in place] for place in places],
            sorted(tuned),
        )
        return hashlib.sha256(repr(world).encode()).hexdigest()[:12]
