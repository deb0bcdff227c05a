"""Each stored run's comparison with each baseline: the rows of comparisons.csv."""

from collections.abc import Collection, Iterator, Sequence
from typing import Literal, NamedTuple

from mrmc_controller.measuring.metrics.comparison import (
    NEGLIGIBLE_COVERAGE,
    compare_sides,
    verdict_of,
)
from mrmc_controller.measuring.metrics.figures import ControlCost, FirstDeath
from mrmc_controller.measuring.metrics.results import AlgorithmResult
from mrmc_controller.measuring.metrics.savings import Comparison
from mrmc_controller.measuring.metrics.sides import sides_of
from mrmc_controller.storage.stored import StoredRun

Outcome = Literal["won", "lost", "unclear"]

COLUMNS = (
    "coverage",
    "baseline_coverage",
    "tx_energy_j",
    "baseline_tx_energy_j",
    "energy_with_control_j",
    "baseline_energy_with_control_j",
    "saving_with_control",
    "saving",
    "break_even_broadcasts",
    "ahead_for_broadcasts",
    "rate_mbps",
    "baseline_rate_mbps",
    "saving_by_rates",
    "baseline_saving_by_rates",
    "saving_by_relays",
)


class RunComparison(NamedTuple):
    """One run's subject against one baseline. A run with no comparison has the reason instead."""

    run: StoredRun
    algorithm: str
    baseline: str
    comparison: Comparison | None
    not_compared_because: str | None = None

    @property
    def outcome(self) -> Outcome:
        """Covering less is always a loss. Covering more is a win only if it also costs less."""
        pair = self.comparison
        if not pair or pair.verdict == "unclear":
            return "unclear"
        if pair.verdict == "covers more":
            low, _ = pair.whole_saving.interval or (0, 0)
            return "won" if low > 0 and not self.lacks_control else "unclear"
        return "won" if pair.verdict == "spends less" else "lost"

    @property
    def lacks_control(self) -> bool:
        """Whether it was measured by a release that did not price reports and tables."""
        pair = self.comparison
        return bool(self.run.measured and pair and pair.saving_with_control is None)

    def cells(self) -> dict[str, object]:
        """Return its columns of comparisons.csv."""
        pair = self.comparison
        return {
            "algorithm": self.algorithm,
            "baseline": self.baseline,
            "verdict": pair.verdict if pair else "unclear",
            "outcome": self.outcome,
            **{name: getattr(pair, name, None) for name in COLUMNS},
            **interval_cells(
                "saving_with_control", pair.saving_with_control_interval if pair else None
            ),
            **interval_cells("saving", pair.saving_interval if pair else None),
            **death_cells(pair.first_death if pair else None),
            **death_cells(pair.baseline_first_death if pair else None, prefix="baseline_"),
            **control_cells(pair.control_cost if pair else None),
            **control_cells(pair.baseline_control_cost if pair else None, prefix="baseline_"),
            "not_compared_because": self.not_compared_because,
        }


def interval_cells(figure: str, interval: tuple[float, float] | None) -> dict[str, float | None]:
    """Return a column for each end of a figure's 95% interval."""
    low, high = interval or (None, None)
    return {f"{figure}_low": low, f"{figure}_high": high}


def death_cells(death: FirstDeath | None, prefix: str = "") -> dict[str, object]:
    """Return the columns that say after how many seconds the first battery is flat, and whose."""
    return {
        f"{prefix}first_death": death and death.after_s,
        f"{prefix}first_death_node": death and death.node,
    }


def control_cells(cost: ControlCost | None, prefix: str = "") -> dict[str, float | None]:
    """Return a column for each part of the cost of control."""
    return {prefix + part: getattr(cost, part, None) for part in ControlCost.model_fields}


def comparisons_of(
    run: StoredRun, measured: Sequence[AlgorithmResult], rules: Collection[str]
) -> Iterator[RunComparison]:
    """Yield a run's subject against each of its baselines, the main one first.

    They are known by their names, as a run that failed has no results to tell them by.
    """
    if not run.algorithms or run.subject not in (None, *run.algorithms):
        return  # of an outdated run, only some results may be left
    algorithm, baselines = sides_of(run.algorithms, run.subject, rules)
    results = {result.algorithm: result for result in measured}
    target = run.settings["plan"]["coverage_target"]
    for baseline in baselines:
        found: Comparison | str
        if not {algorithm, baseline} <= run.figures.keys():
            found = run.error or f"the run lacks {algorithm} or {baseline}"
        elif run.measured:
            found = compare_sides(results[algorithm], results[baseline], target)
        else:
            found = _by_schemes(run, algorithm, baseline)
        if isinstance(found, str):
            yield RunComparison(run, algorithm, baseline, None, found)
        else:
            yield RunComparison(run, algorithm, baseline, found)


def _by_schemes(run: StoredRun, algorithm: str, baseline: str) -> Comparison | str:
    """Compare the schemes of the solver alone. Costs stand for energies, and nothing varies."""
    ours, theirs = run.figures[algorithm], run.figures[baseline]
    if not theirs["plan_cost"]:
        return f"{baseline} sends nothing"
    saving = 1 - ours["plan_cost"] / theirs["plan_cost"]
    gap = ours["coverage"] - theirs["coverage"]
    return Comparison(
        algorithm=algorithm,
        baseline=baseline,
        coverage=ours["coverage"],
        baseline_coverage=theirs["coverage"],
        tx_energy_j=ours["plan_cost"],
        baseline_tx_energy_j=theirs["plan_cost"],
        saving_interval=(saving, saving),
        verdict=verdict_of((saving, saving), gap, NEGLIGIBLE_COVERAGE),
    )
