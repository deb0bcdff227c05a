"""`mrmc sweep` and `mrmc report`."""

import logging
import os
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mrmc_plugin.errors import InputError, RunError

if TYPE_CHECKING:
    from mrmc_controller.study.database import Results

log = logging.getLogger(__name__)


def sweep(
    file: Annotated[Path, typer.Argument(metavar="SWEEP.toml", help="An experiment with a grid.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For results and report. results/SWEEP by default."),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Local processes. One per core by default.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    with_report: Annotated[
        bool, typer.Option("--report/--no-report", help="Write the report too.")
    ] = True,
) -> None:
    """Run a grid of experiments over many seeds. Only what is missing runs."""
    from mrmc_controller.cli.progress import counted
    from mrmc_controller.formats.files import make_folder
    from mrmc_controller.study.database import FILE_NAME, open_results
    from mrmc_controller.study.grid import read_sweep
    from mrmc_controller.study.storage import missing_jobs
    from mrmc_controller.study.workers import run_locally, run_on_dask
    from mrmc_plugin.ns3.build import build_plugin
    from mrmc_plugin.ns3.toolchain import find_ns3

    studies, jobs = read_sweep(file)
    make_folder(folder := out or Path("results", file.stem))
    errors = []
    with open_results(folder / FILE_NAME, create=True) as results:
        results.declare(studies)
        missing = missing_jobs(results, jobs)
        log.info("%d of %d runs to do.", len(missing), len({job.key for job in jobs}))
        if scheduler:
            records = run_on_dask(missing, scheduler)
        else:
            for ns3 in {job.experiment.simulator.ns3 for job in missing if job.simulate}:
                build_plugin(find_ns3(ns3))  # a missing compiler is no reason to fail every run
            records = run_locally(missing, workers or len(os.sched_getaffinity(0)))
        with closing(records):
            for record in counted(records, len(missing)):
                results.save(record)
                errors += [record.error] if record.error else []
        _print_headlines(results, [study.name for study in studies])
    if with_report:
        report(folder)
    if errors:
        raise RunError(f"{len(errors)} of the runs failed. The first: {errors[0]}")


def report(
    place: Annotated[
        Path, typer.Argument(metavar="RESULTS", help="A results file, or its folder.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Beside the results by default.")
    ] = None,
) -> None:
    """Write one HTML report, its figures as PDF, SVG and PNG, and tidy CSV."""
    from pydantic import ValidationError

    from mrmc_controller.formats.files import taking_turns_in
    from mrmc_controller.report.page import write_report
    from mrmc_controller.study.database import FILE_NAME, open_results

    path = place / FILE_NAME if place.is_dir() else place
    folder = out or path.parent
    with open_results(path, create=False) as results, taking_turns_in(folder):
        try:
            page = write_report(results, folder)
        except ValidationError as error:
            fault = error.errors()[0]
            field = ".".join(map(str, fault["loc"]))
            raise InputError(f"{path}: a stored run is damaged: {field}: {fault['msg']}") from None
    log.info("The report is in %s", page)


def _print_headlines(results: "Results", names: list[str]) -> None:
    from mrmc_controller.cli.run_summary import print_sentences, print_table
    from mrmc_controller.report.comparisons import comparisons_of
    from mrmc_controller.report.headline import headlines_of
    from mrmc_controller.report.verdicts import headline_sentences, points_table

    for study in (one for one in results.studies() if one.name in names and one.runs):
        for headline in headlines_of(study, comparisons_of(results, study)):
            verdict, *rest = headline_sentences(headline)
            print_sentences(f"{study.name}: " * (len(names) > 1) + verdict, style="bold")
            print_sentences(*rest, "")
            if headline.by_point:
                print_table(points_table(headline))
