"""Prints results as Markdown tables, a row at a time, ready for docs/figures.md."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mrmc_controller.measuring.metrics.figures import Figures
    from mrmc_controller.measuring.metrics.savings import Comparison

SAVING_COLUMNS = "verdict", "saving", "in data frames", "break-even"


def heading(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def figures_cell(figures: "Figures") -> str:
    """Return a coverage, and the energy of the data frames."""
    return f"{figures.coverage:.2%}, {figures.tx_energy_j * 1000:.1f} mJ"


def saving_cells(pair: "Comparison | None") -> tuple[object, ...]:
    """Return a comparison's cells for the `SAVING_COLUMNS`."""
    if not (pair and pair.saving_with_control_interval):
        return ("none",)
    low, high = pair.saving_with_control_interval
    return (
        pair.verdict + f" at {pair.baseline_coverage:.2%}" * pair.is_at_equal_coverage,
        f"{pair.saving_with_control:.0%} ({low:.0%} to {high:.0%})",
        f"{pair.saving:.0%}",
        pair.break_even_broadcasts or "never" * (pair.break_even_broadcasts is None),
    )
