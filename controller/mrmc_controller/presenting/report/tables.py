"""The tables of one run, as text. The terminal and the report both show them."""

from collections.abc import Iterator, Sequence
from typing import get_args

from mrmc_controller.measuring.metrics.figures import Rung, ThresholdResult
from mrmc_controller.measuring.metrics.misses import Reason
from mrmc_controller.measuring.metrics.results import (
    AlgorithmResult,
    ControlOverhead,
    energy_parts_j,
)
from mrmc_controller.measuring.metrics.rungs import ladder_of
from mrmc_controller.presenting.report.text_table import Table

Results = Sequence[AlgorithmResult]

CONTROL_PARTS = {
    "probes_j": "probes, per broadcast",
    "reports_j": "messages, per broadcast",
    "tables_j": "tables, per broadcast",
    "discovery_j": "discovery, once",
    "first_reports_j": "messages of the set-up, once",
    "first_tables_j": "first tables, once",
    "clocks_j": "setting clocks, once",
}


def main_table(results: Results) -> Table:
    """Return the main figures of each algorithm."""
    header = "algorithm", "coverage", "95% interval", "frames", "data", "control", "latency", "p99"
    title = f"Means of {counted(len(results[0].broadcasts), 'broadcast')}"
    return Table(title, header, [_main_row(result) for result in results])


def detail_tables(results: Results, interval_s: float) -> list[Table]:
    """Return the further tables of a run that have anything to show."""
    tables = (
        own_flows_table(results),
        _energy(results, interval_s),
        _sleep(results),
        _predictions(results),
        _repair(results),
        _misses(results),
        _ladders(results),
        _control(results),
    )
    return [table for table in tables if table.rows]


def own_flows_table(results: Results) -> Table:
    """Return how a program's own unicast traffic fared beside each algorithm, and without mrmc."""
    rows = [
        [
            one.algorithm,
            f"{flows.delivery:.1%} of {flows.packets:,}",
            _milliseconds(flows.delay_s, digits=1),
            f"{flows.delivery_alone:.1%} of {flows.packets_alone:,}"
            if flows.packets_alone
            else "-",
            _milliseconds(flows.delay_alone_s, digits=1),
        ]
        for one in results
        if (flows := one.own_flows)
    ]
    header = "algorithm", "delivery", "delay", "delivery alone", "delay alone"
    return Table("The scenario's own unicast packets", header, rows)


def millijoules(energy_j: float) -> str:
    return f"{energy_j * 1000:,.2f} mJ"


def more_or_less(saving: float, digits: int = 1) -> str:
    return f"{abs(saving):.{digits}%} {'less' if saving >= 0 else 'more'}"


def counted(count: int, noun: str) -> str:
    """Return a number with its noun, as "1 run" or "2 runs"."""
    return f"{count:,} {noun}" + "s" * (count != 1)


def duration(time_s: float) -> str:
    """Write a time in the largest unit of which it is at least two."""
    units = ("days", 86_400), ("hours", 3600), ("minutes", 60), ("s", 1)
    unit, size_s = next((one for one in units if time_s >= 2 * one[1]), ("ms", 0.001))
    return f"{time_s / size_s:,.1f} {unit}"


def _main_row(result: AlgorithmResult) -> list[str]:
    interval = result.coverage_interval
    latencies_s = result.latency_s, result.latency_p99_s
    return [
        result.algorithm,
        f"{result.coverage:.2%}",
        f"{100 * interval[0]:.2f}-{100 * interval[1]:.2f}" if interval else "-",
        f"{result.transmissions:.1f}",
        millijoules(result.tx_energy_j),
        "-" if result.control_energy_j is None else millijoules(result.control_energy_j),
        *map(_milliseconds, latencies_s),
    ]


def _energy(results: Results, interval_s: float) -> Table:
    spent = [energy_parts_j(one) | {"total": one.total_energy_j} for one in results]
    parts = {part: [one[part] for one in spent] for part in spent[0]}
    rows = [[part, *map(millijoules, some)] for part, some in parts.items() if any(some)]
    title = f"All the radios' energy, with one broadcast every {interval_s:g} s"
    return Table(title, ["spent on", *(one.algorithm for one in results)], rows)


def _sleep(results: Results) -> Table:
    rows = [
        [
            one.algorithm,
            duration(one.radio_on_s or 0),
            *map(millijoules, (one.awake_energy_j, one.sleep_energy_j, one.total_energy_j)),
        ]
        for one in results
        if one.sync_energy_j
    ]
    return Table("Sleeping radios", ("algorithm", "radios on", "awake", "asleep", "total"), rows)


