"""Decides who is compared with whom, for runs, their ladders, stored runs and reports alike."""

from collections.abc import Container, Mapping, Sequence
from typing import NamedTuple

from mrmc_controller.inputs.experiment.settings import Experiment
from mrmc_plugin.algorithms import ALGORITHMS, MAIN_BASELINE, Algorithm, RelayRule

NO_BASELINE = (
    "it takes two algorithms, and without a 'subject' a planner is compared neither with another "
    "planner nor with flooding"
)


class Sides(NamedTuple):
    """A run's subject, and its baselines: the algorithms that the subject is compared with."""

    subject: str
    baselines: list[str]  # the main one first

    def includes(self, algorithm: str) -> bool:
        """Return whether an algorithm takes part in any comparison."""
        return bool(self.baselines) and algorithm in (self.subject, *self.baselines)


def sides_of(algorithms: Sequence[str], subject: str | None, rules: Container[str]) -> Sides:
    """Return the sides among some algorithms, of which those in `rules` are no planners.

    A subject is compared with each other algorithm. Without one, the first planner is compared
    with each rule but flooding, and where there is no planner, the first algorithm is the subject.

    >>> sides_of(["auto", "bmmn", "flooding", "mcsp"], None, rules=["flooding", "mcsp"])
    Sides(subject='auto', baselines=['mcsp'])
    >>> sides_of(["auto", "bmmn", "flooding", "mcsp"], "auto", rules=["flooding", "mcsp"])
    Sides(subject='auto', baselines=['mcsp', 'bmmn', 'flooding'])
    """
    planners = [name for name in algorithms if name not in rules]
    if subject is None and planners:
        subject = planners[0]
        others = [name for name in algorithms if name in rules and _is_usual_baseline(name)]
    else:
        subject = subject or algorithms[0]
        others = [name for name in algorithms if name != subject]
    return Sides(subject, sorted(others, key=lambda name: name != MAIN_BASELINE.name))


def sides_in(experiment: Experiment, table: Mapping[str, Algorithm]) -> Sides:
    """Return the sides of an experiment whose algorithms are in `table`."""
    rules = {name for name, one in table.items() if isinstance(one, RelayRule)}
    return sides_of(experiment.algorithms, experiment.subject, rules)


def has_ladders(experiment: Experiment, table: Mapping[str, Algorithm]) -> bool:
    """Return whether lossy links would give any of an experiment's algorithms a ladder."""
    subject, baselines = sides_in(experiment, table)
    return bool(baselines) or table[subject].is_baseline


def _is_usual_baseline(rule: str) -> bool:
    return rule not in ALGORITHMS or ALGORITHMS[rule].is_baseline
