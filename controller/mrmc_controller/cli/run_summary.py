"""The results of a run, as tables for a terminal."""

from rich import box
from rich.table import Table

from mrmc_controller.cli.console import console
from mrmc_controller.experiment.results import AlgorithmResult, RunResult


def print_summary(run: RunResult) -> None:
    out, settings = console(), run.experiment
    out.print(
        f"{run.nodes} nodes, {run.radios} radios, {settings['radio']['propagation']} propagation "
        f"in {run.platform}. Means of {settings['broadcasts']} broadcasts:"
    )
    baseline = next((result for result in run.results if result.algorithm == "mcsp"), None)
    out.print(_delivery_table(run.results, baseline))
    out.print(f"All the radios' energy, with one broadcast every {settings['interval_s']:g} s:")
    out.print(_energy_table(run.results))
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


def _verdict(planned: AlgorithmResult, baseline: AlgorithmResult) -> str:
    def compare(ours_j: float, theirs_j: float, digits: int) -> str:
        return f"{abs(1 - ours_j / theirs_j):.{digits}%} {'less' if ours_j <= theirs_j else 'more'}"

    return (
        f"{planned.algorithm} spends {compare(planned.tx_energy_j, baseline.tx_energy_j, 1)} "
        f"transmit energy than self-pruning (mcsp),\n"
        f"and covers {planned.coverage:.2%} of the nodes against {baseline.coverage:.2%}.\n"
        f"With idle and receive energy counted, it spends "
        f"{compare(planned.total_energy_j, baseline.total_energy_j, 3)}."
    )


def _table(*figures: str) -> Table:
    table = Table("algorithm", box=box.SIMPLE_HEAD)
    for figure in figures:
        table.add_column(figure, justify="right", no_wrap=True)
    return table


def _millijoules(energy_j: float) -> str:
    return f"{energy_j * 1000:,.2f} mJ"
