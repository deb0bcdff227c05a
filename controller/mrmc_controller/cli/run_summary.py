"""The results of a run for a terminal: one table and the answer, and more on request."""

import rich.table
from rich import box

from mrmc_controller.cli.console import console, printable
from mrmc_controller.metrics.results import Comparison, RunResult
from mrmc_controller.report.battery import battery_sentences
from mrmc_controller.report.tables import Table, detail_tables, main_table, more_or_less
from mrmc_plugin.algorithms import ALGORITHMS


def print_summary(run: RunResult, *, details: bool = False) -> None:
    out = console()
    out.print(f"{run.nodes} nodes, {run.radios} radios on {run.platform}.")
    if run.energy_is_estimate:
        out.print("Energy is an estimate, from the frames counted, their rate and a power profile.")
    more = detail_tables(run.results, run.experiment["interval_s"]) if details else []
    for table in (main_table(run.results), *more):
        out.print(f"{table.title}:", _drawn(table))
    for comparison in run.comparisons[:1]:
        out.print(_answer(run, comparison), style="bold")
    for comparison in run.comparisons[1:]:
        out.print(
            f"Against {_title(comparison.baseline)}, at {comparison.baseline_coverage:.2%}, it "
            f"spends {more_or_less(comparison.saving)} transmit energy."
        )
    if run.comparisons:
        for name, why in run.not_compared_because.items():
            out.print(f"There is no saving to state against {name}: {why}.")
    else:
        why = next(iter(run.not_compared_because.values()), str(run.no_comparison_because))
        out.print(f"There is no saving to state: {why}.", style="bold")
    if sentences := battery_sentences(run.sleep, run.results):
        out.print("", *map(printable, sentences), sep="\n")


def _title(name: str) -> str:
    return str(ALGORITHMS.get(name, name))


def _answer(run: RunResult, comparison: Comparison) -> str:
    by_name = {result.algorithm: result for result in run.results}
    planned, baseline = by_name[comparison.algorithm], by_name[comparison.baseline]
    lines = [
        f"At equal coverage, {comparison.coverage:.2%} against {comparison.baseline_coverage:.2%}, "
        f"{planned.algorithm} spends\n"
        f"{more_or_less(comparison.saving)} transmit energy than {_title(comparison.baseline)}.",
        "With probes and discovery counted, it spends "
        f"{more_or_less(comparison.saving_with_probes)}.",
    ]
    total_saving = 1 - planned.total_energy_j / baseline.total_energy_j
    in_all = more_or_less(total_saving, digits=3 if abs(total_saving) < 0.01 else 1)
    if comparison.measured_again:
        sending = more_or_less(1 - planned.tx_energy_j / baseline.tx_energy_j)
        lines.append(f"At its own target it covers {planned.coverage:.2%}, and spends {sending}.")
    lines.append(f"With idle, receive and probe energy counted, it spends {in_all}.")
    return "\n".join(lines)


def _drawn(table: Table) -> rich.table.Table:
    drawn = rich.table.Table(table.header[0], box=box.SIMPLE_HEAD, pad_edge=False)
    for name in table.header[1:]:
        drawn.add_column(name, justify="right", no_wrap=name != "worst served")
    for row in table.rows:
        drawn.add_row(*map(printable, row))
    return drawn
