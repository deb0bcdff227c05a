"""The result of a sweep."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from mrmc_controller.presenting.report import views
from mrmc_controller.presenting.terminal.summary import as_html, as_text
from mrmc_controller.presenting.terminal.sweep_summary import sweep_summary
from mrmc_controller.sweeping.sweep import Swept

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class SweepResult:
    """What `sweep` measured.

    ``print(result)`` gives each saving with its 95% interval, and each algorithm's energy and
    coverage.

    Attributes
    ----------
    runs : list of SweepRun
        Each run's own result, with its `point` and `seed`. Those that failed are among them.
    report : pathlib.Path or None
        The HTML report, if the sweep was given a folder.
    errors : list of str
        The cause of each run that failed.

    Examples
    --------
    >>> swept = mrmc.sweep(nodes=8, seeds=2, algorithms=["auto", "mcsp"], simulate=False)
    >>> swept
    SweepResult(runs=2, algorithms=['auto', 'mcsp'], failed=0)
    """

    def __init__(self, swept: Swept, report: Path | None) -> None:
        sections, errors, runs = swept
        self.runs = runs
        self.report = report
        self.errors = errors
        studies = [section.study for section in sections]
        self._algorithms = list(dict.fromkeys(name for one in studies for name in one.algorithms))
        self._sections = sections
        self._summary = list(sweep_summary(sections))
        if errors:
            self._summary.append(failures_sentence(errors))

    def __repr__(self) -> str:
        fields = f"runs={len(self.runs)}, algorithms={self._algorithms}, failed={len(self.errors)}"
        return f"SweepResult({fields})"

    def __str__(self) -> str:
        return as_text(self._summary)

    def _repr_html_(self) -> str:
        return as_html(self._summary)

    def to_pandas(self, table: Literal["results", "comparisons"] = "results") -> "pd.DataFrame":
        """Return the figures as a pandas table, with a column for each key of the grid.

        Parameters
        ----------
        table
            ``"results"`` has a row for each run and algorithm, and ``"comparisons"`` a row for
            each run and baseline. The columns are those of the CSV files of the same names.

        Returns
        -------
        pandas.DataFrame
            Energies are in joules per broadcast, and times are in seconds.

        Examples
        --------
        >>> swept = mrmc.sweep(grid={"nodes": [6, 8]}, seeds=1, algorithms=["auto"], simulate=False)
        >>> swept.to_pandas()[["network.nodes", "seed", "algorithm", "coverage"]]
           network.nodes  seed algorithm  coverage
        0              6     0      auto       1.0
        1              8     0      auto       1.0
        """
        return views.data_frame(self._sections, table)

    def plot(self, chart: str | None = None, *, study: str | None = None) -> "Figure":
        """Draw one of the report's charts, with 95% intervals over the seeds.

        Parameters
        ----------
        chart
            The default is ``"trends"``, which shows energy and coverage against the grid's first
            key, or ``"energy"`` if no key varies. `RunResult.plot` lists the others.
        study
            The name of one of the sweep file's ``[[sweep]]`` tables. The default is the first.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its ``savefig`` embeds the fonts as publishers ask.

        Examples
        --------
        >>> swept = mrmc.sweep(grid={"nodes": [6, 8]}, seeds=2, algorithms=["auto"], simulate=False)
        >>> swept.plot().axes[0].get_xlabel()
        'nodes, N'
        """
        return views.figure(
            self._sections, ["trends", "energy"] if chart is None else [chart], study
        )


def failures_sentence(errors: Sequence[str]) -> str:
    """Return how many runs failed, and why the first did."""
    return f"{len(errors)} of the runs failed. The first: {errors[0]}"
