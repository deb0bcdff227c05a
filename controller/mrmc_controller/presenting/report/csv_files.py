"""The tidy CSV files beside a report. Their rows are also those of `to_pandas`."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from mrmc_controller.inputs.formats.files import write_text
from mrmc_controller.inputs.formats.tables import csv_text
from mrmc_controller.presenting.report.sections import Section
from mrmc_controller.storage.stored import StoredRun

Rows = Iterator[dict[str, object]]


def write_csv_files(sections: Sequence[Section], folder: Path) -> None:
    """Write results.csv, comparisons.csv and radios.csv.

    Outdated results go into files of their own, so that no script pools them by mistake.
    """
    _write([one for one in sections if not one.study.is_outdated], folder, "")
    if outdated := [one for one in sections if one.study.is_outdated]:
        _write(outdated, folder, "outdated-")


def _write(sections: Sequence[Section], folder: Path, prefix: str) -> None:
    first_columns = ["study", *grid_keys_of(sections), "seed"]
    texts = {
        "results": csv_text(result_rows(sections), first_columns),
        "comparisons": csv_text(comparison_rows(sections), first_columns),
        "radios": csv_text(_radio_rows(sections), ["study", "seed"]),
    }
    for name, text in texts.items():
        write_text(folder / f"{prefix}{name}.csv", text)


def grid_keys_of(sections: Sequence[Section]) -> list[str]:
    """Return the keys of all the studies' grids."""
    return list(dict.fromkeys(key for one in sections for key in one.study.runs[0].point))


def result_rows(sections: Sequence[Section]) -> Rows:
    """Yield a row for each run and algorithm. A run that has no result gets one for its error."""
    grid_keys = grid_keys_of(sections)
    for section in sections:
        for run in section.study.runs:
            about = _about(section, run, grid_keys)
            about |= {"source": " ".join(run.sources), "error": run.error}
            for algorithm, figures in run.figures.items() or [("", {})]:
                yield {**about, "algorithm": algorithm, **figures}


def comparison_rows(sections: Sequence[Section]) -> Rows:
    """Yield a row for each run and baseline."""
    grid_keys = grid_keys_of(sections)
    for section in sections:
        for one in section.compared:
            yield _about(section, one.run, grid_keys) | one.cells()


def _about(section: Section, run: StoredRun, grid_keys: Sequence[str]) -> dict[str, object]:
    return {
        "study": section.study.name,
        **dict.fromkeys(grid_keys),
        **run.point,
        "seed": run.seed,
        "run": run.key,
        "measured": run.measured,
    }


def _radio_rows(sections: Sequence[Section]) -> Rows:
    for section in sections:
        for digest in section.digests:
            about = {"study": section.study.name, "seed": digest.run.seed, "run": digest.run.key}
            yield from (about | radio for radio in digest.radios)
