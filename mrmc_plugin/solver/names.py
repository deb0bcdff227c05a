"""The algorithms' names, apart from their code so that `--help` need not load it."""

from mrmc_plugin.errors import InputError
from mrmc_plugin.validation import suggest

PLANNERS = ("auto", "exact", "bmmn", "greedy2", "greedy3")
BASELINES = ("mcsp", "flooding")
ALGORITHMS = PLANNERS + BASELINES


def checked_algorithm(name: str) -> str:
    if name not in ALGORITHMS:
        raise InputError(f"unknown algorithm {name!r}; {suggest(name, ALGORITHMS)}")
    return name
