"""Prints results as Markdown tables, a row at a time, ready for docs/figures.md."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mrmc_controller.metrics.figures import Figures
    from mrmc_controller.metrics.savings import Comparison

SAVING_COLUMNS = "verdict", "saving", "with control"


def heading(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def figures_cell(figures: "Figures") -> str:
    """Return a coverage and a transmit energy."""
    return f"{figures.coverage:.2%}, {figures.tx_energy_j * 1000:.1f} mJ"


def saving_cells(pair: "Comparison | None") -> tuple[str, str, str]:
    """Return a comparison's verdict, its saving with the interval, and its saving with control."""
    if not (pair and pair.saving_interval):
        return "none", "", ""
    low, high = pair.saving_interval
    verdict = pair.verdict + f" at {pair.baseline_coverage:.2%}" * pair.is_at_equal_coverage
    return (
        verdict,
        f"{pair.saving:.0%} ({low:.0%} to {high:.0%})",
        f"{pair.saving_with_control:.0%}",
    )
