"""`mrmc run`."""

import logging
from contextlib import ExitStack
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mrmc_controller.cli import networks
from mrmc_controller.cli.console import printable, warn_of_missed_target, warn_of_unreachable
from mrmc_controller.cli.options import (
    DEMO,
    ExperimentWords,
    InsecureFlag,
    JsonFlag,
    KeysFolder,
    Ns3Folder,
    ScenarioFile,
    experiment_keys,
    experiment_of,
    listed,
)
from mrmc_plugin.errors import InputError
from mrmc_plugin.forwarding import DISSECTOR
from mrmc_plugin.protocol import DEFAULT_ADDRESS

if TYPE_CHECKING:
    from mrmc_controller.experiment.settings import Experiment
    from mrmc_controller.metrics.results import AlgorithmResult, RunResult

SCENARIO_LINES_SHOWN = 10
NOTABLE_COVERAGE_CHANGE = 0.005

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
    pcap_format: Annotated[
        str | None,
        typer.Option(
            metavar="air", help="Capture frames as they are on the air, and add a dissector."
        ),
    ] = None,
    details: Annotated[
        bool, typer.Option("--details", help="Show every table, as the report does.")
    ] = False,
    as_json: JsonFlag = False,
    source: Annotated[str | None, _setting(metavar="ID", text="The node that broadcasts.")] = None,
    algorithms: Annotated[str | None, _setting(metavar="auto,mcsp", text="To compare.")] = None,
    broadcasts: Annotated[int | None, _setting(metavar="N", text="100 by default.")] = None,
    seed: Annotated[int | None, _setting(metavar="N", text="Seeds every random choice.")] = None,
    coverage_target: Annotated[
        float | None, _setting(metavar="SHARE", text="The share of nodes to reach.")
    ] = None,
    propagation: Annotated[
        str | None, _setting(metavar="MODEL", text="disk, log-distance, nakagami or links.")
    ] = None,
    assignments: Annotated[
        list[str] | None, _setting("--set", metavar="KEY=VALUE", text="Any other. May be repeated.")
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
    from mrmc_controller.formats.files import make_folder, write_bytes
    from mrmc_controller.transport.remote import listening, testbed_of
    from mrmc_controller.transport.router import Endpoint
    from mrmc_controller.world.environment import local_environment, reported_environment
    from mrmc_controller.world.notes import Notes

    listen = listen or (DEFAULT_ADDRESS if agents else None)
    if listen and (scenario or ns3):
        raise InputError("with --listen, give --scenario and --ns3 to 'mrmc simulate'")
    if listen and pcap:
        raise InputError(
            "--pcap needs a simulation in this process's care, so not --listen or --agents"
        )
    if pcap_format not in (None, "summary", "air"):
        raise InputError(f"--pcap-format: choose 'air' or 'summary', not {pcap_format!r}")
    if pcap_format and pcap is None:
        raise InputError("--pcap-format needs --pcap DIR, the folder for the captures")
    reading = networks.given_read_options(context)
    dotted = {f"network.{key}": value for key, value in reading.items() if key != "seed"} | {
        "source": source,
        "algorithms": None if algorithms is None else listed(algorithms),
        "broadcasts": broadcasts,
        "seed": seed,
        "scenario.carry": carry or None,
        "plan.coverage_target": coverage_target,
        "radio.propagation": propagation,
    }
    given = experiment_keys(dotted, assignments or ())
    experiment = experiment_of(words, scenario, ns3, None if listen else DEMO, given)
    if pcap is not None:
        make_folder(pcap)
    if pcap is not None and pcap_format == "air":
        write_bytes(pcap / DISSECTOR.name, DISSECTOR.read_bytes())
    if out is not None:
        _prepare(out)
    with ExitStack() as stack:
        if listen:
            limit_s = experiment.simulator.stall_limit_s
            limit_s = max(limit_s, experiment.testbed.reply_limit_s) if agents else limit_s
            place = Endpoint(listen, keys, insecure), limit_s
            remote = stack.enter_context(
                testbed_of(agents, *place) if agents else listening(*place)
            )
            environment = reported_environment(experiment, remote, [], Notes())
        else:
            environment = local_environment(
                experiment,
                captures=pcap,
                capture_format="air" if pcap_format == "air" else "summary",
                head_start=stack.enter_context(ExitStack()),
            )
        # These take a second to import, in which the simulator builds its world.
        from mrmc_controller.cli.progress import run_progress
        from mrmc_controller.cli.run_summary import print_summary
        from mrmc_controller.trials.runner import run_experiment

        progress = stack.enter_context(run_progress(experiment.algorithms))
        result = run_experiment(experiment, progress, environment=environment)
    _warn_about(result)
    if as_json:
        print(result.model_dump_json())
    else:
        print_summary(result, details=details)
    if out is not None:
        _keep(out, experiment, result, repeatable=not listen)


def _prepare(out: Path) -> None:
    """Make the folder and its results file, so that they fail before the run if at all."""
    from mrmc_controller.formats.files import make_folder
    from mrmc_controller.study.database import FILE_NAME, open_results

    make_folder(out)
    with open_results(out / FILE_NAME, create=True):
        pass


def _keep(out: Path, experiment: "Experiment", result: "RunResult", *, repeatable: bool) -> None:
    from mrmc_controller.cli.sweep import report
    from mrmc_controller.formats.files import write_text
    from mrmc_controller.study.database import FILE_NAME, open_results
    from mrmc_controller.study.storage import save_run

    with open_results(out / FILE_NAME, create=True) as results:
        save_run(results, experiment, result, repeatable=repeatable)
    if result.scenario_output:
        write_text(out / "scenario.log", result.scenario_output)
    report(out)


def _warn_about(result: "RunResult") -> None:
    if lines := result.scenario_output.splitlines()[-SCENARIO_LINES_SHOWN:]:
        shown = "".join(f"\n  {printable(line.expandtabs())}" for line in lines)
        is_carried = result.experiment["scenario"]["carry"]
        under = f" under {result.results[0].algorithm}" if is_carried else ""
        log.info(
            "The scenario's own output%s ended like this (--out keeps all of it):%s", under, shown
        )
    most_reachable = 1 - len(result.unreachable) / max(1, result.nodes - 1)
    if any(one.coverage > most_reachable + 1e-9 for one in result.results):
        log.info("At the start, %d of the nodes were out of reach.", len(result.unreachable))
    else:
        warn_of_unreachable(result.unreachable, result.unreachable_because)
    for one in result.results:
        _warn_of_missed_targets(one, is_users=bool(result.experiment["plan"]["coverage_target"]))
        if one.plan and one.plan.prediction_doubt:
            doubt = one.plan.prediction_doubt
            log.info("Do not rely on the coverage that %s predicted: %s.", one.algorithm, doubt)


def _warn_of_missed_targets(result: "AlgorithmResult", *, is_users: bool) -> None:
    plans = [part.plan for part in result.by_source if part.plan]
    missed = [plan for plan in plans if plan.target_met is False]
    if not is_users:  # a lean plan's prediction is too rough for a shortfall that no node shows
        missed = [plan for plan in missed if plan.obstacles or not plan.counts_on_repair]
    for plan in missed:
        warn_of_missed_target(
            result.algorithm, plan.coverage_target, plan.predicted_coverage, plan.obstacles.items()
        )
    if missed and result.predicted_coverage is not None:
        at_start = fmean(plan.predicted_coverage for plan in plans)
        if abs(result.predicted_coverage - at_start) > NOTABLE_COVERAGE_CHANGE:
            log.warning(
                "That was at the start. Over the whole run, %s expected %.5f.",
                result.algorithm,
                result.predicted_coverage,
            )
