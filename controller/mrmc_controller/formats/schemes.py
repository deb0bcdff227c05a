"""Schemes, as other programs read them."""

from mrmc_plugin.solver.algorithms import Solution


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
    if explain:
        document["optimum_guess"] = solution.optimum_guess
        document["iterations"] = [iteration._asdict() for iteration in solution.iterations]
    return document
