"""The tidy CSV files beside a report. docs/sweeps.md describes their columns."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from mrmc_controller.formats.files import write_text
from mrmc_controller.formats.tables import csv_text
from mrmc_controller.report.comparisons import RunComparison, control_cells, measured_results
from mrmc_controller.study.database import Results, StoredRun, Study

Rows = Iterator[dict[str, object]]

FURTHER_FIGURES = {
    "latency_p99_s",
    "duration_s",
    "overload",
    "requests",
    "announcements",
    "replies",
    "due_times",
}


def write_csv_files(
    results: Results,
    studies: Sequence[Study],
    compared: Mapping[str, Sequence[RunComparison]],
    folder: Path,
) -> None:
    """Write results.csv, comparisons.csv and radios.csv. `compared` goes by a study's name."""
    grid_keys = dict.fromkeys(key for study in studies for key in study.runs[0].point)
    comparisons = (
        _about(study, one.run, grid_keys) | one.cells()
        for study in studies
        for one in compared[study.name]
    )
    write_text(folder / "results.csv", csv_text(_result_rows(results, studies, grid_keys)))
    write_text(folder / "comparisons.csv", csv_text(comparisons, ["study", *grid_keys, "seed"]))
    write_text(folder / "radios.csv", csv_text(_radio_rows(results, studies), ["study", "seed"]))


def _about(study: Study, run: StoredRun, grid_keys: Mapping[str, None]) -> dict[str, object]:
    point = {**grid_keys, **run.point}
    return {
        "study": study.name,
        **point,
        "seed": run.seed,
        "run": run.key,
        "measured": run.measured,
    }


def _result_rows(results: Results, studies: Sequence[Study], grid_keys: Mapping[str, None]) -> Rows:
    for study in studies:
        for run in study.runs:
            about = _about(study, run, grid_keys)
            about |= {"source": " ".join(run.sources), "error": run.error}
            further = {
                one.algorithm: one.model_dump(include=FURTHER_FIGURES)
                | control_cells(one.control_cost)
                for one in measured_results(results, run)
            }
            for algorithm, figures in run.figures.items() or [("", {})]:
                yield {**about, "algorithm": algorithm, **figures, **further.get(algorithm, {})}


def _radio_rows(results: Results, studies: Sequence[Study]) -> Rows:
    """Yield only the radios that sent anything."""
    for study in studies:
        for run in (run for run in study.runs if run.measured):
            about = {"study": study.name, "seed": run.seed, "run": run.key}
            stored = results.details(run.key)
            for algorithm in run.figures:
                for radio in stored[algorithm]["by_radio"]:
                    if radio["transmissions"]:
                        yield {**about, "algorithm": algorithm, **radio}
