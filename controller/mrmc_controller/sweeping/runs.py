"""Each run of a sweep, with results that are read only when they are asked for."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pydantic import Field

from mrmc_controller.measuring.metrics.figures import Result, shown_fields
from mrmc_controller.measuring.metrics.results import AlgorithmResult
from mrmc_controller.measuring.metrics.savings import Comparison, SleepSaving
from mrmc_controller.presenting.report.digest import Digest
from mrmc_controller.presenting.report.sections import Section
from mrmc_controller.storage.shelf import Shelf
from mrmc_controller.storage.stored import Store
from mrmc_plugin.algorithms import MAIN_BASELINE
from mrmc_plugin.model.unreachable import Cause
from mrmc_plugin.validation import suggest

Stored = Mapping[tuple[str, str], dict[str, Any]]  # all that is known, by run and algorithm


class SolverResult(Result):
    """One algorithm's scheme in a sweep of the solver alone. Nothing here is a measurement.

    It has the scheme's ``coverage``, ``transmissions`` and ``forward_nodes``. Its ``cost``,
    ``lower_bound``, ``optimal``, ``forward`` and ``unreachable`` are as in ``mrmc solve --json``.

    Examples
    --------
    >>> swept = mrmc.sweep(nx.path_graph(3), seeds=1, algorithms=["auto"], simulate=False)
    >>> auto = swept.runs[0]["auto"]
    >>> auto.cost, auto.forward
    (2.0, {'0': [1], '1': [1]})
    """

    algorithm: str
    """Its name."""
    coverage: float
    """The coverage that the scheme predicts, or else the share of the nodes that it reaches."""
    transmissions: float
    """The frames of one broadcast."""
    forward_nodes: float
    """The nodes that send any."""
    cost: float
    """The cost of one broadcast, in the units of the network file."""
    lower_bound: float | None
    """No scheme costs less."""
    optimal: bool
    """Whether the bound proves that it is the cheapest."""
    forward: dict[str, list[int]]
    """The channels on which each node relays."""
    unreachable: list[str]
    """The nodes that it does not reach."""
    unreachable_because: dict[str, Cause] = Field({})
    """The cause for each of them."""

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        yield from shown_fields(self, "algorithm", "coverage", "transmissions", "cost")


class SweepRun:
    """One run of a sweep. As in a `RunResult`, ``run["auto"]`` gives one algorithm's result.

    That is an `AlgorithmResult`, or a `SolverResult` if the solver ran alone. It is read anew at
    each access, from a private copy that later changes to the sweep's folder do not affect.

    Attributes
    ----------
    study : str
        The name of its ``[[sweep]]`` table.
    point : dict
        Its value of each key of the grid, by the key's full name, such as ``"network.nodes"``.
    seed : int
        Its seed.
    error : str or None
        Why it failed, if it did.
    comparisons : list
        The subject against each baseline, as in a `RunResult`. If the solver ran alone, costs
        stand for the energies.
    not_compared_because : dict
        Why a baseline has no comparison, by its name.
    sources : list of str
        The nodes that broadcast.
    notes : list of str
        Every warning about its inputs.

    Examples
    --------
    >>> swept = mrmc.sweep(grid={"nodes": [6]}, seeds=1, algorithms=["auto", "mcsp"], broadcasts=2)
    >>> [run] = swept.runs
    >>> run.point, run["auto"].coverage, run.comparisons[0].baseline
    ({'network.nodes': 6}, 1.0, 'mcsp')
    """

    def __init__(self, study: str, digest: Digest, stored: Stored) -> None:
        run, compared = digest.run, digest.compared
        self.study = study
        self.point = dict(run.point)
        self.seed = run.seed
        self.error = run.error
        self.comparisons = [one.comparison for one in compared if one.comparison]
        self.not_compared_because = {
            one.baseline: one.not_compared_because for one in compared if not one.comparison
        }
        self.sources = run.sources
        self.notes = list(dict.fromkeys(digest.notes))
        self._run = run
        self._stored = stored

    def __getitem__(self, algorithm: str) -> AlgorithmResult | SolverResult:
        figures = self._run.figures
        if algorithm not in figures:
            if algorithm in self._run.algorithms and self.error:
                raise KeyError(f"{algorithm!r} has no result, as the run failed: {self.error}")
            raise KeyError(f"{algorithm!r} was not run; {suggest(str(algorithm), figures)}")
        stored = self._stored[self._run.key, algorithm]
        if self._run.measured:
            return AlgorithmResult.model_validate(stored)
        return SolverResult.model_validate(stored | figures[algorithm])

    def __contains__(self, algorithm: object) -> bool:
        return algorithm in self._run.figures

    def __repr__(self) -> str:
        outcome = f"error={self.error!r}" if self.error else f"algorithms={[*self._run.figures]}"
        return f"SweepRun(point={self.point}, seed={self.seed}, {outcome})"

    @property
    def results(self) -> list[AlgorithmResult | SolverResult]:
        """The result of each algorithm that has one, in the order in which they were listed."""
        return [self[name] for name in self._run.figures]

    @property
    def comparison(self) -> Comparison | None:
        """The subject against `mcsp`."""
        return next((one for one in self.comparisons if one.baseline == MAIN_BASELINE.name), None)

    @property
    def sleep(self) -> SleepSaving | None:
        """What sleeping radios gain, if that was measured."""
        stored = (self._stored[self._run.key, name] for name in self._run.figures)
        sleeps = (SleepSaving.model_validate(one["sleep"]) for one in stored if "sleep" in one)
        return next(sleeps, None)

    @property
    def experiment(self) -> dict[str, Any]:
        """All its settings, with their defaults."""
        run = self._run
        return run.settings | {"algorithms": list(run.algorithms), "subject": run.subject}


def runs_in(sections: Sequence[Section], store: Store) -> list[SweepRun]:
    """Return the runs of some studies. They keep a copy of their results, and outlive `store`."""
    shelf: Shelf[tuple[str, str], dict[str, Any]] = Shelf()
    runs = []
    for section in sections:
        for digest in section.digests:
            for algorithm, details in store.details(digest.run).items():
                details.pop("samples", None)  # which only the report's replay needs
                shelf[digest.run.key, algorithm] = details
            runs.append(SweepRun(section.study.name, digest, shelf))
    return runs
