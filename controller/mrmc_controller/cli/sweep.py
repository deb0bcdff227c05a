"""`mrmc sweep` and `mrmc report`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from mrmc_controller.cli import networks
from mrmc_controller.cli.options import Ns3Folder, Protocols, Source, experiment_keys, table_with
from mrmc_plugin.errors import RunError

log = logging.getLogger(__name__)


def sweep(
    context: typer.Context,
    file: Annotated[
        Path, typer.Argument(metavar="SWEEP.toml", help="An experiment with a grid, or a network.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="The folder for the results and the report. The default is results/SWEEP.",
        ),
    ] = None,
    seeds: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Run the seeds 0 to N - 1, and not the file's."),
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Override a key. It may be repeated."),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(min=1, help="How many runs go at once. The default is one for each core."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    with_report: Annotated[
        bool, typer.Option("--report/--no-report", help="Write the report too.")
    ] = True,
    source: Source = None,
    subject: Annotated[
        str | None,
        typer.Option(metavar="ALGORITHM", help="Compare this algorithm with each other one."),
    ] = None,
    propagation: Annotated[
        str | None, typer.Option(metavar="MODEL", help="disk, log-distance, nakagami or links.")
    ] = None,
    protocols: Protocols = None,
    ns3: Ns3Folder = None,
    range_m: networks.Range = None,
    channels: networks.Channels = None,
    radios: networks.Radios = None,
    assignment: networks.Assignment = None,
    links: networks.Links = None,
    two_way: networks.TwoWay = False,
    delivery_scale: networks.DeliveryScale = 1.0,
    largest_island: networks.LargestIsland = False,
    encoding: networks.Encoding = None,
    replace_ranges: networks.ReplaceRanges = False,
    columns: networks.Columns = None,
    keep_types: networks.KeepTypes = None,
    missing_rows: networks.MissingRows = None,
    sensitivity: networks.Sensitivity = None,
) -> None:
    """Run a grid of experiments over many seeds. Only what is missing runs."""
    from mrmc_controller.presenting.terminal.progress import counted
    from mrmc_controller.presenting.terminal.summary import print_summary
    from mrmc_controller.presenting.terminal.sweep_summary import sweep_summary
    from mrmc_controller.sweeping.grid import plan_sweep
    from mrmc_controller.sweeping.result import failures_sentence
    from mrmc_controller.sweeping.sweep import run_sweep

    dotted = networks.given_network_keys(context) | {
        "sweep.seeds": seeds,
        "source": source,
        "subject": subject,
        "radio.propagation": propagation,
        "simulator.ns3": ns3,
    }
    plan = plan_sweep(file, experiment_keys(dotted, assignments or ()), table_with(protocols))
    folder = out or Path("results", file.stem)
    sections, errors, _ = run_sweep(plan, folder, counted, workers, scheduler)
    print_summary(sweep_summary(sections))
    if with_report:
        report(folder)
    if errors:
        raise RunError(failures_sentence(errors))


def report(
    place: Annotated[
        Path, typer.Argument(metavar="RESULTS", help="A results file, or its folder.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to write. The default is beside the results."),
    ] = None,
) -> None:
    """Write one HTML report, its figures as PDF, SVG and PNG, and tidy CSV."""
    from mrmc_controller.presenting.report.page import write_report
    from mrmc_controller.storage.database import FILE_NAME

    path = place / FILE_NAME if place.is_dir() else place
    log.info("The report is in %s", write_report(path, out))
