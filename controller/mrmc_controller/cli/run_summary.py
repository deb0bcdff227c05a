"""The results of a run for a terminal: the verdict and one table, and more on request."""

import rich.table
from rich import box

from mrmc_controller.cli.console import console, printable
from mrmc_controller.metrics.results import Comparison, RunResult
from mrmc_controller.report.battery import battery_sentences
from mrmc_controller.report.rates import rate_sentences, rates_table
from mrmc_controller.report.tables import (
    Table,
    detail_tables,
    main_table,
    more_or_less,
    own_flows_table,
)
from mrmc_controller.report.verdicts import supporting_sentences, verdict_sentence


def print_summary(run: RunResult, *, details: bool = False) -> None:
    """Print a run's verdict, and then what it rests on."""
    verdicts = [verdict_sentence(pair) for pair in run.comparisons]
    for name, why in run.not_compared_because.items():
        verdicts.append(f"There is no saving to state against {name}: {why}.")
    verdict, *others = verdicts or [f"There is no saving to state: {run.no_comparison_because}."]
    print_sentences(verdict, style="bold")
    for pair in run.comparisons[:1]:
        print_sentences(*supporting_sentences(pair), *_in_all(run, pair))
    print_sentences(*rate_sentences(run.results, run.comparison))
    print_sentences(*others, "", f"{run.nodes} nodes, {run.radios} radios on {run.platform}.")
    if run.energy_is_estimate:
        print_sentences(
            "Energy is an estimate, from the frames counted, their rate and a power profile."
        )
    more = [own_flows_table(run.results)]
    if details:
        more = detail_tables(run.results, run.experiment["interval_s"])
    for table in (main_table(run.results), rates_table(run.results), *more):
        if table.rows:
            print_table(table)
    print_sentences(*battery_sentences(run.sleep, run.results))


def print_sentences(*sentences: str, style: str | None = None) -> None:
    """Print each on a line of its own, which only the terminal wraps."""
    for sentence in sentences:
        console().print(printable(sentence), style=style, soft_wrap=True)


def print_table(table: Table) -> None:
    """Print a table under its title."""
    drawn = rich.table.Table(table.header[0], box=box.SIMPLE_HEAD, pad_edge=False)
    for name in table.header[1:]:
        drawn.add_column(name, justify="right", no_wrap=name != "worst served")
    for row in table.rows:
        drawn.add_row(*map(printable, row))
    console().print(f"{table.title}:", drawn)


def _in_all(run: RunResult, pair: Comparison) -> list[str]:
    sentences = []
    planned = next(one for one in run.results if one.algorithm == pair.algorithm)
    if pair.measured_again:
        sending = more_or_less(1 - planned.tx_energy_j / pair.baseline_tx_energy_j)
        sentences.append(
            f"At its own settings it covers {planned.coverage:.2%}, and spends {sending} than "
            f"{pair.baseline} does in that comparison."
        )
    savings = pair.awake_and_total_savings
    if not savings:
        sentences.append("Their totals cover different times, and so are not compared.")
    elif not planned.sync_energy_j:  # sleeping radios have sentences of their own
        in_all = more_or_less(savings[1], digits=3 if abs(savings[1]) < 0.01 else 1)
        sentences.append(f"With idle, receive and probe energy counted, it spends {in_all}.")
    return sentences
