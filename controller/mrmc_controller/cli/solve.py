"""`mrmc solve`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from mrmc_controller.cli.console import warn_of_missed_target, warn_of_unreachable
from mrmc_controller.cli.options import JsonFlag
from mrmc_plugin.errors import InputError


def solve(
    network_file: Annotated[Path, typer.Argument(metavar="NETWORK", help="A network file.")],
    source: Annotated[str, typer.Option(metavar="ID", help="The node that broadcasts.")],
    algorithm: Annotated[
        str,
        typer.Option(metavar="NAME", help="auto, exact, bmmn, greedy2, greedy3, mcsp or flooding."),
    ] = "auto",
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="10 for auto and 300 for the others, by default."),
    ] = None,
    work_limit: Annotated[
        float | None,
        typer.Option(metavar="UNITS", help="A repeatable limit. One unit takes about a second."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds every random choice.")] = 0,
    min_delivery: Annotated[
        float, typer.Option(metavar="SHARE", help="Plan on links that deliver at least this.")
    ] = 0.9,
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
    previous: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Mend the scheme in this earlier output of --json."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the scheme: .pdf, .svg or .png.")
    ] = None,
    explain: Annotated[
        bool, typer.Option("--explain", help="Show each iteration of bmmn, greedy2 or greedy3.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Choose the channels on which each node relays."""
    import mrmc_plugin
    from mrmc_controller import read_network
    from mrmc_controller.cli.solution_summary import solution_text
    from mrmc_controller.formats.schemes import read_scheme, solution_document

    if plot:
        from mrmc_controller.formats.networks import read_description
        from mrmc_controller.report.maps import plot_format, plot_scheme

        plot_format(plot)
    network = read_network(network_file)
    try:
        network.number_of(source)
    except InputError as error:
        raise InputError(f"{network_file}: --source: {error}") from None
    solution = mrmc_plugin.solve(
        network,
        source,
        algorithm,
        time_limit_s=time_limit,
        work_limit=work_limit,
        seed=seed,
        previous=read_scheme(previous) if previous else None,
        min_delivery=min_delivery,
        coverage_target=coverage_target,
        epsilon=epsilon,
        prune=prune,
    )
    warn_of_unreachable(solution.unreachable)
    if solution.target_met is False:
        warn_of_missed_target(algorithm, coverage_target, solution.predicted_coverage)
    if plot:
        weakest = 0 if coverage_target else min_delivery
        plot_scheme(plot, read_description(network_file), network, solution.scheme, weakest)
    if as_json:
        print(json.dumps(solution_document(solution, explain=explain)))
    else:
        print(solution_text(solution, explain=explain))
