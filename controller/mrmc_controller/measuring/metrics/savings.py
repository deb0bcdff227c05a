"""What an algorithm saves: against a baseline, by sleep, and by its rates."""

import math
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from pydantic import computed_field

from mrmc_controller.measuring.metrics.figures import ControlCost, FirstDeath, Result, shown_fields

Verdict = Literal["spends less", "spends more", "unclear", "covers less", "covers more"]

ENERGY_DIGITS = 12  # a finer difference in joules is the rounding of a sum


class Saving(NamedTuple):
    """A share of the baseline's energy that is saved, with its 95% interval if it has one."""

    share: float
    interval: tuple[float, float] | None


class Comparison(Result):
    """The subject against a baseline, per broadcast.

    A baseline is any algorithm that the subject is compared with: a rule, flooding or a planner.
    A key that starts with `baseline_` is the baseline's twin of the key without that start.
    """

    algorithm: str
    """The subject's name."""
    baseline: str
    """The baseline's name."""
    coverage: float
    """The coverage at the point of the subject's curve that was compared."""
    baseline_coverage: float
    tx_energy_j: float
    """The transmit energy of data frames and repair at that point."""
    baseline_tx_energy_j: float
    energy_with_control_j: float | None = None
    """All transmit energy at that coverage, with control and set-up.

    It is null if the solver ran alone, and in a run of release 0.1 or 0.2.
    """
    baseline_energy_with_control_j: float | None = None
    probe_energy_j: float = 0.0
    """Up to release 0.3, its probes, with discovery spread over the run's broadcasts."""
    baseline_probe_energy_j: float = 0.0
    measured_again: bool = False
    """Whether that point rests on other rungs than the one that the subject's result shows."""
    awake_energy_j: float | None = None
    """All the radios' energy while awake.

    It is null if the sides' `duration_s` differ by over 1%.
    """
    baseline_awake_energy_j: float | None = None
    total_energy_j: float | None = None
    """The same with the energy asleep."""
    baseline_total_energy_j: float | None = None
    switched_off_energy_j: float = 0.0
    """What the radios that were off would have drawn asleep."""
    baseline_switched_off_energy_j: float = 0.0
    saving_interval: tuple[float, float] | None = None
    """A 95% interval for `saving`. A document of release 0.2 has none."""
    saving_with_control_interval: tuple[float, float] | None = None
    """A 95% interval for `saving_with_control`."""
    verdict: Verdict = "unclear"
    """What `saving_with_control` and the coverages show."""
    broadcasts_to_settle: int | None = None
    """For an unclear verdict, about how many broadcasts would show a saving of the size that was
    measured. It is null if no number would.
    """
    seeds_to_settle: int | None = None
    """The same in seeds."""
    control_cost: ControlCost | None = None
    """The transmit energy of the subject's control, by part."""
    baseline_control_cost: ControlCost | None = None
    rate_mbps: float | None = None
    """Where rates are chosen, the subject's best single rate, unless it has one for each radio."""
    baseline_rate_mbps: float | None = None
    saving_by_rates: float | None = None
    """With a rate for each radio, what the subject saves against itself at its best single rate."""
    baseline_saving_by_rates: float | None = None
    first_death: FirstDeath | None = None
    """With `energy.battery_mah`, the first battery to run flat in the trial that the subject's
    result shows.
    """
    baseline_first_death: FirstDeath | None = None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def saving(self) -> float:
        """The share that the subject saves in data frames and repair: the paper's measure.

        A loss is negative.
        """
        return 1 - self.tx_energy_j / self.baseline_tx_energy_j

    @computed_field  # type: ignore[prop-decorator]
    @property
    def saving_by_relays(self) -> float | None:
        """What is left of the saving with both sides at their best single rates.

        It is null unless a side has a rate for each radio.
        """
        if self.saving_by_rates is None and self.baseline_saving_by_rates is None:
            return None
        ours, theirs = self.saving_by_rates or 0, self.baseline_saving_by_rates or 0
        return 1 - (1 - self.saving) * (1 - theirs) / (1 - ours)

    @computed_field  # type: ignore[prop-decorator]
    @property
    def saving_with_probes(self) -> float:
        """The saving with `probe_energy_j` added to both sides. It leaves out a rule's HELLOs."""
        theirs_j = self.baseline_tx_energy_j + self.baseline_probe_energy_j
        return 1 - (self.tx_energy_j + self.probe_energy_j) / theirs_j

    @computed_field  # type: ignore[prop-decorator]
    @property
    def saving_with_control(self) -> float | None:
        """The share that it saves in all transmit energy, with control and set-up."""
        if self.energy_with_control_j is None or not self.baseline_energy_with_control_j:
            return None
        return 1 - self.energy_with_control_j / self.baseline_energy_with_control_j

    @computed_field  # type: ignore[prop-decorator]
    @property
    def break_even_broadcasts(self) -> int | None:
        """The broadcasts after which the subject has repaid its extra cost of setting up.

        It is null if it never does, or if it spends more for each further broadcast.
        """
        extra_j, gain_j = self._extra_set_up_and_gain_j
        if gain_j > 0:
            return max(0, math.ceil(extra_j / gain_j))
        return 0 if gain_j == 0 and extra_j < 0 else None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def ahead_for_broadcasts(self) -> int | None:
        """The broadcasts for which a cheaper set-up keeps the subject ahead, if it spends more for
        each further broadcast.
        """
        extra_j, gain_j = self._extra_set_up_and_gain_j
        return math.floor(extra_j / gain_j) if extra_j < 0 and gain_j < 0 else None

    @property
    def _extra_set_up_and_gain_j(self) -> tuple[float, float]:
        """What the subject spends more once, and then less for each broadcast. 0 if not known."""
        ours, theirs = self.control_cost, self.baseline_control_cost
        if not (ours and theirs):
            return 0, 0
        gain_j = self.baseline_tx_energy_j + theirs.running_j - self.tx_energy_j - ours.running_j
        extra_j = ours.once_j - theirs.once_j
        return round(extra_j, ENERGY_DIGITS), round(gain_j, ENERGY_DIGITS)

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        yield from shown_fields(self, "algorithm", "baseline", "verdict", "saving_with_control")
        yield from shown_fields(self, "saving_with_control_interval", "saving")

    @property
    def whole_saving(self) -> Saving:
        """The saving in all that was counted, which includes control wherever that is known."""
        if self.saving_with_control is None:
            return Saving(self.saving, self.saving_interval)
        return Saving(self.saving_with_control, self.saving_with_control_interval)

    @property
    def is_at_equal_coverage(self) -> bool:
        return self.verdict not in ("covers less", "covers more")

    @property
    def is_coverage_in_doubt(self) -> bool:
        """Whether the verdict is unclear only because the coverages may differ."""
        low, high = self.saving_with_control_interval or (0, 0)
        return self.verdict == "unclear" and not low <= 0 <= high

    @property
    def awake_and_total_savings(self) -> tuple[float, float] | None:
        """The savings awake and in all, the latter as if no radio had been switched off."""
        if not (self.baseline_awake_energy_j and self.baseline_total_energy_j):
            return None
        ours_j = (self.total_energy_j or 0) + self.switched_off_energy_j
        theirs_j = self.baseline_total_energy_j + self.baseline_switched_off_energy_j
        return 1 - (self.awake_energy_j or 0) / self.baseline_awake_energy_j, 1 - ours_j / theirs_j

    @property
    def switching_off_savings(self) -> tuple[float, float] | None:
        """The share of its own total that each side saves by switching unused radios off."""
        if not (self.total_energy_j and self.baseline_total_energy_j):
            return None
        ours_j, theirs_j = self.switched_off_energy_j, self.baseline_switched_off_energy_j
        return (
            ours_j / (ours_j + self.total_energy_j),
            theirs_j / (theirs_j + self.baseline_total_energy_j),
        )


