"""Changes the rate of a Wi-Fi radio's broadcasts, and believes only what its monitor shows.

Linux does not tell the rate, and says OK to one that the driver will ignore. So each change is a
trial: the rate is set, and the radio probes until a frame shows at that rate. If none does, the
operator's rate is put back. Any rate that shows and that the agent has not set is the operator's,
as after a rejoin. Each change is stored first, so that the next agent can undo it after a crash.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from mrmc_plugin.testbed.discovery import RadioSetup
from mrmc_plugin.testbed.interfaces import Kernel
from mrmc_plugin.testbed.loop import Action, Loop
from mrmc_plugin.testbed.rate_meter import RateMeter
from mrmc_plugin.testbed.store import RateChange, TableStore

# A trial lasts up to a second, in which a driver's queue empties even at 1 Mb/s.
TRIAL_PROBES = 5
TRIAL_SPACING_S = 0.2


class _Trial(NamedTuple):
    """The wait for a frame at some rate or, without one, for the next frame at any."""

    rate_mbps: float | None


class RateSetter:
    """Keeps one radio at the rate that is wanted, or else at the operator's.

    `seen_mbps` is the rate of its last frame on the monitor interface. `on_change` is called when
    that changes, and `probe` must send a frame.
    """

    def __init__(
        self,
        setup: RadioSetup,
        loop: Loop,
        kernel: Kernel,
        store: TableStore,
        probe: Action,
        on_change: Action,
    ) -> None:
        assert setup.interface
        self.seen_mbps: float | None = None
        self._setup = setup
        self._interface = setup.interface
        self._loop = loop
        self._kernel = kernel
        self._store = store
        self._probe = probe
        self._on_change = on_change
        self._asked_mbps: float | None = None
        self._wanted_mbps: float | None = None  # as asked, unless that has proved impossible
        self._trial: _Trial | None = None
        self._obstacle = ""  # to the last change, until a trial succeeds or no rate is asked for
        self._meter: RateMeter | None = None
        if setup.monitor:
            self._meter = RateMeter(loop, setup.monitor.name, self._interface.address, self._note)
        else:
            self.put_back()

    @property
    def is_trying(self) -> bool:
        return self._trial is not None

    @property
    def faults(self) -> Iterator[str]:
        """Yield why the rate cannot be changed, and whether the agent's file has it wrong."""
        name = self._interface.name
        if self._obstacle:
            yield f"{name} keeps its own rate: {self._obstacle}"
        given_mbps = self._setup.given_rate_mbps
        if given_mbps and self.seen_mbps not in (None, given_mbps) and not self._change:
            told = f"{name} sends at {self.seen_mbps:g} Mb/s, by its monitor interface"
            yield f"{told}. The agent's file says {given_mbps:g}."

    def want(self, rate_mbps: float | None) -> None:
        """Try for a rate. None, or a rate of another band, stands for the operator's."""
        if rate_mbps != self._asked_mbps:
            self._asked_mbps = rate_mbps
            self._obstacle = self._obstacle if rate_mbps else ""
            self._wanted_mbps = rate_mbps if rate_mbps in self._setup.band_rates_mbps else None
        self._adjust(has_just_seen=False)

    def put_back(self, rate_mbps: float | None = None) -> None:
        """Undo the agent's change at once, by setting this rate or else the one from before."""
        if change := self._change:
            with suppress(OSError):  # it has gone, or the change was refused too
                self._kernel.set_broadcast_rate(
                    self._interface.ifindex, rate_mbps or change.own_mbps
                )
            self._store.note_rate_change(self._interface.name, None)

    def close(self) -> None:
        """Stop watching. A change stays stored, for when the interface is taken up again."""
        if self._meter:
            self._meter.close()
        self._meter = self._trial = None

    @property
    def _change(self) -> RateChange | None:
        return self._store.rate_changes.get(self._interface.name)

    def _note(self, rate_mbps: float) -> None:
        """Take the rate of a frame on the monitor, which may end a trial."""
        is_awaited = self._trial and self._trial.rate_mbps in (None, rate_mbps)
        if rate_mbps == self.seen_mbps and not is_awaited:
            return
        self.seen_mbps = rate_mbps
        self._on_change()
        if is_awaited:
            self._trial = None
            self._obstacle = ""
        self._adjust(has_just_seen=True)

    def _adjust(self, *, has_just_seen: bool) -> None:
        """Start a trial, unless one is under way or the radio has the rate that it should."""
        if self._trial:
            return
        change = self._change
        if change and self.seen_mbps and not change.holds_at(self.seen_mbps):
            self._store.note_rate_change(self._interface.name, None)
            change = None
        rate_mbps = self._wanted_mbps or (change.own_mbps if change else None)
        if rate_mbps is None or rate_mbps == self.seen_mbps:
            return
        if self.seen_mbps and has_just_seen:
            self._try(RateChange(change.own_mbps if change else self.seen_mbps, rate_mbps))
        elif self._meter:
            self._await(None)  # the operator may have changed the rate since the last frame
        elif rate_mbps != self._setup.rate_mbps:
            self._give_up(
                "no monitor interface would show a new one take effect. Run: "
                f"iw dev {self._interface.name} interface add NAME type monitor, and bring it up"
            )

    def _try(self, change: RateChange) -> None:
        self._store.note_rate_change(self._interface.name, change)
        try:
            self._kernel.set_broadcast_rate(self._interface.ifindex, change.set_mbps)
        except OSError as error:
            self._give_up(f"cannot set {change.set_mbps:g} Mb/s: {error.strerror or error}.")
        else:
            self._await(change.set_mbps)

    def _await(self, rate_mbps: float | None) -> None:
        self._trial = _Trial(rate_mbps)
        self._pursue(self._trial, TRIAL_PROBES)

    def _pursue(self, trial: _Trial, probes_left: int) -> None:
        """Send another probe for a trial that has not ended, or give it up."""
        if trial is not self._trial:
            return
        if probes_left:
            self._probe()
            self._loop.after(TRIAL_SPACING_S, partial(self._pursue, trial, probes_left - 1))
        elif trial.rate_mbps:
            # The driver may obey and report nothing true, so the agent's file is the better guide.
            self._give_up(
                f"{trial.rate_mbps:g} Mb/s was set, and no frame showed at that rate.",
                self._setup.given_rate_mbps,
            )
        else:
            self._give_up("its monitor interface shows no rate for its frames.")

    def _give_up(self, obstacle: str, own_mbps: float | None = None) -> None:
        """Go back to the operator's rate, until another is asked for."""
        self._obstacle = obstacle
        self._wanted_mbps = self._trial = None
        if self.seen_mbps and self._change:
            self.seen_mbps = self._change.own_mbps
            self._on_change()
        self.put_back(own_mbps)
