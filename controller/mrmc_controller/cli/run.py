"""`mrmc run`."""

import logging
import sys
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mrmc_controller.cli import networks
from mrmc_controller.cli.options import (
    DEMO,
    ExperimentWords,
    InsecureFlag,
    JsonFlag,
    KeysFolder,
    Ns3Folder,
    Protocols,
    ScenarioFile,
    experiment_keys,
    experiment_of,
    listed,
    table_with,
)
from mrmc_controller.presenting.terminal.console import printable
from mrmc_plugin.errors import InputError
from mrmc_plugin.forwarding import DISSECTOR
from mrmc_plugin.protocol import DEFAULT_ADDRESS

if TYPE_CHECKING:
    from mrmc_controller.running import RunResult

SCENARIO_LINES_SHOWN = 10  # so that the verdict stays on the screen

log = logging.getLogger(__name__)


def _setting(*names: str, metavar: str, text: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel="Over the file's keys")


def run(
    context: typer.Context,
    words: ExperimentWords = None,
    scenario: ScenarioFile = None,
    carry: Annotated[
        list[int] | None,
        typer.Option(metavar="PORT", help="Relay the scenario's own UDP broadcasts to this port."),
    ] = None,
    protocols: Protocols = None,
    ns3: Ns3Folder = None,
    listen: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Wait here for 'mrmc simulate', or for agents."),
    ] = None,
    agents: Annotated[
        int | None, typer.Option(metavar="N", min=2, help="Run on a testbed of this many agents.")
    ] = None,
    keys: KeysFolder = None,
    insecure: InsecureFlag = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the results, and write a report.")
    ] = None,
    pcap: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Capture each trial's frames, for Wireshark.")
    ] = None,
    details: Annotated[
        bool, typer.Option("--details", help="Show every table, as the report does.")
    ] = False,
    as_json: JsonFlag = False,
    source: Annotated[str | None, _setting(metavar="ID", text="The node that broadcasts.")] = None,
    algorithms: Annotated[
        str | None, _setting(metavar="auto,mcsp", text="The algorithms to compare.")
    ] = None,
    subject: Annotated[
        str | None, _setting(metavar="ALGORITHM", text="Compare this one with each other one.")
    ] = None,
    broadcasts: Annotated[
        int | None, _setting(metavar="N", text="How many to send. The default is 100.")
    ] = None,
    seed: Annotated[int | None, _setting(metavar="N", text="Seeds every random choice.")] = None,
    coverage_target: Annotated[
        float | None, _setting(metavar="SHARE", text="The share of nodes to reach.")
    ] = None,
    propagation: Annotated[
        str | None, _setting(metavar="MODEL", text="disk, log-distance, nakagami or links.")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        _setting("--set", metavar="KEY=VALUE", text="Set any other key. It may be repeated."),
    ] = None,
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
    """Measure coverage and energy in an ns-3 simulation, or on a testbed."""
    from mrmc_controller.control.transport.remote import listening, testbed_of
    from mrmc_controller.control.transport.router import Endpoint
    from mrmc_controller.inputs.formats.files import make_folder, write_bytes
    from mrmc_controller.presenting.terminal.progress import progress_bars
    from mrmc_controller.presenting.terminal.run_summary import run_summary
    from mrmc_controller.presenting.terminal.summary import print_summary
    from mrmc_controller.running import run_experiment

    listen = listen or (DEFAULT_ADDRESS if agents else None)
    if listen and (scenario or ns3):
        raise InputError("with --listen, give --scenario and --ns3 to 'mrmc simulate'")
    if listen and pcap:
        raise InputError(
            "--pcap needs a simulation in this process's care, so not --listen or --agents"
        )
    dotted = networks.given_network_keys(context) | {
        "source": source,
        "algorithms": None if algorithms is None else listed(algorithms),
        "subject": subject,
        "broadcasts": broadcasts,
        "seed": seed,
        "scenario.carry": carry or None,
        "plan.coverage_target": coverage_target,
        "radio.propagation": propagation,
    }
    given = experiment_keys(dotted, assignments or ())
    with redirect_stdout(printed := sys.stderr if as_json else sys.stdout):
        table = table_with(protocols)
        experiment = experiment_of(words, scenario, ns3, None if listen else DEMO, given, table)
    if pcap is not None:
        make_folder(pcap)
        write_bytes(pcap / DISSECTOR.name, DISSECTOR.read_bytes())
    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(printed))  # for what a protocol prints
        remote = None
        if out is not None:
            from mrmc_controller.storage.keeping import keeping

            keep = stack.enter_context(keeping(out, experiment, table, repeatable=not listen))
        if listen:
            limit_s = experiment.simulator.stall_limit_s
            limit_s = max(limit_s, experiment.testbed.reply_limit_s) if agents else limit_s
            place = Endpoint(listen, keys, insecure), limit_s
            remote = stack.enter_context(
                testbed_of(agents, *place) if agents else listening(*place)
            )
        progress = stack.enter_context(
            progress_bars(experiment.algorithms, is_shown=not experiment.simulator.debug)
        )
        result = run_experiment(experiment, table, progress, remote=remote, captures=pcap)
    _show_the_scenarios_output(result)
    if as_json:
        print(result.model_dump_json())
    else:
        print_summary(run_summary(result, details=details))
    if out is not None:
        from mrmc_controller.cli.sweep import report

        report(keep(result))


def _show_the_scenarios_output(result: "RunResult") -> None:
    if lines := result.scenario_output.splitlines()[-SCENARIO_LINES_SHOWN:]:
        shown = "".join(f"\n  {printable(line.expandtabs())}" for line in lines)
        is_carried = result.experiment["scenario"]["carry"]
        under = f" under {result.results[0].algorithm}" if is_carried else ""
        log.info(
            "The scenario's own output%s ended like this (--out keeps all of it):%s", under, shown
        )
