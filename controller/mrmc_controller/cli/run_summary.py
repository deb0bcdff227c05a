"""The results of a run, as tables for a terminal."""

from typing import get_args

from rich import box
from rich.table import Table

from mrmc_controller.cli.console import console, printable
from mrmc_controller.experiment.misses import Reason
from mrmc_controller.experiment.results import AlgorithmResult, RunResult

COMPARABLE_COVERAGE = 0.005


def print_summary(run: RunResult) -> None:
    out, settings = console(), run.experiment
    out.print(
        f"{run.nodes} nodes, {run.radios} radios "
        f"on {run.platform}. Means of {len(run.results[0].broadcasts)} broadcasts:"
    )
    if run.energy_is_estimate:
        out.print("Energy is an estimate, from the frames counted, their rate and a power profile.")
    baseline = next((result for result in run.results if result.algorithm == "mcsp"), None)
    out.print(_delivery_table(run.results, baseline))
    out.print(f"All the radios' energy, with one broadcast every {settings['interval_s']:g} s:")
    out.print(_energy_table(run.results))
    for title, table in (
        ("Predicted and measured coverage:", _prediction_table(run.results)),
        ("Why nodes were missed:", _misses_table(run.results)),
        ("mcsp at each link threshold. The one marked is shown above:", _threshold_table(baseline)),
        ("The cost of following the network:", _control_table(run.results)),
    ):
        if table.rows:
            out.print(title, table)
    planned = next((result for result in run.results if result.plan), None)
    if planned and baseline and baseline.tx_energy_j:
        out.print(_verdict(planned, baseline), style="bold")


def _delivery_table(results: list[AlgorithmResult], baseline: AlgorithmResult | None) -> Table:
    table = _table("coverage", "complete", "frames", "transmit", "vs mcsp", "latency")
    for result in results:
        change = "-"
        if baseline and baseline.tx_energy_j and result is not baseline:
            change = f"{result.tx_energy_j / baseline.tx_energy_j - 1:+.1%}"
        table.add_row(
            result.algorithm,
            f"{result.coverage:.2%}",
            f"{result.complete:.1%}",
            f"{result.transmissions:.1f}",
            _millijoules(result.tx_energy_j),
            change,
            "-" if result.latency_s is None else f"{result.latency_s * 1000:.1f} ms",
        )
    return table


def _energy_table(results: list[AlgorithmResult]) -> Table:
    table = _table("transmit", "receive", "idle", "discovery, once")
    for result in results:
        table.add_row(
            result.algorithm,
            _millijoules(result.tx_energy_j),
            _millijoules(result.rx_energy_j),
            _millijoules(result.idle_energy_j),
            _millijoules(result.discovery_energy_j),
        )
    return table


def _prediction_table(results: list[AlgorithmResult]) -> Table:
    table = _table("predicted", "measured")
    table.add_column("worst served")
    for result in results:
        if result.predicted_coverage is not None and result.worst_served:
            worst = (f"{printable(one.node)} {one.coverage:.1%}" for one in result.worst_served[:3])
            coverages = f"{result.predicted_coverage:.3%}", f"{result.coverage:.3%}"
            table.add_row(result.algorithm, *coverages, ", ".join(worst))
    return table


def _misses_table(results: list[AlgorithmResult]) -> Table:
    table = _table(*(result.algorithm for result in results), first="reason")
    for reason in get_args(Reason):
        counts = [result.misses.get(reason, 0) for result in results]
        if any(counts):
            table.add_row(reason, *map(str, counts))
    return table


def _threshold_table(baseline: AlgorithmResult | None) -> Table:
    table = _table("coverage", "frames", "transmit", first="links of")
    for one in baseline.thresholds if baseline else ():
        mark = " <" if baseline and one.min_delivery == baseline.min_delivery else ""
        figures = f"{one.coverage:.3%}", f"{one.transmissions:.1f}", _millijoules(one.tx_energy_j)
        table.add_row(f"{one.min_delivery:g}{mark}", *figures)
    return table


def _control_table(results: list[AlgorithmResult]) -> Table:
    table = _table("probes/broadcast", "new plans", "tables", "reported", "pushed")
    for result in results:
        if (control := result.control).reports:
            table.add_row(
                result.algorithm,
                _millijoules(control.probe_energy_j),
                str(len(control.plan_changes)),
                str(sum(change.tables_pushed for change in control.plan_changes)),
                f"{control.report_bytes / 1000:,.0f} kB",
                f"{control.push_bytes / 1000:,.0f} kB",
            )
    return table


def _verdict(planned: AlgorithmResult, baseline: AlgorithmResult) -> str:
    def compare(ours_j: float, theirs_j: float, digits: int) -> str:
        return f"{abs(1 - ours_j / theirs_j):.{digits}%} {'less' if ours_j <= theirs_j else 'more'}"

    unequal = abs(planned.coverage - baseline.coverage) > COMPARABLE_COVERAGE
    return (
        f"{planned.algorithm} spends {compare(planned.tx_energy_j, baseline.tx_energy_j, 1)} "
        f"transmit energy than self-pruning (mcsp),\n"
        f"and covers {planned.coverage:.2%} of the nodes against {baseline.coverage:.2%}.\n"
        f"With idle, receive and probe energy counted, it spends "
        f"{compare(planned.total_energy_j, baseline.total_energy_j, 3)}."
    ) + ("\nThe coverages differ, so this is no like-for-like comparison." if unequal else "")


def _table(*figures: str, first: str = "algorithm") -> Table:
    table = Table(first, box=box.SIMPLE_HEAD)
    for figure in figures:
        table.add_column(figure, justify="right", no_wrap=True)
    return table


def _millijoules(energy_j: float) -> str:
    return f"{energy_j * 1000:,.2f} mJ"
