"""The outcome of a run: the verdict and one table, and more on request."""

from mrmc_controller.measuring.metrics.results import RunFigures
from mrmc_controller.measuring.metrics.savings import Comparison
from mrmc_controller.presenting.report.battery import battery_sentences
from mrmc_controller.presenting.report.rates import rate_sentences, rates_table
from mrmc_controller.presenting.report.tables import (
    detail_tables,
    main_table,
    millijoules,
    more_or_less,
    own_flows_table,
)
from mrmc_controller.presenting.report.verdicts import supporting_sentences, verdict_sentence
from mrmc_controller.presenting.terminal.summary import Lead, Summary

LEGEND = (
    "The interval is that of coverage. Each broadcast counts as one sample, so it is wide in a "
    "short run. Frames are data frames. Data is their transmit energy, with any short frames of "
    "repair. Control is that of all other frames, with the set-up. Latency lasts until the last "
    "node has a broadcast, and 99% of all deliveries come within p99. A relay rule's latency is "
    "mostly its back-off."
)


def run_summary(run: RunFigures, *, details: bool = False) -> Summary:
    """Yield a run's verdict, and then what it rests on."""
    verdicts = [verdict_sentence(pair) for pair in run.comparisons]
    for name, why in run.not_compared_because.items():
        verdicts.append(f"There is no saving to state against {name}: {why}.")
    verdict, *others = verdicts or [f"There is no saving to state: {run.no_comparison_because}."]
    yield Lead(verdict)
    for pair in run.comparisons[:1]:
        yield from supporting_sentences(pair)
        yield from _in_all(run, pair)
    yield from rate_sentences(run.results, next(iter(run.comparisons), None))
    yield from others
    yield ""
    yield f"{run.nodes} nodes, {run.radios} radios on {run.platform}."
    if run.energy_is_estimate:
        yield "Energy is an estimate, from the frames counted, their rate and a power profile."
    more = [own_flows_table(run.results)]
    if details:
        more = detail_tables(run.results, run.experiment["interval_s"])
    yield main_table(run.results)
    yield LEGEND
    yield ""
    yield from (table for table in (rates_table(run.results), *more) if table.rows)
    yield from battery_sentences(run.sleep, run.results)


def _in_all(run: RunFigures, pair: Comparison) -> list[str]:
    sentences = []
    subject = next(one for one in run.results if one.algorithm == pair.algorithm)
    if pair.measured_again:
        shown = "the run's own settings" if subject.plan else "one of them"
        sentences.append(
            f"{pair.algorithm} was tried at several settings, in search of a common coverage. With "
            f"{shown}, which the table shows, it spends "
            f"{millijoules(subject.tx_energy_j + (subject.control_energy_j or 0))} at "
            f"{subject.coverage:.2%}."
        )
    savings = pair.awake_and_total_savings
    if not savings:
        sentences.append(
            "Their trials lasted different times, so their idle energy is not compared."
        )
    elif not (subject.sync_energy_j and run.sleep):  # sleeping radios have sentences of their own
        in_all = more_or_less(savings[1], digits=3 if abs(savings[1]) < 0.01 else 1)
        sentences.append(f"With idle and receive energy counted too, it spends {in_all}.")
    return sentences