def _predictions(results: Results) -> Table:
    rows = [
        [
            one.algorithm,
            f"{one.predicted_coverage:.3%}"
            + " (in doubt)" * bool(one.plan and one.plan.prediction_doubt),
            f"{one.coverage:.3%}",
            f"{one.complete:.1%}",
            f"{one.confirmations:.1f}",
            ", ".join(f"{node.node} {node.coverage:.1%}" for node in one.worst_served[:3]),
        ]
        for one in results
        if one.predicted_coverage is not None
    ]
    header = "algorithm", "predicted", "measured", "complete", "confirmations", "worst served"
    return Table("Predicted and measured coverage", header, rows)


def _repair(results: Results) -> Table:
    """Return what repair cost each algorithm that sent any frame for it, and what it delayed."""
    rows = [
        [
            one.algorithm,
            *(f"{count:.2f}" for count in (one.requests, one.announcements, one.replies)),
            one.due_times or "none",
            _milliseconds(one.latency_p99_s),
        ]
        for one in results
        if one.requests or one.announcements
    ]
    header = "algorithm", "requests", "announcements", "replies", "due times", "p99 latency"
    return Table("Repair, per broadcast", header, rows)


def _milliseconds(time_s: float | None, digits: int = 0) -> str:
    return "-" if time_s is None else f"{time_s * 1000:.{digits}f} ms"


def _misses(results: Results) -> Table:
    rows = [
        [reason, *(str(result.misses.get(reason, 0)) for result in results)]
        for reason in get_args(Reason)
        if any(result.misses.get(reason) for result in results)
    ]
    return Table("Why nodes were missed", ["reason", *(one.algorithm for one in results)], rows)


def _ladders(results: Results) -> Table:
    trials: list[tuple[str, Rung]] = []
    sleeps = any(result.sync_energy_j for result in results)
    for result in results:
        name = result.algorithm
        repairs = bool(result.plan and result.plan.counts_on_repair)
        for rung in result.targets:
            without = " without repair" * (repairs and not rung.counts_on_repair)
            trials.append((f"{name}, aimed at {rung.coverage_target:.2%}{without}", rung))
        if result.targets:
            trials.append((f"{name}, at its own target (reported)", ladder_of(result)[0]))
        for one in (*result.thresholds, *result.ladder):
            setting = ", ".join([name, *_setting_of(one, shows_backoff=sleeps and not result.plan)])
            is_reported = (one.coverage, one.tx_energy_j) == (result.coverage, result.tx_energy_j)
            trials.append((setting + " (reported)" * is_reported, one))
    rows = [
        [name, f"{one.coverage:.3%}", f"{one.transmissions:.1f}", millijoules(one.tx_energy_j)]
        + [millijoules(one.control_energy_j)]
        + [millijoules(one.awake_energy_j or 0)] * sleeps
        for name, one in trials
    ]
    header = ["trial", "coverage", "frames", "data", "control"] + ["awake"] * sleeps
    return Table("Each setting that was tried", header, rows)


def _setting_of(rung: Rung, *, shows_backoff: bool) -> Iterator[str]:
    yield from (f"{name} = {value}" for name, value in rung.parameters.items())
    if isinstance(rung, ThresholdResult):
        if rung.min_delivery:
            yield f"links of {rung.min_delivery:g}"
        if rung.hello_s:
            yield f"HELLOs from {rung.hello_s:g} s"
        if shows_backoff:
            yield f"back-off {1000 * (rung.backoff_s or 0):g} ms"


def _control(results: Results) -> Table:
    controlled = [one for one in results if one.discovery_energy_j or one.control_energy_j]
    costs = [one.control_cost for one in controlled if one.control_cost]
    rows = [
        [label, *(millijoules(getattr(cost, part)) for cost in costs)]
        for part, label in CONTROL_PARTS.items()
        if len(costs) == len(controlled) and any(getattr(cost, part) for cost in costs)
    ]
    title = "The cost of control"
    if any(cost.first_tables_j for cost in costs):  # which no later release books
        title += ". Release 0.3 estimated a plan's messages and tables"
    counts = [_counts_of_control(one.control) for one in controlled]
    rows += [
        [label, *(str(one[label]) for one in counts)]
        for label in dict.fromkeys(label for one in counts for label in one if one[label])
    ]
    return Table(title, ["control", *(one.algorithm for one in controlled)], rows)


def _counts_of_control(control: ControlOverhead) -> dict[str, int]:
    kinds = [event.kind for event in control.events]
    return {
        "later surveys": kinds.count("survey"),
        "notes of grafts": kinds.count("graft"),
        "new plans": len(control.plan_changes),
        "tables changed": sum(change.tables_pushed for change in control.plan_changes),
    }
