"""The tables and charts of some stored runs, taken out of their results file."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from matplotlib.figure import Figure

from mrmc_controller.report.csv_files import comparison_rows, result_rows
from mrmc_controller.report.pictures import Chart
from mrmc_controller.report.sections import Section
from mrmc_controller.report.style import house_style
from mrmc_plugin.errors import InputError
from mrmc_plugin.validation import suggest

if TYPE_CHECKING:  # pandas is slow to import
    import pandas as pd

Rows = list[dict[str, object]]

# These go last, so that the figures show where a notebook leaves out the middle columns.
BOOKKEEPING = ["study", "source", "measured", "run", "error"]


@dataclass(frozen=True)
class Views:
    """The rows of each table, and the charts of each study, all by name."""

    tables: dict[str, Rows]
    charts: dict[str, list[Chart]]

    @classmethod
    def of(cls, sections: Sequence[Section]) -> Self:
        """Gather what the report would show of these studies."""
        tables = {
            "results": list(result_rows(sections)),
            "comparisons": list(comparison_rows(sections)),
        }
        return cls(tables, {one.study.name: one.charts for one in sections})

    def data_frame(self, table: str) -> "pd.DataFrame":
        """Return one of the tables."""
        import pandas as pd

        if table not in self.tables:
            raise InputError(f"there is no table {table!r}; {suggest(str(table), self.tables)}")
        frame = pd.DataFrame(self.tables[table])
        return frame[sorted(frame.columns, key=lambda column: column in BOOKKEEPING)]

    def figure(self, names: Sequence[str], study: str | None = None) -> Figure:
        """Draw the first of these charts that shows anything, by default of the first study."""
        if not self.charts:
            raise InputError("there is nothing to draw: no run has a current result")
        study = next(iter(self.charts)) if study is None else study
        if study not in self.charts:
            raise InputError(f"there is no study {study!r}; {suggest(str(study), self.charts)}")
        charts = {chart.name: chart for chart in self.charts[study]}
        with house_style():
            for name in filter(charts.__contains__, names):
                if figure := charts[name].draw():
                    return figure
            drawn = [name for name, chart in charts.items() if chart.draw()]
        if not drawn:
            raise InputError("there is nothing to draw: nothing was measured, and no key varies")
        raise InputError(f"these results have no chart {names[0]!r}; {suggest(names[0], drawn)}")
