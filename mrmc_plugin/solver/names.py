"""The algorithms' names, apart from their code so that `--help` need not load it."""

from collections.abc import Sequence

from mrmc_plugin.errors import InputError
from mrmc_plugin.validation import suggest

PLANNERS = ("auto", "exact", "bmmn", "greedy2", "greedy3")
BASELINES = ("mcsp", "flooding")
ALGORITHMS = PLANNERS + BASELINES


def checked_algorithm(name: str, extra: Sequence[str] = ()) -> str:
    if name not in (known := (*ALGORITHMS, *extra)):
        raise InputError(f"unknown algorithm {name!r}; {suggest(name, known)}")
    return name