class SleepSaving(Result):
    """The subject with sleeping radios. Energies are per broadcast."""

    algorithm: str
    """Its name."""
    broadcasts: int
    """How many broadcasts were measured."""
    coverage: float
    """Its coverage with sleeping radios."""
    radio_on_s: float
    """The time neither asleep nor off, summed over all radios."""
    awake_energy_j: float
    """All energy in that time, with the set-up."""
    set_up_energy_j: float = 0.0
    """The set-up's share of that, which the limit leaves out."""
    total_energy_j: float
    """The energy awake and asleep together."""
    always_on_energy_j: float
    """The total of the same algorithm on radios that are always on."""
    limit_radio_on_s: float
    """The least time awake: one reception for each node that can be reached, and the optimum's
    frames.
    """
    limit_awake_energy_j: float
    """The energy in that time."""
    comparison: Comparison | None
    """The subject against the first baseline, which sleeps too."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def saving(self) -> float:
        """The share of `always_on_energy_j` that sleep saves."""
        return 1 - self.total_energy_j / self.always_on_energy_j


class RateGain(Result):
    """What a plan saves by its rates."""

    slowest_mbps: float
    """The slowest of the rates that were offered."""
    best_single_mbps: float
    """The cheapest single rate that covers what the plan does."""
    saving_by_single_rate: float
    """What the plan saves by moving all radios from the slowest rate to that one."""
    saving: float
    """What a rate for each radio saves against the best single rate, in data frames."""
    saving_interval: tuple[float, float]
    """A 95% interval for `saving`."""
    saving_with_control: float | None = None
    """The same in all transmit energy, with the surveys that it takes to choose rates."""
    verdict: Verdict
    """What the interval of that saving shows."""
    good_links_bound_j: float | None
    """No scheme on links that deliver 90% costs less, at any rates.

    A plan that counts on repair may cost less.
    """


class FasterRate(Result):
    """A single rate that signal strengths predict would have done, for less energy."""

    rate_mbps: float
    current_mbps: float
    """The fastest rate at which a radio sent in this run."""
    predicted_saving: float
