"""`mrmc solve`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mrmc_controller.cli.console import JsonFlag, printable, warn_of_unreachable
from mrmc_plugin.errors import InputError

if TYPE_CHECKING:
    from mrmc_plugin import Solution


def solve(
    network_file: Annotated[Path, typer.Argument(metavar="NETWORK", help="A network file.")],
    source: Annotated[str, typer.Option(metavar="ID", help="The node that broadcasts.")],
    algorithm: Annotated[
        str, typer.Option(metavar="NAME", help="auto, exact, greedy2, mcsp or flooding.")
    ] = "auto",
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="10 for auto and 300 for the others, by default."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds every random choice.")] = 0,
    min_delivery: Annotated[
        float, typer.Option(metavar="SHARE", help="Plan on links that deliver at least this.")
    ] = 0.9,
    as_json: JsonFlag = False,
) -> None:
    """Choose the channels on which each node relays."""
    import mrmc_plugin
    from mrmc_controller import read_network

    network = read_network(network_file)
    try:
        network.number_of(source)
    except InputError as error:
        raise InputError(f"{network_file}: --source: {error}") from None
    solution = mrmc_plugin.solve(
        network, source, algorithm, time_limit_s=time_limit, seed=seed, min_delivery=min_delivery
    )
    warn_of_unreachable(solution.unreachable)
    print(json.dumps(_document(solution)) if as_json else _text(solution))


def _document(solution: "Solution") -> dict[str, object]:
    return {
        "format_version": 1,
        "source": solution.scheme.source,
        "algorithm": solution.algorithm,
        "forward": solution.scheme.forward,
        "cost": solution.cost,
        "lower_bound": solution.lower_bound,
        "optimal": solution.optimal,
        "unreachable": solution.unreachable,
        "solve_seconds": solution.solve_seconds,
    }


def _text(solution: "Solution") -> str:
    scheme, bound = solution.scheme, solution.lower_bound
    rows = [("node", "forward channels")]
    rows += [(printable(node), ", ".join(map(str, on))) for node, on in scheme.forward.items()]
    width = max(len(node) for node, _ in rows)
    quality = ""
    if solution.optimal:
        quality = ", proved optimal"
    elif bound:
        quality = f", at most {solution.cost / bound - 1:.1%} above the optimum (bound {bound:.6g})"
    return "\n".join(f"{node:<{width}}  {channels}" for node, channels in rows) + (
        f"\n\n{solution.algorithm}: cost {solution.cost:.6g}{quality}. "
        f"Frames: {len(scheme.transmissions)}. Forward nodes: {len(scheme.forward)}. "
        f"Solved in {solution.solve_seconds:.3f} s."
    )
