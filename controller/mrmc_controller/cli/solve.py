"""`mrmc solve`."""

import json
import logging
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from mrmc_controller.cli import networks
from mrmc_controller.cli.options import JsonFlag, Protocols, Source, listed, table_with
from mrmc_plugin.algorithms import DEFAULT_ALGORITHM, SOLVERS, solver_for
from mrmc_plugin.errors import InputError

log = logging.getLogger(__name__)


def solve(
    context: typer.Context,
    network_file: Annotated[
        Path, typer.Argument(metavar="NETWORK", help="A network in any known format.")
    ],
    source: Source = None,
    algorithm: Annotated[
        str,
        typer.Option(metavar="NAME", help=f"One of {', '.join(SOLVERS)}."),
    ] = DEFAULT_ALGORITHM.name,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="The default is 10 for auto, and 300 for the others."),
    ] = None,
    work_limit: Annotated[
        float | None,
        typer.Option(metavar="UNITS", help="A repeatable limit. One unit takes about a second."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds every random choice.")] = 0,
    min_delivery: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="Use no link that delivers less. By default, one below 0.9 is a last resort.",
        ),
    ] = None,
    coverage_target: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE", help="Add relays and repeats until this coverage is expected."
        ),
    ] = None,
    epsilon: Annotated[
        float, typer.Option(help="bmmn's ε: it finishes exactly from 3/ε orphans.")
    ] = 0.2,
    prune: Annotated[
        bool, typer.Option(help="Drop redundant transmissions after bmmn, greedy2 or greedy3.")
    ] = True,
    all_interfaces: Annotated[
        bool, typer.Option("--all-interfaces", help="Relays of RFC 6621 send on every channel.")
    ] = False,
    previous: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Adapt the scheme in this earlier output of --json."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the scheme: .json, .csv or .graphml.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the scheme: .pdf, .svg or .png.")
    ] = None,
    rates: Annotated[
        str | None,
        typer.Option(metavar="MBPS,...", help="Choose each radio's rate among these, or 'all'."),
    ] = None,
    plot_rates: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw cost and coverage against the rate.")
    ] = None,
    explain: Annotated[
        bool, typer.Option("--explain", help="Show each iteration of bmmn, greedy2 or greedy3.")
    ] = False,
    protocols: Protocols = None,
    as_json: JsonFlag = False,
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
    """Choose the channels on which each node relays."""
    import mrmc_plugin
    from mrmc_controller.inputs.formats.files import about
    from mrmc_controller.inputs.formats.networks import read_description
    from mrmc_controller.inputs.formats.rates import rated_network
    from mrmc_plugin.model.sources import default_source

    if plot_rates and rates is None:
        raise InputError("--plot-rates needs --rates")
    description = read_description(network_file, networks.read_options(context))
    with about(network_file):
        network = mrmc_plugin.Network.from_description(description)
    if source is None:
        source = default_source(
            [node.id for node in description.nodes if node.channels] or network.nodes
        )
    with about(f"{network_file}: --source"):
        network.number_of(source)
    rated = None
    if rates is not None:
        with about(f"{network_file}: --rates"):
            rated = rated_network(description, listed(rates), sensitivity)
    elif description.links and len(description.links.rates_mbps) > 1:
        log.warning("Each link is taken at its slowest rate. To choose rates, pass --rates all.")

    # These load the solver, which a file that is refused should not have to wait for.
    from mrmc_controller.inputs.formats import schemes
    from mrmc_controller.presenting.terminal.solution_summary import solution_text
    from mrmc_controller.solving import document_of, solve_network, write_solution
    from mrmc_plugin.solver.options import Options

    if out:
        schemes.scheme_format(out)
    if plot or plot_rates:
        from mrmc_controller.presenting.report.style import plot_format, write_figure

        for path in filter(None, (plot, plot_rates)):
            plot_format(path)
    settings = {
        "time_limit_s": time_limit,
        "work_limit": work_limit,
        "seed": seed,
        "min_delivery": min_delivery,
        "coverage_target": coverage_target,
        "epsilon": epsilon,
        "prune": prune,
        "all_interfaces": all_interfaces,
    }
    options = Options.parse(settings, "solve")
    solver = solver_for(algorithm, table_with(protocols))
    start = schemes.read_scheme(previous) if previous else None
    with redirect_stdout(sys.stderr if as_json else sys.stdout):  # for what a protocol prints
        solution = solve_network(description, rated or network, source, solver, options, start)
    if as_json:
        print(json.dumps(document_of(solution, explain=explain)))
    else:
        print(solution_text(solution, explain=explain))
    if out:
        write_solution(out, solution, explain=explain)
    if plot:
        write_figure(plot, solution.plot("map"))
    if plot_rates:
        write_figure(plot_rates, solution.plot("rates"))
