"""Schemes, as other programs read them."""

from os import PathLike
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from mrmc_controller.formats.files import read_json
from mrmc_plugin.errors import InputError
from mrmc_plugin.model.description import Channel
from mrmc_plugin.model.scheme import Scheme
from mrmc_plugin.solver.algorithms import Solution
from mrmc_plugin.validation import explain


class SchemeFile(BaseModel, coerce_numbers_to_str=True):
    """The part of a solution's document that a scheme is made from."""

    format_version: Literal[1] = 1
    source: str
    forward: dict[str, list[Channel]]


def read_scheme(path: str | PathLike[str]) -> Scheme:
    """Read the scheme in what `mrmc solve --json` printed."""
    try:
        saved = SchemeFile.model_validate(read_json(Path(path)))
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error)}") from None
    return Scheme(saved.source, saved.forward)


def solution_document(solution: Solution, *, explain: bool = False) -> dict[str, object]:
    document: dict[str, object] = {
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
    if solution.predicted_coverage is not None:
        document["predicted_coverage"] = solution.predicted_coverage
        document["target_met"] = solution.target_met
        document["worst_served"] = [
            {"node": node, "predicted_coverage": chance} for node, chance in solution.worst_served
        ]
    if explain:
        document["optimum_guess"] = solution.optimum_guess
        document["iterations"] = [iteration._asdict() for iteration in solution.iterations]
    return document
