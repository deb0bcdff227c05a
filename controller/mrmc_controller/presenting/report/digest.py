"""Takes from each stored run what a report needs, so that its details are read only once."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from mrmc_controller.measuring.metrics.figures import Figures
from mrmc_controller.measuring.metrics.misses import Reason
from mrmc_controller.measuring.metrics.results import AlgorithmResult
from mrmc_controller.presenting.report.comparisons import (
    RunComparison,
    comparisons_of,
    control_cells,
    death_cells,
    interval_cells,
)
from mrmc_controller.storage.stored import Details, Store, StoredRun, Study
from mrmc_plugin.algorithms import ALGORITHMS, RELAY_RULES

# Columns of results.csv, in their order. Any other field of `Figures` follows them.
FURTHER_FIGURES = (
    "control_energy_j",
    "control_frames",
    "latency_p99_s",
    "duration_s",
    "overload",
    "requests",
    "announcements",
    "replies",
    "due_times",
    "awake_energy_j",
    "total_energy_j",
    "tx_bytes",
    "control_bytes",
)


class Digest(NamedTuple):
    """One run, whose `figures` are now its rows of results.csv."""

    run: StoredRun
    compared: list[RunComparison]
    misses: dict[str, dict[Reason, int]]  # by algorithm
    broadcasts: dict[str, int]
    radios: list[dict[str, Any]]  # that sent anything
    notes: list[str]


def digests_of(store: Store, study: Study, *, with_radios: bool) -> Iterator[Digest]:
    """Yield the digest of each of a study's runs."""
    own = (name for name in study.algorithms if name not in ALGORITHMS)
    rules = {*RELAY_RULES, *(name for name in own if _is_a_rule(store, study, name))}
    for run in study.runs:
        details = store.details(run)
        measured = results_in(run, details)
        rows = {one.algorithm: run.figures[one.algorithm] | _further_cells(one) for one in measured}
        run = run._replace(figures=rows or run.figures)
        yield Digest(
            run,
            list(comparisons_of(run, measured, rules)),
            {one.algorithm: one.misses for one in measured},
            {one.algorithm: len(one.broadcasts) for one in measured},
            [
                {"algorithm": one.algorithm, **dict(radio)}
                for one in measured
                for radio in one.by_radio
                if with_radios and radio.transmissions
            ],
            [note for one in details.values() for note in one.get("run_notes", ())],
        )


def results_in(run: StoredRun, details: Details) -> list[AlgorithmResult]:
    """Return all that a stored run measured. A run of the solver alone measured nothing."""
    return [AlgorithmResult.model_validate(details[name]) for name in run.figures if run.measured]


def _is_a_rule(store: Store, study: Study, algorithm: str) -> bool:
    """Return whether a user's algorithm is a rule. One that has no result yet is taken for one."""
    runs = [run for run in study.runs if algorithm in run.figures]
    stored = (store.details(run)[algorithm] for run in runs)
    return next((one["own_code"]["is_rule"] for one in stored if "own_code" in one), not runs)


def _further_cells(result: AlgorithmResult) -> dict[str, object]:
    return {
        "energy_with_control_j": result.tx_energy_j + (result.control_energy_j or 0),
        **{name: getattr(result, name) for name in FURTHER_FIGURES},
        **control_cells(result.control_cost),
        **interval_cells("coverage", result.coverage_interval),
        **death_cells(result.first_death),
        **result.model_dump(include=Figures.model_fields.keys() - {"coverage_interval"}),
    }
