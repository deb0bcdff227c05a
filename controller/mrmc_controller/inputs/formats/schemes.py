"""Reads and writes schemes for other programs, as JSON, CSV and GraphML."""

import json
from collections import Counter
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from mrmc_controller.inputs.formats.files import read_json, write_text
from mrmc_controller.inputs.formats.markup import well_formed
from mrmc_controller.inputs.formats.tables import csv_text
from mrmc_plugin.errors import InputError
from mrmc_plugin.model.description import Channel
from mrmc_plugin.model.network import Network
from mrmc_plugin.model.scheme import Scheme
from mrmc_plugin.model.unreachable import Cause
from mrmc_plugin.solver.solve import Solution
from mrmc_plugin.validation import explain

SUFFIXES = (".json", ".csv", ".graphml")
SCHEME_COLUMNS = ["source", "node", "channel", "frames", "cost"]

Rates = dict[str, dict[Channel, float]]  # by node and channel


class SchemeFile(BaseModel, coerce_numbers_to_str=True):
    """The part of a solution that a scheme is made from."""

    format_version: Literal[1] = 1
    source: str
    forward: dict[str, list[Channel]]


class SolutionFile(SchemeFile):
    """What `mrmc solve --json` prints.

    The keys with defaults are there only when they have something to say.
    """

    algorithm: str
    cost: float
    lower_bound: float | None
    optimal: bool
    unreachable: list[str]
    solve_seconds: float
    unreachable_because: dict[str, Cause] = {}
    predicted_coverage: float | None = None
    target_met: bool | None = None
    worst_served: list[dict[str, str | float]] = []
    optimum_guess: float | None = None
    iterations: list[dict[str, str | int | float | None]] = []
    rates_mbps: Rates = {}
    best_single_rate_mbps: float | None = None
    single_rates: list[dict[str, float]] = []


def read_scheme(path: str | PathLike[str]) -> Scheme:
    """Read a scheme that ``mrmc solve`` wrote as JSON.

    Parameters
    ----------
    path
        The file.

    Returns
    -------
    Scheme
        Its source and its relays.

    Examples
    --------
    >>> _ = Path("scheme.json").write_text('{"source": "a", "forward": {"a": [6]}}')
    >>> read_scheme("scheme.json")
    Scheme(source='a', forward={'a': [6]})
    """
    try:
        saved = SchemeFile.model_validate(read_json(Path(path)))
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error)}") from None
    return Scheme(saved.source, saved.forward)


def solution_document(
    solution: Solution,
    causes: dict[str, Cause],
    *,
    explain: bool = False,
) -> dict[str, Any]:
    """Return a solution as the data of a scheme file."""
    names = ["algorithm", "cost", "lower_bound", "optimal", "unreachable", "solve_seconds"]
    fields = {"source": solution.scheme.source, "forward": solution.scheme.forward}
    if causes:
        fields["unreachable_because"] = causes
    if solution.predicted_coverage is not None:
        names += ["predicted_coverage", "target_met"]
        fields["worst_served"] = [
            {"node": node, "predicted_coverage": p} for node, p in solution.worst_served
        ]
    if solution.best_single_rate:
        names.append("rates_mbps")
        fields["best_single_rate_mbps"] = solution.best_single_rate.rate_mbps
        fields["single_rates"] = [one._asdict() for one in solution.single_rates]
    if explain:
        names.append("optimum_guess")
        fields["iterations"] = [iteration._asdict() for iteration in solution.iterations]
    fields |= {name: getattr(solution, name) for name in names}
    return SolutionFile(format_version=1, **fields).model_dump(exclude_unset=True)


def scheme_format(path: Path) -> str:
    """Return the suffix that decides a scheme file's format."""
    if (suffix := Path(path.name.removesuffix(".gz")).suffix.lower()) not in SUFFIXES:
        raise InputError(f"{path}: a scheme's name must end in .json, .csv or .graphml")
    return suffix


def write_scheme(
    path: Path,
    network: Network,
    scheme: Scheme,
    document: dict[str, Any],
    min_delivery: float | None,
) -> None:
    match scheme_format(path):
        case ".json":
            text = json.dumps(document, indent=1) + "\n"
        case ".csv":
            rows = sending_radios(network, scheme, document.get("rates_mbps"))
            text = csv_text(rows, SCHEME_COLUMNS)
        case _:
            text = _graphml(network, scheme, min_delivery, document.get("rates_mbps"))
    write_text(path, text)


def sending_radios(
    network: Network, scheme: Scheme, rates_mbps: Rates | None
) -> list[dict[str, object]]:
    """Return a row for each radio that sends."""
    return [
        {
            "source": scheme.source,
            "node": node,
            "channel": on,
            "frames": count,
            "cost": count * network.cost(node, on),
            **({"rate_mbps": rates_mbps[node][on]} if rates_mbps else {}),
        }
        for (node, on), count in Counter(scheme.transmissions).items()
    ]


def _graphml(
    network: Network, scheme: Scheme, min_delivery: float | None, rates_mbps: Rates | None
) -> str:
    """Return the broadcast tree, with every node and its forward channels."""
    import networkx as nx

    from mrmc_plugin.model.graphs import broadcast_tree

    tree = broadcast_tree(network, scheme, min_delivery=min_delivery)
    tree.graph |= {"format_version": 1, "source": well_formed(scheme.source)}
    for node in network.nodes:
        tree.add_node(node, forward=";".join(map(str, scheme.forward.get(node, ()))))
    for node, own in (rates_mbps or {}).items():
        tree.add_node(node, rates_mbps=";".join(f"{own[on]:g}" for on in scheme.forward[node]))
    named = nx.relabel_nodes(tree, well_formed)
    lines = '<?xml version="1.0" encoding="utf-8"?>', *nx.generate_graphml(named), ""
    return "\n".join(lines)
